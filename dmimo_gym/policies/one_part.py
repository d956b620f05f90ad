"""Wrappers for agents that decide the powers alone, the links alone, or only which APs sleep."""

import copy
import os
from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from dmimo_gym.envs.ids import TRAFFIC_ID
from dmimo_gym.envs.sleep.scene import SceneReader, has_queues
from dmimo_gym.envs.sleep.serving import serve
from dmimo_gym.envs.task import Task, make_env, task_of
from dmimo_gym.errors import InputError, check_entries, real_array
from dmimo_gym.policies.adapters.wrapped.refusal import refuse_changes
from dmimo_gym.policies.base import Policy, same_settings
from dmimo_gym.policies.pilots import keeping_pilots, with_suggested_pilots
from dmimo_gym.policies.registry import built, pinned, spelled


class _Partner:
    """The named policy that decides the other part, under whichever settings are played."""

    def __init__(self, name: str) -> None:
        self._source = pinned(name)
        self._built: tuple[Task, Policy] | None = None

    def policy(self, task: Task) -> Policy:
        """Return the policy. It keeps the pilots that the agent is shown."""
        if self._built is None or not same_settings(self._built[0], task):
            env = make_env(keeping_pilots(task))
            env.action_space.seed(0)
            self._built = task, built(self._source, env)
        return self._built[1]

    def predict(self, task: Task, observation: Any, state: Any, starts: bool) -> tuple[Any, Any]:
        """Return the policy's flat action and state."""
        return self.policy(task).predict(
            observation, state=state, episode_start=np.array([starts]), deterministic=True
        )


class _OnePart(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs, ABC):
    """Plays the agent's part of an action, and takes the rest from a policy or sets it all on."""

    _reads_observations = False  # also without a partner

    def __init__(self, env: gym.Env[Any, Any], partner: str | None) -> None:
        name = type(self).__name__
        if not isinstance(env, gym.Env):
            raise InputError(
                f"{name} wraps one Gymnasium environment: for a vector, use gym.make_vec(..., "
                f"vectorization_mode='sync', wrappers=[{name}]) or SB3's make_vec_env(..., "
                f"wrapper_class={name})"
            )
        gym.Wrapper.__init__(self, env)
        if (task := task_of(env)).downlink:
            raise InputError(f"{name} is for the uplink, not for {task.env_id}")
        reads = partner or task.choose_pilots or self._reads_observations
        needed = ("observations", "actions") if reads else ("actions",)
        refuse_changes(env, name, needed, f"put them around {name}")
        self._partner = _Partner(partner) if partner else None
        if self._partner:
            self._partner.policy(task)
        self._observation: Any = None
        self._state: Any = None
        self._starts = True

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The environment's flat observation, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._observation, self._state, self._starts = copy.copy(observation), None, True
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play the agent's part of a decision.

        Args:
            action: An action from this wrapper's action space.

        Returns:
            What the environment returns for the whole decision.

        Raises:
            InputError: If the action has the wrong shape, or holds NaN.
        """
        observation, *rest = self.env.step(self.action(action))
        self._observation, self._starts = copy.copy(observation), False
        return observation, *rest  # type: ignore[return-value]

    def action(self, action: Any) -> Any:
        """Complete the agent's part of a decision, for the current observation.

        Args:
            action: An action from this wrapper's action space.

        Returns:
            The environment's whole flat action.

        Raises:
            InputError: If the action has the wrong shape, or holds NaN.
            ResetNeeded: If `reset` has not been called.
        """
        if self._observation is None:
            raise ResetNeeded("there is no network yet: call reset() first")
        part = real_array("action", action)
        if part.shape != self.action_space.shape:
            raise InputError(
                f"action has shape {part.shape}, but {type(self).__name__} takes "
                f"{self.action_space.shape}"
            )
        check_entries("action", part, ~np.isnan(part), "an action holds only numbers")
        task = self.get_wrapper_attr("tasks_in_play")[0]
        rows = np.ones(task.layout.without_pilots().action_shape)
        if self._partner:
            whole, self._state = self._partner.predict(
                task, self._observation, self._state, self._starts
            )
            rows[:] = np.reshape(whole, rows.shape)
        self._write(rows, part)
        return with_suggested_pilots(rows.ravel(), self._observation, task.layout)

    @abstractmethod
    def _write(self, rows: Any, part: Any) -> None:
        """Put the agent's part into action rows (T, M + 1)."""


