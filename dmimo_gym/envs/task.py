"""What an environment plays, resolved from its keywords."""

import dataclasses
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym

from dmimo_gym.envs.layout import Layout
from dmimo_gym.errors import InputError, check_choices, check_keywords
from dmimo_gym.files.networks import load_networks
from dmimo_gym.files.scenarios import ScenarioLike, load_scenario
from dmimo_gym.model.mobility import MOBILITY_FIELDS, Mobility
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import NAMED_SCENARIOS, SCENARIO_FIELDS, Scenario
from dmimo_gym.storage import PathLike

STATIC_ID = "DistMIMO-v0"
MOBILE_ID = "DistMIMOMobile-v0"
PILOTS_ID = "DistMIMOPilots-v0"
ENV_IDS = (STATIC_ID, MOBILE_ID, PILOTS_ID)

_SIZE_FIELDS = ("num_aps", "num_ues", "pilot_length")

NetworksLike = Sequence[Network] | Network | PathLike | None


@dataclass(frozen=True)
class Task:
    """A scenario, with any mobility or networks of the user's, and perhaps pilots to choose."""

    scenario: Scenario
    mobility: Mobility | None = None
    networks: tuple[Network, ...] = ()
    choose_pilots: bool = False

    @cached_property
    def layout(self) -> Layout:
        """The layout of this task's observations and actions."""
        return Layout(self.scenario, self.mobility is not None, self.choose_pilots)

    @property
    def env_id(self) -> str:
        """The Gymnasium id that plays this task."""
        if self.mobility:
            return MOBILE_ID
        return PILOTS_ID if self.choose_pilots else STATIC_ID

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
        if self.mobility:
            return {"scenario": self.scenario, **dataclasses.asdict(self.mobility)}
        return {"scenario": self.scenario, "networks": self.networks or None}

    def to_dict(self) -> dict[str, Any]:
        """Return the id and settings as values that JSON can hold."""
        mobility = dataclasses.asdict(self.mobility) if self.mobility else None
        return {"env": self.env_id, "scenario": self.scenario.to_dict(), "mobility": mobility}

    def flags(self, network_flags: Sequence[str] = ()) -> list[str]:
        """Return command-line flags for this task. `network_flags` name its networks' file."""
        changes = {name: self.scenario.changes_from(base) for name, base in NAMED_SCENARIOS.items()}
        name = "paper" if self.networks else min(changes, key=lambda name: len(changes[name]))
        words, fields = ["--scenario", name], changes[name]
        if self.networks:
            words += network_flags or ["--networks", "<the networks, saved>"]
        if self.env_id != STATIC_ID:
            words += ["--env", self.env_id]
        if self.mobility:
            usual, given = dataclasses.asdict(Mobility()), dataclasses.asdict(self.mobility)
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
    check_choices("environment", [env_id], ENV_IDS)
    if env_id == MOBILE_ID:
        check_keywords(fields, [*SCENARIO_FIELDS, *MOBILITY_FIELDS, "scenario"])
        if networks is not None:
            raise InputError(f"{MOBILE_ID} cannot move UEs in given networks: use {STATIC_ID}")
        mobility = Mobility(**{key: fields.pop(key) for key in MOBILITY_FIELDS if key in fields})
        resolved = load_scenario(scenario, **fields)
        mobility.ue_speeds_mps(resolved.num_ues)  # refuses a list of the wrong length
        return Task(resolved, mobility)
    for name in fields.keys() & MOBILITY_FIELDS:
        raise InputError(f"{name} is an option of {MOBILE_ID}, not of {env_id}")
    check_keywords(fields, [*SCENARIO_FIELDS, "scenario", "networks"])
    choose_pilots = env_id == PILOTS_ID
    if networks is None:
        return Task(load_scenario(scenario, **fields), choose_pilots=choose_pilots)
    given = _given_networks(networks, scenario, fields)
    return Task(given[0].scenario, networks=given, choose_pilots=choose_pilots)


def _given_networks(
    networks: NetworksLike, scenario: ScenarioLike, fields: dict[str, Any]
) -> tuple[Network, ...]:
    if isinstance(networks, str | os.PathLike):
        return tuple(load_networks(networks, scenario=scenario, **fields))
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
    """Return a new scalar environment without wrappers. It keeps at most one given network."""
    keywords = dataclasses.replace(task, networks=task.networks[:1]).env_keywords()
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
