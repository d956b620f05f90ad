"""Train stock PPO past the paper's optimiser, in about a minute. This is `make demo`."""

from stable_baselines3 import PPO

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv, LearningCurve

env = DistMIMOVecEnv(64, "DistMIMOTurns-v0")  # 64 networks, each of 100 APs and 40 UEs
settings = {"gamma": 0, "n_steps": 80, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3}
model = PPO("MlpPolicy", env, policy_kwargs={"log_std_init": -1.5}, device="cpu", **settings)
model.learn(300_000, LearningCurve("runs/demo"), progress_bar=True)
print(dmimo_gym.compare({"PPO": model, "search": "search"}, reference="fp"))
