"""Stable-Baselines3's `VecEnv` over the native vector environment."""

import copy
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from dmimo_gym import InputError, Scenario
from dmimo_gym.envs.ids import STATIC_ID
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.vector import WRONG_STATISTICS

_PER_COPY = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class DistMIMOVecEnv(VecEnv):
    """Many copies of an environment in one fast batch, as a Stable-Baselines3 `VecEnv`.

    Wrap it in `VecMonitor` to log episode rewards. As with every `VecEnv`, `seed(s)` gives copy `i`
    the seed `s + i`, so runs whose seeds are less than `num_envs` apart share drops.

    Args:
        num_envs: How many copies.
        env_id: The environment's id.
        **keywords: Those of `gym.make_vec`, such as `scenario` or `num_aps`.

    Raises:
        InputError: If a keyword is unknown, or its value is out of range.

    Examples:
        >>> env = dmimo_agents.DistMIMOVecEnv(4, scenario="small")
        >>> env.reset().shape[0]
        4
        >>> _, rewards, ended, _ = env.step(np.ones((4, *env.action_space.shape)))
        >>> rewards.shape, bool(ended.all())
        ((4,), True)
    """

    def __init__(self, num_envs: int = 1, env_id: str = STATIC_ID, **keywords: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", WRONG_STATISTICS)  # SB3 keeps its own
            native: Any = gym.make_vec(env_id, num_envs, autoreset_mode="SAME_STEP", **keywords)
        self.native = native
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)
        self.seed_each([None] * num_envs)
        self.set_options()

    @property
    def task(self) -> Task:
        """The task of new episodes."""
        return self.native.task

    @property
    def tasks_in_play(self) -> list[Task]:
        """The task of each copy's present episode."""
        return self.native.tasks_in_play

    @property
    def scenario(self) -> Scenario:
        """The settings of new episodes. Setting it takes effect at each copy's next reset."""
        return self.native.scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self.native.scenario = scenario

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = super().seed(seed)
        self.seed_each(seeds)
        return seeds

    def seed_each(self, seeds: Sequence[int | None]) -> None:
        """Give each copy its own seed for the next reset. Equal seeds play the same drops.

        Args:
            seeds: One for each copy. With None a copy goes on with its random stream.
        """
        self._next_seeds = list(seeds)

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        each = [options] * self.num_envs if isinstance(options, dict) else options or []
        self._next_options = copy.deepcopy(each)

    def reset(self) -> np.ndarray:
        seeds, options = self._next_seeds, self._next_options
        self.seed_each([None] * self.num_envs)
        self.set_options()
        observations, batch = self.native.reset(seed=seeds)
        self.reset_infos = self._each(batch)
        for index, given in enumerate(options):
            if given:
                mask = np.arange(self.num_envs) == index
                observations, batch = self.native.reset(
                    seed=seeds, options={**given, "reset_mask": mask}
                )
                self.reset_infos[index] = self._each(batch)[index]
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.native.step(self._actions)
        ended, infos = terminated | truncated, self._each(batch)
        if ended.any():
            finals = self._each(batch["final_info"])
            for index in np.flatnonzero(ended):
                self.reset_infos[index], infos[index] = infos[index], finals[index]
                infos[index]["terminal_observation"] = batch["final_obs"][index]
        for info, cut_short in zip(infos, truncated.tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("network", "true_network"):
            networks = getattr(self.native, f"{attr_name}s")
            return [networks[index] for index in self._chosen(indices)]
        value = getattr(self.native, _PER_COPY.get(attr_name, attr_name))
        return [value for _ in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices)
        setattr(self.native, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        self._check_all(indices)
        return [getattr(self.native, method_name)(*args, **keywords)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._chosen(indices)]

    def _each(self, batch: dict[str, Any]) -> list[dict[str, Any]]:
        """Split Gymnasium's `info`, an array and a mask for each key, into one for each copy."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in batch.items():
            if not key.startswith(("_", "final_")):
                for index in np.flatnonzero(batch[f"_{key}"]).tolist():
                    infos[index][key] = values[index]
        return infos

    def _chosen(self, indices: VecEnvIndices) -> Iterable[int]:
        if indices is None:
            return range(self.num_envs)
        return [indices] if isinstance(indices, int) else indices

    def _check_all(self, indices: VecEnvIndices) -> None:
        if set(self._chosen(indices)) != set(range(self.num_envs)):
            raise InputError("the copies are one batched object: leave out `indices`")
