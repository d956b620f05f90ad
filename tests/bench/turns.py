"""What Stable-Baselines3's algorithms learn in turns: the tables and plot of docs/results.md.

`python tests/bench/turns.py FOLDER` trains every run that FOLDER lacks, which takes 80 minutes on
one core, and then scores them. Name runs after FOLDER to train only those.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import torch
from stable_baselines3 import A2C, DQN, PPO, SAC

from dmimo_agents import DistMIMOVecEnv

PUBLISHED = {
    "gamma": 0,
    "n_steps": 80,
    "batch_size": 512,
    "n_epochs": 4,
    "learning_rate": 1e-3,
    "policy_kwargs": {"log_std_init": -1.5},
}
STEPS = 600_000
SECONDS = (5, 15, 30, 60, 120, 240, 420, 600)  # of the process's CPU time
SEEDS = (0, 100, 200)  # further apart than the copies, so that they share no network


class Run(NamedTuple):
    env: dict
    algorithm: type = PPO
    keywords: dict = PUBLISHED
    copies: int = 64
    seed: int = 0
    timed: bool = True  # it ends after the last of `SECONDS`, and otherwise after `STEPS`


ELSEWHERE = {
    "1 antenna": {"num_antennas": 1},
    "16 antennas": {"num_antennas": 16},
    "50 APs": {"num_aps": 50},
    "200 APs, 20 UEs": {"num_aps": 200, "num_ues": 20},
    **{name: {"scenario": name} for name in ("small", "lsfd", "overloaded", "max-min")},
}
ALGORITHMS = {
    "PPO, defaults": Run({}, PPO, {}, 8),
    "A2C": Run({}, A2C, {"gamma": 0}),
    "SAC": Run({}, SAC, {"gamma": 0, "ent_coef": "auto_0.01"}),
    "DQN": Run({"actions": "discrete"}, DQN, {"gamma": 0}, 8),
}
RUNS = {
    **{f"PPO, seed {seed}": Run({}, seed=seed) for seed in SEEDS},
    **{name: Run(env, timed=False) for name, env in ELSEWHERE.items()},
    **ALGORITHMS,
}


def train(run, folder):
    """Save the model after `STEPS` steps, and in the last second before each of `SECONDS`."""
    env = DistMIMOVecEnv(run.copies, "DistMIMOTurns-v0", **run.env)
    env.reset()  # compiles before the clock starts
    env.step(env.native.action_space.sample())
    model = run.algorithm("MlpPolicy", env, seed=run.seed, device="cpu", **run.keywords)
    marks, started_s = list(SECONDS) if run.timed else [], time.process_time()

    def on_step(*_):
        seconds = time.process_time() - started_s
        if model.num_timesteps == STEPS:
            model.save(folder / "steps.zip")
            print(f"{folder.name}: {STEPS:,} steps in {seconds:.0f} s", flush=True)
        if marks and seconds > marks[0] - 1:
            model.save(folder / f"{marks.pop(0)}.zip")
            print(f"{folder.name}: {model.num_timesteps:,} steps in {seconds:.0f} s", flush=True)
        return bool(marks) or (not run.timed and model.num_timesteps < STEPS)

    # DQN explores for a tenth of this total, so it must be about what ten minutes give.
    model.learn(6_000_000 if run.algorithm is DQN else 10**9, on_step)
    (folder / "done").touch()


if __name__ == "__main__":
    torch.set_num_threads(1)
    root, *names = Path(sys.argv[1]), *sys.argv[2:]
    for name in names or RUNS:
        if not (root / name / "done").exists():
            train(RUNS[name], root / name)
