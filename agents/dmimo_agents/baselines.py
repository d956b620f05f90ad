"""Training wrappers that take a drop's luck out of the reward.

Reward varies more between drops than between decent actions on one drop. Each wrapper keeps the
environment's reward in `info["raw_reward"]`. Never evaluate through one.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dmimo_gym import make_policy
from dmimo_gym.envs.task import task_of


class RuleBaseline(VecEnvWrapper):
    """Subtracts the reward that the policy named `rule` earns on the same network.

    The rule pays for no handovers. `env` may be a Gymnasium environment or a `VecEnv`.
    """

    def __init__(self, env: Any, rule: str = "strongest") -> None:
        super().__init__(env if isinstance(env, VecEnv) else DummyVecEnv([lambda: env]))
        self._layout, self._rule = task_of(env).layout, make_policy(rule, env)

    def reset(self) -> Any:
        self._observations: Any = self.venv.reset()
        return self._observations

    def step_wait(self) -> VecEnvStepReturn:
        actions, _ = self._rule.predict(self._observations)
        networks = map(self._layout.decode_observation, self._observations)
        baselines = [
            network.evaluate(*self._layout.decode_action(action, network)).reward
            for network, action in zip(networks, actions, strict=True)
        ]
        self._observations, rewards, ended, infos = self.venv.step_wait()
        return self._observations, _less(rewards, np.array(baselines), infos), ended, infos


class SiblingBaseline(VecEnvWrapper):
    """Subtracts the mean reward of the other copies in each run of `size`, which share drops."""

    def __init__(self, venv: VecEnv, size: int) -> None:
        super().__init__(venv)
        self._size = size

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        groups = rewards.astype(np.float64).reshape(-1, self._size)
        others = (groups.sum(axis=1, keepdims=True) - groups) / (self._size - 1)
        return observations, _less(rewards, others.ravel(), infos), ended, infos


def _less(rewards: np.ndarray, baselines: np.ndarray, infos: list[dict[str, Any]]) -> np.ndarray:
    for info, reward in zip(infos, rewards, strict=True):
        info["raw_reward"] = float(reward)
    return (rewards - baselines).astype(np.float32)
