"""The environment that a policy is given, in place of the one that scores it."""

import gymnasium as gym
import numpy as np

from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.single import DistMIMOEnv
from dmimo_gym.envs.task import Task, make_env


class Mirror:
    """Holds `env`, an ordinary environment of `task` that shares nothing with any other.

    Whatever a policy does to `env` changes only `env`. It has its own generator, and what the
    observation hides is drawn anew, so stepping it or a copy of it leads to another future.
    """

    def __init__(self, task: Task, seed: int = 0) -> None:
        self.env: DistMIMOEnv = make_env(task.with_networks(task.networks[:1]).copy())
        self._task, self._rng = self.env.task, np.random.default_rng([seed, 1])
        self.env.action_space.seed(seed)
        gym.Env.reset(self.env, seed=int(self._rng.integers(2**63)))  # which draws no network

    def show(self, source: Simulator | DistMIMOEnv) -> None:
        """Put `env` back on the task, and in the state that the episode of `source` shows."""
        simulator = self.env._simulator
        simulator.task = self._task
        simulator.imitate(source if isinstance(source, Simulator) else source._simulator, self._rng)
        self.env._started = True
