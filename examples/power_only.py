"""Train stock PPO to set the powers alone, and compare it with optimisers on the same links."""

import argparse

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import dmimo_gym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=102_400)
parser.add_argument("--drops", type=int, default=200)
arguments = parser.parse_args()

env = make_vec_env("DistMIMO-v0", 8, wrapper_class=dmimo_gym.PowerOnly)
model = PPO("MlpPolicy", env, n_steps=256, seed=0, device="cpu").learn(arguments.steps)

policies = {"stock PPO": dmimo_gym.Wrapped(model, dmimo_gym.PowerOnly)}
policies |= {name: name for name in ("full-power", "fractional", "fp-power")}
print(dmimo_gym.compare(policies, reference="search-power", drops=arguments.drops))
