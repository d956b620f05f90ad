"""Train stock PPO, and compare it with the optimisers and the shipped agents. This is `make demo`.

An MLP must learn every AP and UE separately. It earns 40% of what `fp` does after this short run,
and about half after the longer one of `dmimo train stock-ppo`.
"""

import argparse
import sys

from stable_baselines3 import PPO

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=8192)
parser.add_argument("--drops", type=int, default=60)
arguments = parser.parse_args()

print(f"Training stock PPO for {arguments.steps} steps", file=sys.stderr)
model = PPO("MlpPolicy", DistMIMOVecEnv(8), n_steps=128, seed=0, device="cpu")
model.learn(arguments.steps)

names = ["full-power", "fractional", "fp", "fp-converged", "search", "graph", "generalist"]
policies = {"stock PPO, just trained": model} | {name: name for name in names}
print(dmimo_gym.compare(policies, drops=arguments.drops))
