"""What an environment plays, resolved from its keywords."""

import copy
import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import gymnasium as gym

from dmimo_gym.envs.directions import DOWNLINK, Direction, Uplink
from dmimo_gym.envs.ids import (
    DOWNLINK_ID,
    ENV_TYPES,
    STATIC_ID,
    TURNS_ID,
    Lineup,
    own_reward_of,
    part_settings,
    settings_keys,
)
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.observers import ExactObserver, Observer, ReportObserver
from dmimo_gym.envs.processes.base import OwnReward, Process
from dmimo_gym.errors import InputError, check_choices, check_keywords
from dmimo_gym.files.networks import load_networks
from dmimo_gym.files.scenarios import ScenarioLike, load_scenario
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS, Scenario
from dmimo_gym.storage import PathLike

_SIZE_FIELDS = ("num_aps", "num_ues", "pilot_length")

NetworksLike = Sequence[Network] | Network | PathLike | None


@dataclass(frozen=True)
class Task:
    """A scenario, any networks of the user's, and an id's parts with their settings."""

    scenario: Scenario
    networks: tuple[Network, ...] = ()
    env_id: str = STATIC_ID
    processes: tuple[Process, ...] = ()
    direction: Direction = dataclasses.field(default_factory=Uplink)

    @cached_property
    def layout(self) -> Layout:
        """The layout of this task's observations and actions."""
        return Layout.of_env(self.env_id, self.scenario)

    @cached_property
    def observer(self) -> Observer:
        """What stands between the true networks and a policy."""
        return ExactObserver() if self.scenario.exact_reports else ReportObserver()

    @cached_property
    def shows_new_gains(self) -> bool:
        """Whether the SNRs in the observation change from one step to the next."""
        moves = any(process.changes_gains for process in self.processes)
        return moves or not isinstance(self.observer, ExactObserver)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The keywords of all its parts, with their values."""
        return part_settings(self.to_dict())

    @cached_property
    def episode_steps(self) -> int | None:
        """After how many steps an episode is truncated, or None if it is a single decision."""
        return self.settings.get("episode_steps")

    @property
    def steps(self) -> int:
        """The number of decisions in an episode."""
        return self.episode_steps or 1

    @property
    def takes_networks(self) -> bool:
        """Whether an episode can start from given gains."""
        return all(process.takes_networks for process in self.processes)

    @property
    def own_reward(self) -> OwnReward | None:
        """The reward that takes the place of the scenario's goal and prices, if there is one."""
        return own_reward_of(self.env_id)

    @property
    def utility(self) -> dict[str, str]:
        """The title of what is maximised, and the unit of the reward."""
        if self.own_reward:
            return {"title": "Reward", "unit": self.own_reward.unit}
        goal = goal_of(self.scenario)
        return {"title": goal.title, "unit": goal.unit}

    @property
    def choose_pilots(self) -> bool:
        """Whether pilots are a decision."""
        return self.layout.choose_pilots

    @property
    def downlink(self) -> bool:
        """Whether the APs send."""
        return self.direction.name == DOWNLINK

    @property
    def mobility(self) -> Any:
        """The process that moves the UEs, or None."""
        return next((one for one in self.processes if one.name == "mobility"), None)

    @property
    def lineup(self) -> Lineup:
        """The policies that are compared on this task by default."""
        env_type = ENV_TYPES[self.env_id]
        if env_type.on_reports and not self.scenario.exact_reports:
            return env_type.on_reports
        return env_type.on_papers_problem if self.scenario.is_papers_problem else env_type.otherwise

    @property
    def _parts(self) -> list[Any]:
        return [self.direction, *self.processes]

    def basic(self) -> "Task":
        """Return the simplest task of this direction, with this scenario and these networks."""
        return self if self.downlink else Task(self.scenario, self.networks)

    def with_networks(self, networks: Sequence[Network]) -> "Task":
        """Return this task on other networks of its scenario, or with none on drawn ones."""
        return dataclasses.replace(self, networks=tuple(networks))

    def for_policies(self) -> "Task":
        """Return this task without its given networks, if a policy may see only their reports."""
        return self if self.scenario.exact_reports else self.with_networks(())

    def copy(self) -> "Task":
        """Return an equal task that shares nothing that could be changed."""
        copied = self.with_scenario(copy.copy(self.scenario))
        processes, direction = copy.deepcopy((self.processes, self.direction))
        return dataclasses.replace(copied, processes=processes, direction=direction)

    def with_scenario(self, scenario: ScenarioLike) -> "Task":
        """Return this task under other settings, which must keep its spaces."""
        new = load_scenario(scenario)
        for name in _SIZE_FIELDS:
            if (before := getattr(self.scenario, name)) != (after := getattr(new, name)):
                raise InputError(
                    f"{name} cannot change from {before} to {after}, since it fixes the size of "
                    "the environment's spaces: make a new environment"
                )
        networks = tuple(network.replace(scenario=new) for network in self.networks)
        return dataclasses.replace(self, scenario=new, networks=networks)

    def env_keywords(self) -> dict[str, Any]:
        """Return the keywords with which `env_id` plays this task."""
        networks = {"networks": self.networks or None} if self.takes_networks else {}
        return {"scenario": self.scenario, **networks, **self.settings}

    def to_dict(self) -> dict[str, Any]:
        """Return the id and settings as values that JSON can hold."""
        own = {part.name: dataclasses.asdict(part) for part in self._parts}
        parts = {key: own.get(key) for key in settings_keys()}
        return {"env": self.env_id, "scenario": self.scenario.to_dict(), **parts}

    def flags(self, network_flags: Sequence[str] = ()) -> list[str]:
        """Return command-line flags for this task. `network_flags` name its networks' file."""
        changes = {name: self.scenario.changes_from(base) for name, base in NAMED_SCENARIOS.items()}
        name = "paper" if self.networks else min(changes, key=lambda name: len(changes[name]))
        words, fields = ["--scenario", name], changes[name]
        if not self.downlink:
            fields.pop("ap_power_mw", None)
        if self.networks:
            words += network_flags or ["--networks", "<the networks, saved>"]
        if self.env_id != STATIC_ID:
            words += ["--env", self.env_id]
        for part in self._parts:
            usual, given = dataclasses.asdict(type(part)()), dataclasses.asdict(part)
            fields |= {field: value for field, value in given.items() if value != usual[field]}
        for field, value in fields.items():
            words += ["--set", f"{field}={value if isinstance(value, str) else json.dumps(value)}"]
        return words


