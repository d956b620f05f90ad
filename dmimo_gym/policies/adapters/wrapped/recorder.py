"""Stand-ins for the environment under a copy of a user's wrappers."""

from collections import deque
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from dmimo_gym.arrays import Singles
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.wrapped.layers import single_spaces
from dmimo_gym.policies.pilots import with_suggested_pilots


class RecordedStep(NamedTuple):
    """One step that the wrappers took in the bare environment."""

    observation: Singles
    action: Any
    reward: float


class Recorder(gym.Env[Any, Any]):
    """The bare environment as the wrappers see it. It plays one episode, and notes each action.

    The wrappers cannot choose the drop or the scenario, and draw from a generator of their own, so
    that they play what every other policy plays.
    """

    network: Any  # the bare environment's, until a caller sets one that has positions

    def __init__(self, env: Any) -> None:
        self._env = env
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.spec, self.metadata = env.spec, env.metadata
        self.decisions: deque[RecordedStep] = deque()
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

    def show(self, env: Any, observation: Singles, rng: np.random.Generator) -> None:
        """Go on from the state of `env`, which shows `observation`. `rng` is the wrappers'."""
        self._env, self.observation, self.np_random = env, observation, rng

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Singles, Any]:
        self.reset_after_end = self.ended
        return self.observation.copy(), {}

    def step(self, action: Any) -> tuple[Any, ...]:
        if self.ended:
            raise several_decisions()
        played = np.array(with_suggested_pilots(action, self.observation, self._env.layout))
        observation, reward, terminated, truncated, info = self._env.step(played)
        self.decisions.append(RecordedStep(self.observation, played, reward))
        self.observation, self.ended = observation.copy(), terminated or truncated
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        raise InputError(
            "its wrappers read pictures, which a comparison does not draw: train it on the "
            "observation, or on env.unwrapped.network"
        )


def several_decisions() -> InputError:
    """Return the error for wrappers that go on after the task's episode has ended."""
    return InputError(
        "its wrappers step the environment again after the episode has ended, so no one decision "
        "counts: let them try decisions with env.unwrapped.network.evaluate, and step with the last"
    )


def first_of(batch: Any) -> Any:
    """Return the first copy's part of a batch of observations or actions."""
    if isinstance(batch, dict):
        return {key: first_of(part) for key, part in batch.items()}
    return tuple(map(first_of, batch)) if isinstance(batch, tuple) else batch[0]


def repeated(one: Any, count: int) -> Any:
    """Return a batch of `count` copies of an observation or an action."""
    if isinstance(one, dict):
        return {key: repeated(part, count) for key, part in one.items()}
    if isinstance(one, tuple):
        return tuple(repeated(part, count) for part in one)
    # Indexing by a list copies a torch tensor as it does an array.
    return (one if hasattr(one, "shape") else np.asarray(one))[None][[0] * count]


class _Copies:
    """A vector whose copies all play one episode, since its wrappers' buffers have its size."""

    def __init__(self, vector: Any, recorder: Recorder) -> None:
        self.num_envs, self._recorder = vector.num_envs, recorder
        self.envs: list[Any] = [recorder] * self.num_envs
        self.render_mode = None
        self.task, self.layout, self.scenario = recorder.task, recorder.layout, recorder.scenario

    @property
    def networks(self) -> list[Any]:
        """The network that each copy shows."""
        return [self._recorder.network] * self.num_envs

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        """Return each copy's attribute."""
        count = self.num_envs if indices is None else np.size(indices)
        return [self.envs[0].get_wrapper_attr(name)] * count

    def set_attr(self, name: str, value: Any, indices: Any = None) -> None:
        """Set each copy's attribute."""
        self.envs[0].set_wrapper_attr(name, value[0] if isinstance(value, list) else value)

    def call(self, name: str, *args: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        """Call each copy's method."""
        found = self.get_attr(name, indices)
        return [found[0](*args, **keywords)] * len(found) if callable(found[0]) else found


class GymnasiumCopies(_Copies, VectorEnv[Any, Any, Any]):  # type: ignore[misc]
    """Stands in for a Gymnasium vector environment."""

    def __init__(self, vector: Any, recorder: Recorder) -> None:
        super().__init__(vector, recorder)
        self.metadata = {**vector.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = single_spaces(vector)
        self.observation_space, self.action_space = vector.observation_space, vector.action_space

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.np_random = self._recorder.np_random
        observation, info = self.envs[0].reset()
        return repeated(observation, self.num_envs), self._batched(info)

    def step(self, actions: Any) -> Any:
        *parts, info = self.envs[0].step(first_of(actions))
        return *(repeated(part, self.num_envs) for part in parts), self._batched(info)

    def _batched(self, info: dict[str, Any]) -> dict[str, Any]:
        infos: dict[str, Any] = {}
        for slot in range(self.num_envs):
            infos = self._add_info(infos, info, slot)
        return infos


class Sb3Copies(_Copies):
    """Stands in for an SB3 `VecEnv`."""

    env_method = _Copies.call

    def __init__(self, vector: Any, recorder: Recorder) -> None:
        super().__init__(vector, recorder)
        self.observation_space, self.action_space = single_spaces(vector)
        self.unwrapped = self.native = self

    def seed(self, seed: Any = None) -> list[None]:
        """Do nothing, since the comparison chooses the drops."""
        return [None] * self.num_envs

    def getattr_depth_check(self, name: str, already_found: bool) -> None:
        """Hide no attribute from the wrappers, which ask this before they look one up."""

    def reset(self) -> Any:
        """Return the observations."""
        observation, info = self.envs[0].reset()
        self.reset_infos = [dict(info) for _ in self.envs]
        return self._batched(observation)

    def step_async(self, actions: Any) -> None:
        """Take the actions."""
        self._action = first_of(actions)

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        """Play the actions."""
        observation, reward, terminated, truncated, info = self.envs[0].step(self._action)
        info = {**info, "TimeLimit.truncated": truncated and not terminated}
        if ended := terminated or truncated:
            info["terminal_observation"] = observation
        rewards, endings = np.full(self.num_envs, reward, np.float32), np.full(self.num_envs, ended)
        return self._batched(observation), rewards, endings, [dict(info) for _ in self.envs]

    def step(self, actions: Any) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        """Play `actions`."""
        self.step_async(actions)
        return self.step_wait()

    def _batched(self, observation: Any) -> Any:
        if isinstance(observation, np.ndarray):  # SB3's buffers have the space's type
            observation = observation.astype(self.observation_space.dtype, copy=False)
        return repeated(observation, self.num_envs)
