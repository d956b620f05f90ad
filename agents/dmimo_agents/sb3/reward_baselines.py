"""Training wrappers that subtract a baseline from the reward.

Reward varies more between drops than between decent actions on one drop. Each wrapper keeps the
environment's reward in `info["raw_reward"]`. Never evaluate through one.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dmimo_agents.sb3.vec_env import DistMIMOVecEnv
from dmimo_gym import Layout, Network, Policy, Scenario, make_policy
from dmimo_gym.envs.task import make_env, task_of
from dmimo_gym.policies.adapters.wrapped.refusal import refuse_changes
from dmimo_gym.policies.pilots import keeping_pilots
from dmimo_gym.policies.registry import pinned


class RuleBaseline(VecEnvWrapper):
    """Subtracts from each reward what a simple rule earns on the same network.

    Reward varies far more between networks than between actions, so without this the gradient is
    mostly noise. `info["raw_reward"]` keeps the environment's reward. Train through this wrapper,
    but never evaluate through it.

    The rule pays for no handovers, and keeps the suggested pilots. Under imperfect reports it
    decides from the reports, and is paid by the true network.

    Args:
        env: A Gymnasium environment or a `VecEnv`. Its wrappers may change the actions, but those
            that change observations or rewards go around this one.
        rule: The name of the policy whose reward is subtracted.

    Raises:
        InputError: If there is no such policy, or a wrapper changes observations or rewards.

    Examples:
        >>> env = dmimo_agents.RuleBaseline(gym.make("DistMIMO-v0", scenario="small"), "dcc")
        >>> actions, _ = dmimo_gym.make_policy("dcc", env).predict(env.reset())
        >>> _, rewards, _, _ = env.step(actions)
        >>> round(abs(float(rewards[0])), 3)  # the rule is level with itself
        0.0
    """

    changes_only = ("rewards",)

    def __init__(self, env: Any, rule: str = "strongest") -> None:
        super().__init__(env if isinstance(env, VecEnv) else DummyVecEnv([lambda: env]))
        refuse_changes(env, "RuleBaseline", ("observations", "rewards"), "put them around it")
        self._task, self._name = task_of(env), pinned(rule)
        self._rules: dict[Scenario, tuple[Layout, Policy]] = {}
        self._rule_under(self._task.scenario)

    def reset(self) -> Any:
        self._observations: Any = self.venv.reset()
        return self._observations

    def step_wait(self) -> VecEnvStepReturn:
        scenarios = self._scenarios_in_play()
        if len(self._rules) > len(scenarios):  # a curriculum has moved on
            self._rules = {s: rule for s, rule in self._rules.items() if s in scenarios}
        exact = all(scenario.exact_reports for scenario in scenarios)
        paying = [None] * self.num_envs if exact else self.venv.get_attr("true_network")
        baselines = list(map(self._earned, scenarios, self._observations, paying))
        self._observations, rewards, ended, infos = self.venv.step_wait()
        return self._observations, _less(rewards, np.array(baselines), infos), ended, infos

    def _scenarios_in_play(self) -> list[Scenario]:
        core = self.venv.unwrapped
        if isinstance(core, DistMIMOVecEnv):
            return [task.scenario for task in core.tasks_in_play]
        if isinstance(core, DummyVecEnv):
            return [tasks[0].scenario for tasks in core.get_attr("tasks_in_play")]
        return core.get_attr("scenario")  # a task would bring its networks through the pipes

    def _rule_under(self, scenario: Scenario) -> tuple[Layout, Policy]:
        if scenario not in self._rules:
            env = make_env(keeping_pilots(self._task).with_scenario(scenario))
            self._rules[scenario] = env.layout, make_policy(self._name, env)
        return self._rules[scenario]

    def _earned(self, scenario: Scenario, observation: np.ndarray, true: Network | None) -> float:
        layout, rule = self._rule_under(scenario)
        shown = layout.decode_observation(observation)
        action, paying = rule.predict(observation)[0], true or shown
        if layout.downlink:
            return paying.evaluate_downlink(layout.decode_shares(action, shown)).reward
        return paying.evaluate(*layout.decode_action(action, shown)).reward


class SiblingBaseline(VecEnvWrapper):
    """Subtracts the mean reward of the other copies in each run of `size`, which share drops."""

    changes_only = ("rewards",)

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
