import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv, GraphPolicy, RuleBaseline
from dmimo_agents.sb3.reward_baselines import SiblingBaseline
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


def test_stock_algorithms_train_in_spawned_workers_with_their_own_drops(dmimo):
    spawn = functools.partial(SubprocVecEnv, start_method="spawn")
    env = make_vec_env("dmimo_gym:DistMIMO-v0", 2, 7, env_kwargs=SMALL, vec_env_cls=spawn)
    single = gym.make("DistMIMO-v0", **SMALL)
    observations = env.reset()
    np.testing.assert_array_equal(observations, [single.reset(seed=seed)[0] for seed in (7, 8)])
    models = {
        "ppo.zip": PPO("MlpPolicy", env, n_steps=32, seed=0),
        "sac.zip": SAC("MlpPolicy", env, buffer_size=100, learning_starts=40, batch_size=8, seed=0),
    }
    for name, model in models.items():
        before = model.predict(observations, deterministic=True)[0]
        after = model.learn(64).predict(observations, deterministic=True)[0]
        assert (before != after).any()
        model.save(name)
        np.testing.assert_allclose(
            make_policy(name, env).predict(observations)[0], after, atol=1e-6
        )
    env.close()

    results = dmimo_gym.compare([models["ppo.zip"], "ppo.zip"], drops=2, **SMALL).summary()
    assert results["PPO"]["reward"] == pytest.approx(results["ppo.zip"]["reward"])
    mobile = "--scenario small --env DistMIMOMobile-v0 --set episode_steps=2 --drops 1"
    assert dmimo(f"compare sac {mobile}").status == 0
    dmimo("compare ppo.zip").assert_refused("fixed size", "100 APs")
    with open("ppo.zip", "r+b") as file:
        file.truncate(1000)
    dmimo("compare ppo.zip").assert_refused("truncated")


@pytest.mark.parametrize("name", sorted(set(dmimo_gym.policy_names()) - {"random"}))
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


def test_graph_policy_works_as_sb3_users_expect(tmp_path):
    env = gym.make("DistMIMO-v0", **SMALL)
    model = PPO(GraphPolicy, env, n_steps=64, n_epochs=2, tensorboard_log=str(tmp_path), seed=0)
    callback = EvalCallback(make_vec_env("DistMIMO-v0", env_kwargs=SMALL), eval_freq=64, verbose=0)
    model.learn(128, callback)
    assert np.isfinite(callback.best_mean_reward) and any(tmp_path.glob("PPO_1/events.*"))

    observation = env.reset(seed=1)[0]
    action = model.predict(observation, deterministic=True)[0]
    model.save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    for loaded in (
        PPO.load(tmp_path / "model"),
        GraphPolicy.load(tmp_path / "policy"),
        make_policy(tmp_path / "model.zip", env),
    ):
        np.testing.assert_array_equal(loaded.predict(observation, deterministic=True)[0], action)
    larger = gym.make("DistMIMO-v0")
    assert make_policy(tmp_path / "model.zip", larger).predict(larger.reset()[0])[0].shape == (
        4040,
    )


def test_sampled_actions_have_the_probabilities_that_ppo_is_told():
    env = DistMIMOVecEnv(2, **SMALL)
    env.seed(0)
    policy = PPO(GraphPolicy, env, seed=0).policy
    observations = torch.tensor(env.reset()).repeat(1000, 1)
    actions, _, log_probability = policy(observations)
    _, again, entropy = policy.evaluate_actions(observations[:2], actions[:2])
    torch.testing.assert_close(again, log_probability[:2])
    assert -log_probability.mean().item() == pytest.approx(entropy.mean().item(), abs=0.6)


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
