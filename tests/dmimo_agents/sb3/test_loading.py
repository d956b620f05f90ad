import functools

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import dmimo_gym
from dmimo_gym import make_policy

SMALL = {"scenario": "small"}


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
