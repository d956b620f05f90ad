"""Train stock PPO as one policy that all APs share: `python ap_ppo.py TASK OUT.zip`."""

import sys
import time

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import dmimo_gym
from dmimo_gym.evaluation.benchmark.suite import SUITE

# For each task: the steps of an AP, the factor of its reward, and PPO's keywords.
RECIPES = {
    "sleep": (1_600_000, 0.1, {"gamma": 0.95, "n_steps": 200, "learning_rate": 3e-3}),
    "downlink": (2_000_000, 1, {"gamma": 0, "n_steps": 50, "learning_rate": 1e-3}),
}


class OneCopyForEachAp(VecEnv):
    def __init__(self, env, reward_factor):
        self.env, self.names, self.reward_factor = env, env.possible_agents, reward_factor
        super().__init__(len(self.names), env.observation_space("ap_0"), env.action_space("ap_0"))

    def reset(self):
        return np.array(list(self.env.reset()[0].values()))

    def step_async(self, actions):
        self.actions = dict(zip(self.names, actions, strict=True))

    def step_wait(self):
        views, rewards, terminated, truncated, _ = (
            np.array(list(part.values())) for part in self.env.step(self.actions)
        )
        ended, cut_short = terminated | truncated, truncated.all()
        infos = [{"terminal_observation": v, "TimeLimit.truncated": cut_short} for v in views]
        return self.reset() if ended.all() else views, rewards * self.reward_factor, ended, infos

    def get_attr(self, name, indices=None):
        return [getattr(self.env, name)] * self.num_envs

    close = set_attr = env_method = env_is_wrapped = lambda *_: None


def train(task, steps, reward_factor, keywords):
    # On the downlink every UE misses QoS at first, and APs learn to dodge the penalty by silence.
    unpenalised = {"qos_penalty": 0} if task.downlink else {}
    env = dmimo_gym.parallel_env(task.env_id, agents="aps", **task.env_keywords(), **unpenalised)
    env.reset(seed=0)
    copies = OneCopyForEachAp(env, reward_factor)
    return PPO("MlpPolicy", copies, batch_size=1000, n_epochs=4, seed=0, **keywords).learn(steps)


if __name__ == "__main__":
    name, path = sys.argv[1:]
    torch.set_num_threads(1)
    started_s = time.process_time()
    train(SUITE[name].task, *RECIPES[name]).save(path)
    print(f"Trained in {time.process_time() - started_s:.0f} s of CPU")
