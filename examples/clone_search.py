"""Clone `search` from a Minari dataset. Record one first: `dmimo collect search --drops 200`."""

import minari
import numpy as np
import torch
from stable_baselines3 import PPO

import dmimo_gym
from dmimo_agents import GraphPolicy

dataset = minari.load_dataset("dmimo/search-v0")
env = dataset.recover_environment()
episodes = list(dataset.iterate_episodes())
observations = torch.tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
actions = torch.tensor(np.concatenate([episode.actions for episode in episodes]))

# PPO only holds the policy here. It is trained by maximum likelihood on the recorded actions.
model = PPO(GraphPolicy, env, learning_rate=5e-3, seed=0, policy_kwargs={"log_std_init": -1.0})
for _ in range(400):
    batch = torch.randint(len(actions), (8,))
    _, log_probability, _ = model.policy.evaluate_actions(observations[batch], actions[batch])
    model.policy.optimizer.zero_grad()
    (-log_probability.mean()).backward()
    model.policy.optimizer.step()

policies = {"untrained": "graph-untrained", "clone": model, "search": "search"}
print(dmimo_gym.compare(policies, scenario=env.unwrapped.scenario, drops=20))