class PowerOnly(_OnePart):
    """A wrapper in which the agent decides only the UEs' powers.

    The action has T entries, which are clipped to [-1, 1]. An entry `a` gives the power factor
    `(a + 1) / 2`. The observation and the reward are not changed.

    Args:
        env: A single environment of the uplink.
        links: "all", or the name of the policy that chooses the links, such as "dcc". With "all"
            and a cap, each AP keeps its strongest UEs.

    Raises:
        InputError: If `env` is a batch or has wrappers that are in the way, or the name is unknown.

    Examples:
        >>> env = dmimo_gym.PowerOnly(gym.make("DistMIMO-v0", scenario="small"), links="dcc")
        >>> _ = env.reset(seed=0)
        >>> round(env.step(np.zeros(8))[1], 1)  # every UE at half power
        8.4
    """

    def __init__(self, env: gym.Env[Any, Any], links: str = "all") -> None:
        links = _policy_name("links", links, "all")
        gym.utils.RecordConstructorArgs.__init__(self, links=links)
        super().__init__(env, None if links == "all" else links)
        self.action_space = spaces.Box(-1.0, 1.0, (task_of(env).scenario.num_ues,), np.float32)

    def _write(self, rows: Any, part: Any) -> None:
        rows[:, -1] = part


class LinksOnly(_OnePart):
    """A wrapper in which the agent decides only the links.

    The action has T x M entries in [-1, 1], with a row for each UE. A link is on if its entry is
    above 0. A UE with no link on gets the AP with its highest entry, or the strongest of them in a
    tie. The observation and the reward are not changed.

    Args:
        env: A single environment of the uplink.
        power: "full", or the name of the policy that chooses the powers, such as "fractional".
        binary: Take a `MultiBinary` action instead, with 1 for a link that is on.

    Raises:
        InputError: If `env` is a batch or has wrappers that are in the way, or the name is unknown.

    Examples:
        >>> env = dmimo_gym.LinksOnly(gym.make("DistMIMO-v0", scenario="small"), binary=True)
        >>> _ = env.reset(seed=0)
        >>> env.step(np.eye(8, 16).ravel())[4]["num_links"]  # AP t serves UE t
        8
    """

    def __init__(self, env: gym.Env[Any, Any], power: str = "full", binary: bool = False) -> None:
        power = _policy_name("power", power, "full")
        gym.utils.RecordConstructorArgs.__init__(self, power=power, binary=binary)
        super().__init__(env, None if power == "full" else power)
        scenario, self._binary = task_of(env).scenario, binary
        size = scenario.num_ues * scenario.num_aps
        self.action_space = spaces.MultiBinary(size) if binary else spaces.Box(-1.0, 1.0, (size,))

    def _write(self, rows: Any, part: Any) -> None:
        if self._binary:
            check_entries("action", part, (part == 0) | (part == 1), "a link is 0 or 1")
            part = 2.0 * part - 1.0
        rows[:, :-1] = part.reshape(len(rows), -1)


class SleepOnly(_OnePart):
    """A wrapper of `DistMIMOTraffic-v0` in which the agent decides only which APs are awake.

    The action has M entries in [-1, 1]. An AP stays awake, or starts to wake, if its entry is above
    0. A rule gives each UE that has data fractional power, and its best links among the APs that
    are ready. The observation and the reward are not changed.

    Args:
        env: A single `DistMIMOTraffic-v0`.
        binary: Take a `MultiBinary` action instead, with 1 for an AP that should be awake.

    Raises:
        InputError: If `env` has no traffic, is a batch, or has wrappers that are in the way.

    Examples:
        >>> env = dmimo_gym.SleepOnly(gym.make("DistMIMOTraffic-v0", scenario="small"))
        >>> _ = env.reset(seed=0)
        >>> env.step(np.where(np.arange(16) < 5, 1, -1))[4]["awake_aps"]
        5
    """

    _reads_observations = True

    def __init__(self, env: gym.Env[Any, Any], binary: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, binary=binary)
        super().__init__(env, None)
        if not has_queues(task := task_of(env)):
            raise InputError(f"SleepOnly needs {TRAFFIC_ID}, not {task.env_id}")
        self._reader, size = SceneReader(task), task.scenario.num_aps
        self.action_space = spaces.MultiBinary(size) if binary else spaces.Box(-1.0, 1.0, (size,))

    def _write(self, rows: Any, part: Any) -> None:
        if (task := self.get_wrapper_attr("tasks_in_play")[0]) is not self._reader.task:
            self._reader = SceneReader(task)
        scene = self._reader.read(task.layout.observation_rows(self._observation))
        rows[:] = serve(scene, part[None] > 0)[0]


def _policy_name(keyword: str, given: Any, default: str) -> str:
    if isinstance(given, os.PathLike):
        return spelled(given)
    if not isinstance(given, str) or not given:
        raise InputError(f"{keyword} must be {default!r} or the name of a policy, not {given!r}")
    return given
