"""Dict spaces over the flat environments."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import InputError, check_choices, check_entries
from dmimo_gym.model.network import checked_shares
from dmimo_gym.model.scenario import Scenario


class DictSpaces(gym.Wrapper[dict[str, Any], Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that gives observations and actions as dicts of named arrays, AP by UE.

    | Observation | Shape | Meaning |
    |---|---|---|
    | `snr_db` | (M, T) | The SNRs at full power, in dB |
    | `pilots` | (T,) | Each UE's pilot |
    | `last_association`, `speed_mps` | (M, T), (T,) | Only with mobility |
    | `log_queue`, `wait` | (T,), (M,) | Only with traffic |

    | Action | Shape | Meaning |
    |---|---|---|
    | `association` | (M, T) | 1 where an AP serves a UE, and otherwise 0 |
    | `power` | (T,) | The power factors, from 0 to 1 |
    | `pilots` | (T,) | Only where they are a decision |
    | `shares` | (M, T) | On the downlink, the only key: each link's share of its AP's budget |

    Where the environment gives a link to a UE that has none, that is to its strongest AP. An AP
    with more UEs than its cap keeps the strongest. An AP that is asked for more than its budget
    scales its shares down.

    Args:
        env: One of our environments, with its flat spaces.

    Raises:
        InputError: If `env` is not one of ours.

    Examples:
        >>> env = dmimo_gym.DictSpaces(gym.make("DistMIMO-v0", scenario="small"))
        >>> observation, _ = env.reset(seed=0)
        >>> *_, info = env.step({"association": observation["snr_db"] > 10, "power": np.ones(8)})
        >>> info["num_links"]
        22
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._layout = task_of(env).layout
        scenario = self._layout.scenario
        self.observation_space = spaces.Dict(
            {column.name: _named_space(column, scenario) for column in self._layout.observed}
        )
        decided = {part.column.name: part.named_space(scenario) for part in self._layout.actions}
        self.action_space, self._keys = spaces.Dict(decided), list(decided)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start an episode.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The observation as a dict, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation), info

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        """Play one decision.

        Args:
            action: A dict with every key of the action space.

        Returns:
            What the environment returns, with the observation as a dict.

        Raises:
            InputError: If a key is missing or unknown, or an array has a wrong shape or value.
        """
        if isinstance(action, Mapping):
            check_choices("action key", action, self._keys)
        if not isinstance(action, Mapping) or len(action) != len(self._keys):
            raise InputError(f"the action must be a dict of {' and '.join(map(repr, self._keys))}")
        if self._layout.downlink:
            shares = checked_shares(action["shares"], self._layout.scenario)
            check_entries("shares", shares, shares <= 1, "a share is at most 1")
            flat = self._layout.encode({"power": shares.T})
        else:
            flat = self._layout.encode_action(**action)
        observation, reward, terminated, truncated, info = self.env.step(flat)
        return self.observation(observation), reward, terminated, truncated, info

    def observation(self, flat: Any) -> dict[str, Any]:
        """Split a flat observation into its named arrays.

        Args:
            flat: One observation of the wrapped environment.

        Returns:
            The arrays of the table above.
        """
        rows, places = self._layout.observation_rows(flat)[0], self._layout.columns
        return {one.name: _named(one, rows[:, places[one.name]]) for one in self._layout.observed}


def _named(column: Column, entries: Singles) -> Any:
    if column.form == "one-hot":
        return entries.argmax(axis=1)
    values = {"ue": entries[:, 0], "ap": entries[0]}.get(column.per, entries.T)
    return values.astype(np.int8) if column.form == "binary" else values * np.float32(column.scale)


def _named_space(column: Column, scenario: Scenario) -> spaces.Space[Any]:
    if column.form == "one-hot":
        return spaces.MultiDiscrete(np.full(scenario.num_ues, column.width(scenario)))
    shape = _named(column, np.zeros((scenario.num_ues, column.width(scenario)), np.float32)).shape
    if column.form == "binary":
        return spaces.MultiBinary(shape)
    return spaces.Box(column.low * column.scale, column.high * column.scale, shape)
