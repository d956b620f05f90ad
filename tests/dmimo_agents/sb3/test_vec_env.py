import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor
from support import SUITE_1_POLICIES

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv
from dmimo_gym import make_policy

SMALL = {"scenario": "small"}


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [("DistMIMO-v0", SMALL), ("DistMIMOMobile-v0", {**SMALL, "episode_steps": 2})],
)
def test_the_native_vec_env_equals_sb3s_own(env_id, keywords):
    ours, theirs = (
        DistMIMOVecEnv(3, env_id, **keywords),
        make_vec_env(env_id, 3, 4, env_kwargs=keywords),
    )
    ours.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (5, 3, 136)):
        (*arrays, infos), (*expected, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        for info, theirs_info in zip(infos, their_infos, strict=True):
            theirs_info.pop("episode", None)
            np.testing.assert_equal(info, theirs_info)


@pytest.mark.parametrize("name", sorted(set(SUITE_1_POLICIES) - {"random"}))
def test_evaluate_policy_scores_each_policy_as_playing_it_does(name):
    env, single = (
        make_vec_env("DistMIMO-v0", 2, 0, env_kwargs=SMALL),
        gym.make("DistMIMO-v0", **SMALL),
    )
    policy = make_policy(name, env)
    rewards = [
        single.step(policy.predict(observation)[0])[1]
        for observation, _ in (single.reset(seed=s) for s in (0, 1))
    ]
    assert evaluate_policy(policy, env, 2)[0] == pytest.approx(np.mean(rewards), rel=1e-5)


def test_evaluate_policy_scores_the_random_policy_below_a_rule():
    env = VecMonitor(DistMIMOVecEnv(4))
    env.seed(0)
    random, dcc = (
        evaluate_policy(make_policy(name, env), env, 20)[0] for name in ("random", "dcc")
    )
    assert random < dcc / 2


def test_under_an_old_gymnasium_only_the_native_batch_warns(monkeypatch, recwarn):
    monkeypatch.setattr(gym, "__version__", "1.2.2")
    env = VecMonitor(DistMIMOVecEnv(2, **SMALL))
    env.reset()
    for _ in range(2):
        _, rewards, _, infos = env.step(np.ones((2, 136)))
        assert [info["episode"]["r"] for info in infos] == list(rewards)
    assert not recwarn
    with pytest.warns(UserWarning, match="loses each episode's first reward"):
        gym.make_vec("DistMIMO-v0", 2, autoreset_mode="SAME_STEP")


def test_seeds_and_options_hold_for_one_reset():
    env, gain = DistMIMOVecEnv(2, **SMALL), np.full((16, 8), 1e-11)
    env.seed(3)
    env.set_options([{}, {"gain": gain}])
    env.reset()
    drawn, given = env.get_attr("network")
    np.testing.assert_array_equal(drawn.gain, dmimo_gym.draw_network(env.scenario, 3).gain)
    np.testing.assert_array_equal(given.gain, gain)
    env.reset()
    assert (env.get_attr("network", 0)[0].gain != drawn.gain).all()
    assert (env.get_attr("network", [1])[0].gain != gain).all()
