"""The stand-in for the bare environment under a copy of a user's wrappers."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.errors import InputError
from dmimo_gym.policies.pilots import with_suggested_pilots

SEVERAL_DECISIONS = (
    "its wrappers step the environment again after the episode has ended, so no one decision "
    "counts: let them try decisions with env.unwrapped.network.evaluate, and step with the last"
)


class Recorder(gym.Env[Any, Any]):
    """The bare environment as the wrappers see it. It plays one episode, and notes each action.

    Rewards and info come from `env`, which the caller keeps in the state of the played one. Only
    the played one knows what follows, so a step gets that from any `next_observation`. The
    wrappers cannot choose the drop or the scenario, so they play what every other policy plays.
    """

    observation: Singles
    network: Any  # the played environment's, which may have positions

    def __init__(self, env: Any, next_observation: Callable[[], Singles] | None = None) -> None:
        self._env, self._next_observation = env, next_observation
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.spec, self.metadata = env.spec, env.metadata
        self.recorded_action: Any = None
        self.reset_info: dict[str, Any] = {}
        self.rewards: list[float] = []
        self.ended = self.reset_after_end = False

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_env"), name)

    @property
    def scenario(self) -> Any:
        """The scenario that is played. A curriculum that sets it changes nothing."""
        return self._env.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        return

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Singles, Any]:
        self.reset_after_end = self.ended
        return self.observation.copy(), dict(self.reset_info)

    def step(self, action: Any) -> tuple[Any, ...]:
        if self.ended:
            raise InputError(SEVERAL_DECISIONS)
        action = np.array(with_suggested_pilots(action, self.observation, self._env.layout))
        last, reward, terminated, truncated, info = self._env.step(action)
        self.recorded_action, self.ended = action, terminated or truncated
        self.rewards.append(reward)
        waits = None if self.ended else self._next_observation
        self.observation = waits() if waits else last
        return self.observation.copy(), reward, terminated, truncated, info

    def render(self) -> Any:
        raise InputError(
            "its wrappers read pictures, which a comparison does not draw: train it on the "
            "observation, or on env.unwrapped.network"
        )
