import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env

from dmimo_agents import DistMIMOVecEnv, GraphPolicy
from dmimo_gym import make_policy

SMALL = {"scenario": "small"}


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
