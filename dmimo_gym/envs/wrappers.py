"""Dict spaces over the flat environments."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dmimo_gym.envs.layout import DB_PER_UNIT
from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import InputError, check_choices


class DictSpaces(gym.Wrapper[dict[str, Any], Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observations and actions as dicts of named arrays, AP by UE like the model.

    Observation: `snr_db` (M, T) and `pilots` (T,); with mobility also `last_association` (M, T)
    and `speed_mps` (T,). Action: `association` (M, T) of 0/1 and `power` (T,) in [0, 1], and
    where they are a decision `pilots` (T,). A UE with no link gets its strongest AP, and an AP past
    its cap keeps its strongest UEs.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._layout = task_of(env).layout
        scenario = self._layout.scenario
        shape = (scenario.num_aps, scenario.num_ues)
        flat = self._layout.observation_space()
        low, high = self.observation(flat.low), self.observation(flat.high)
        parts: dict[str, spaces.Space[Any]] = {
            "snr_db": spaces.Box(low["snr_db"], high["snr_db"]),
            "pilots": spaces.MultiDiscrete(np.full(scenario.num_ues, scenario.pilot_length)),
        }
        if self._layout.mobile:
            parts["last_association"] = spaces.MultiBinary(shape)
            parts["speed_mps"] = spaces.Box(low["speed_mps"], high["speed_mps"])
        self.observation_space = spaces.Dict(parts)
        decided: dict[str, spaces.Space[Any]] = {
            "association": spaces.MultiBinary(shape),
            "power": spaces.Box(0.0, 1.0, shape[1:]),
        }
        if self._layout.choose_pilots:
            decided["pilots"] = copy.deepcopy(parts["pilots"])
        self.action_space, self._keys = spaces.Dict(decided), list(decided)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Reset, and name the parts of the observation."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation), info

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        """Play a dict of the decision's parts."""
        if isinstance(action, Mapping):
            check_choices("action key", action, self._keys)
        if not isinstance(action, Mapping) or len(action) != len(self._keys):
            raise InputError(f"the action must be a dict of {' and '.join(map(repr, self._keys))}")
        flat = self._layout.encode_action(**action)
        observation, reward, terminated, truncated, info = self.env.step(flat)
        return self.observation(observation), reward, terminated, truncated, info

    def observation(self, flat: Any) -> dict[str, Any]:
        """Name the parts of a flat observation."""
        layout = self._layout
        rows = layout.observation_rows(flat)[0]
        named = {
            "snr_db": rows[:, layout.snr_columns].T * np.float32(DB_PER_UNIT),
            "pilots": rows[:, layout.pilot_columns].argmax(axis=1),
        }
        if layout.mobile:
            named["last_association"] = rows[:, layout.last_link_columns].T.astype(np.int8)
            named["speed_mps"] = rows[:, layout.speed_columns].flatten()
        return named