def make_task(
    env_id: str = STATIC_ID,
    /,
    scenario: ScenarioLike = None,
    networks: NetworksLike = None,
    **fields: Any,
) -> Task:
    """Resolve an environment's id and keywords."""
    return resolve_task(env_id, scenario, networks, fields)


def resolve_task(
    env_id: str,
    scenario: ScenarioLike,
    networks: NetworksLike,
    fields: Mapping[str, Any],
    **reading: Any,
) -> Task:
    """Resolve them, and read any file of `networks` with these keywords of `load_networks`."""
    if env_id == TURNS_ID:
        raise InputError(
            f"{TURNS_ID} is only for training: a policy from there plays its turns, and is scored, "
            f"on {STATIC_ID}, which is the default"
        )
    check_choices("environment", [env_id], ENV_TYPES)
    env_type = ENV_TYPES[env_id]
    of_scenario = {name: value for name, value in fields.items() if not env_type.takes(name)}
    for name in of_scenario:
        if owners := [other.id for other in ENV_TYPES.values() if other.takes(name)]:
            raise InputError(f"{name} is an option of {' and '.join(owners)}, not of {env_id}")
    if "ap_power_mw" in fields and env_type.direction.name != DOWNLINK:  # it would do nothing
        raise InputError(f"ap_power_mw is an option of {DOWNLINK_ID}, not of {env_id}")
    own = env_type.keywords
    check_keywords(fields, [*SCENARIO_FIELDS, *chain(*own.values()), "scenario", "networks"])
    direction, *processes = (
        part(**{name: fields[name] for name in own.get(part, ()) if name in fields})
        for part in list[Any]((env_type.direction, *env_type.processes))
    )
    given: tuple[Network, ...] = ()
    if networks is not None and not all(process.takes_networks for process in processes):
        raise InputError(f"{env_id} cannot play given networks, which have no map: use {STATIC_ID}")
    if isinstance(networks, str | os.PathLike):
        given = tuple(load_networks(networks, scenario=scenario, **reading, **of_scenario))
    elif networks is not None:
        given = _given_networks(networks, scenario, of_scenario)
    resolved = given[0].scenario if given else load_scenario(scenario, **of_scenario)
    for process in processes:
        process.check(resolved)
    return Task(resolved, given, env_id, tuple(processes), direction)


def _given_networks(
    networks: NetworksLike, scenario: ScenarioLike, fields: dict[str, Any]
) -> tuple[Network, ...]:
    given = tuple(networks) if isinstance(networks, Sequence) else (networks,)
    checked = tuple(network for network in given if isinstance(network, Network))
    if not checked or len(checked) < len(given):
        raise InputError("networks must be a gain file's path or a non-empty list of Network")
    first = checked[0].scenario
    for index, network in enumerate(checked):
        if network.gain.shape != checked[0].gain.shape:
            raise InputError(
                f"networks[{index}] has shape {network.gain.shape} and networks[0] has "
                f"{checked[0].gain.shape}, but an environment has one size"
            )
        if scenario is None and network.scenario != first:
            raise InputError(f"networks[{index}] has another scenario than networks[0]")
    size = {"num_aps": first.num_aps, "num_ues": first.num_ues}
    resolved = load_scenario(scenario or first, **{**size, **fields})
    return tuple(n if n.scenario == resolved else n.replace(scenario=resolved) for n in checked)


def make_env(task: Task) -> Any:
    """Return a new scalar environment without wrappers, which a policy may hold.

    It keeps at most one given network.
    """
    keywords = task.with_networks(task.networks[:1]).for_policies().env_keywords()
    return gym.make(task.env_id, disable_env_checker=True, **keywords).unwrapped


def task_of(env: Any) -> Task:
    """Return the task of a Gymnasium, PettingZoo or SB3 environment, wrapped or not."""
    inner = getattr(env, "unwrapped", env)
    task = getattr(inner, "task", None)
    if task is None and hasattr(inner, "get_attr"):  # a vector of scalar environments
        task = inner.get_attr("task")[0]
    if not isinstance(task, Task):
        raise InputError(f"{env!r} is not a dmimo-gym environment")
    return task
