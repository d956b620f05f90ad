"""A vector environment whose copies all play one recorder's episode.

Vector wrappers keep buffers of their vector's size, so they are given as many copies as they had.
"""

from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

from dmimo_gym.policies.adapters.libraries import SB3, imported
from dmimo_gym.policies.adapters.wrapped.layers import single_spaces


def vector_like(vector: Any, recorder: Any) -> Any:
    """Return a vector of the same library, size and spaces as `vector`, around `recorder`.

    Its `play_through` takes any scalar wrappers that are to stand between the two.
    """
    is_sb3 = not isinstance(vector, VectorEnv)
    base: Any = imported(f"{SB3}.vec_env.DummyVecEnv") if is_sb3 else SyncVectorEnv
    shared = SimpleNamespace(env=recorder, result=None)
    copies = [_Copy(shared, vector, plays=slot == 0) for slot in range(vector.num_envs)]

    class Copies(base):
        # What wrappers can read from this package's own vector environments.
        task, layout, scenario = recorder.task, recorder.layout, recorder.scenario
        native = property(lambda self: self)
        networks = property(lambda self: [recorder.network] * self.num_envs)
        np_random = property(lambda self: recorder.np_random)

        def play_through(self, env: Any) -> None:
            shared.env = env

        def reset(self, **keywords: Any) -> Any:
            shared.result = shared.env.reset()
            return super().reset(**keywords)

    return Copies([lambda env=env: env for env in copies])


def first_of(batch: Any) -> Any:
    """Return the first copy's part of a batch."""
    if isinstance(batch, dict):
        return {key: first_of(part) for key, part in batch.items()}
    return tuple(map(first_of, batch)) if isinstance(batch, tuple) else batch[0]


def repeated(one: Any, count: int) -> Any:
    """Return a batch of `count` copies of an action."""
    if isinstance(one, dict):
        return {key: repeated(part, count) for key, part in one.items()}
    if isinstance(one, tuple):
        return tuple(repeated(part, count) for part in one)
    # Indexing by a list copies a torch tensor as it does an array.
    return (one if hasattr(one, "shape") else np.asarray(one))[None][[0] * count]


class _Copy(gym.Env[Any, Any]):
    """The first copy steps the shared environment, and all return its result."""

    def __init__(self, shared: SimpleNamespace, vector: Any, plays: bool) -> None:
        observations, actions = single_spaces(vector)
        vars(self).update(observation_space=observations, action_space=actions, metadata={})
        vars(self).update(_shared=shared, _plays=plays)

    def __getattr__(self, name: str) -> Any:
        return self._shared.env.get_wrapper_attr(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self._shared.env.set_wrapper_attr(name, value)

    def reset(self, **_: Any) -> Any:
        # Only the vector's own reset plays, since an automatic one would start a second episode.
        return self._shared.result[0], dict(self._shared.result[-1])

    def step(self, action: Any) -> Any:
        if self._plays:
            self._shared.result = self._shared.env.step(action)
        *parts, info = self._shared.result
        return *parts, dict(info)
