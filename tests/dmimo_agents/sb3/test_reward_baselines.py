from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

from dmimo_agents import DistMIMOVecEnv, RuleBaseline
from dmimo_agents.sb3.reward_baselines import SiblingBaseline
from dmimo_gym import load_scenario, make_policy

SMALL = {"scenario": "small"}


def test_baselines_take_out_the_luck_of_the_drop():
    env = RuleBaseline(gym.make("DistMIMO-v0", **SMALL), "dcc")
    observations = env.reset()
    for _ in range(3):
        observations, rewards, _, infos = env.step(make_policy("dcc", env).predict(observations)[0])
        assert rewards[0] == pytest.approx(0, abs=1e-4) and infos[0]["raw_reward"] != 0

    batch = DistMIMOVecEnv(4, **SMALL)
    batch.seed_each([1, 1, 2, 2])
    env = SiblingBaseline(batch, 2)
    env.reset()
    _, rewards, _, infos = env.step(np.ones((4, 136)) * [[1], [1], [1], [0.1]])
    gap = infos[2]["raw_reward"] - infos[3]["raw_reward"]
    assert rewards == pytest.approx([0, 0, gap, -gap])


@pytest.mark.parametrize(
    "make",
    [
        DistMIMOVecEnv,
        partial(make_vec_env, "DistMIMO-v0"),
        partial(DistMIMOVecEnv, env_id="DistMIMODownlink-v0"),
    ],
)
def test_the_rule_decides_from_the_reports_and_is_paid_by_the_true_gains(make):
    env = RuleBaseline(make(2), "dcc")
    env.set_attr("scenario", load_scenario("reports"))
    _, rewards, _, _ = env.step(make_policy("dcc", env).predict(env.reset())[0])
    assert rewards == pytest.approx([0, 0], abs=1e-4)
