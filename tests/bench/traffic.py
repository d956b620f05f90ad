"""What docs/traffic.md measures beside `dmimo compare`. Run it from this folder.

`python traffic.py OUT.zip` trains stock PPO on the APs' views. `traffic:PlainRule` and
`traffic:coin_flips` are policies.
"""

import sys
import time

import numpy as np

import dmimo_gym
from dmimo_solvers import fractional


class PlainRule:
    """15 fixed APs and each backlogged UE's 2 best, written with the public interface alone.

    Powers are fractional, and each UE takes the best prefix of its ten strongest ready APs.
    """

    kind = "rule"

    def __init__(self, env):
        self.layout = env.unwrapped.layout

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        network, fixed, power = state = state or self.start(observation)
        rows, (num_aps, num_ues) = self.layout.observation_rows(observation)[0], network.gain.shape
        backlogged, wanted = rows[:, -num_aps - 1] > 0, fixed.copy()
        wanted[np.argsort(-network.gain[:, backlogged], axis=0)[:2]] = True
        ready, power = wanted & (rows[0, -num_aps:] == 0), power * backlogged
        rank = np.argsort(np.argsort(-network.gain * ready[:, None], axis=0), axis=0)
        prefixes = (rank < np.arange(1, 11)[:, None, None]) & ready[:, None] & backlogged
        best = network.evaluate(prefixes, power).se.argmax(axis=0)
        links = prefixes[best, :, np.arange(num_ues)].T
        links[wanted & ~links.any(axis=1), backlogged.argmin()] = True
        return self.layout.encode_action(links, power), state

    def start(self, observation):
        network = self.layout.decode_observation(observation)
        snr = network.gain * network.scenario.data_snr
        fixed = np.zeros(len(snr), bool)
        for _ in range(15):
            coverage = np.log(np.log1p(snr[fixed].sum(axis=0) + snr)).sum(axis=1)
            fixed[np.where(fixed, -np.inf, coverage).argmax()] = True
        return network, fixed, fractional(network).power


def coin_flips(env):
    """What PPO plays before it has learned anything."""
    agents, rng = dmimo_gym.parallel_env("DistMIMOTraffic-v0", agents="aps"), env.np_random

    def flip(view):
        return rng.random() < 0.5

    flip.observation_space = agents.observation_space("ap_0")
    flip.action_space = agents.action_space("ap_0")
    return flip


def train_ppo(path, steps=1_600_000):
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecEnv

    class OneCopyForEachAp(VecEnv):
        def __init__(self, env):
            self.env, self.names = env, env.possible_agents
            spaces = env.observation_space("ap_0"), env.action_space("ap_0")
            super().__init__(len(self.names), *spaces)

        def reset(self):
            return np.array(list(self.env.reset()[0].values()))

        def step_async(self, actions):
            self.actions = dict(zip(self.names, actions, strict=True))

        def step_wait(self):
            views, rewards, _, ended, _ = (
                np.array(list(part.values())) for part in self.env.step(self.actions)
            )
            infos = [{"terminal_observation": view, "TimeLimit.truncated": True} for view in views]
            return self.reset() if ended.all() else views, rewards / 10, ended, infos

        def get_attr(self, name, indices=None):
            return [getattr(self.env, name)] * self.num_envs

        close = set_attr = env_method = env_is_wrapped = lambda *_: None

    torch.set_num_threads(1)
    env, started_s = dmimo_gym.parallel_env("DistMIMOTraffic-v0", agents="aps"), time.process_time()
    env.reset(seed=0)
    settings = {"n_steps": 200, "batch_size": 1000, "n_epochs": 4, "learning_rate": 3e-3}
    model = PPO("MlpPolicy", OneCopyForEachAp(env), gamma=0.95, seed=0, **settings)
    model.learn(steps).save(path)
    print(f"{steps:,} steps of an AP in {time.process_time() - started_s:.0f} s of CPU")


if __name__ == "__main__":
    train_ppo(sys.argv[1])
