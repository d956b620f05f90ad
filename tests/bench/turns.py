"""What Stable-Baselines3's algorithms learn in turns: the tables and plot of docs/results.md.

`python tests/bench/turns.py FOLDER` trains every run that FOLDER lacks, which takes 80 minutes on
one core, and then scores them. Name runs after FOLDER to train only those. A stopped run goes on.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv
from dmimo_gym.plots.style import add_legend, new_figure, png_bytes, series
from dmimo_gym.terminal import text_table

PUBLISHED = {
    "gamma": 0,
    "n_steps": 80,
    "batch_size": 512,
    "n_epochs": 4,
    "learning_rate": 1e-3,
    "policy_kwargs": {"log_std_init": -1.5},
}
STEPS, DROPS = 600_000, 200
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
    spent_s = max(checkpoints(folder), default=0)
    if spent_s:  # a stopped run goes on with new networks, and with an empty replay buffer
        model = run.algorithm.load(folder / f"{spent_s}.zip", env, device="cpu")
        model.set_random_seed(run.seed + 1000 * spent_s)
        if run.algorithm in (SAC, DQN):
            model.learning_starts += model.num_timesteps
    marks = [seconds for seconds in SECONDS if run.timed and seconds > spent_s]
    started_s = time.process_time() - spent_s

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
    total = 6_000_000 if run.algorithm is DQN else 10**9
    model.learn(total - model.num_timesteps, on_step, reset_num_timesteps=not spent_s)
    (folder / "done").touch()


def compared(policies, drops, references, **env):
    """Print each policy's paired difference from each of the `references`."""
    named = policies | {name: name for name in references if name != "turns-start"}
    results = dmimo_gym.compare(named, drops=drops, reference=references[0], progress=False, **env)
    rows = {k: [k, f"{s['reward']:.2f}"] for k, s in results.summary().items()}
    for reference in references:
        against = replace(results, settings=results.settings | {"reference": reference})
        for label, own in against.summary().items():
            low, high = own["difference_interval"]
            percent = own["difference_percent"]
            rows[label].append(f"{own['difference']:+.2f} [{low:.2f}, {high:.2f}] {percent:+.1f}%")
    for label, own in results.summary().items():
        rows[label] += [f"{own['share_below_qos']:.2%}", f"{1e3 * own['decision_s']:.1f}"]
    headers = ["Policy", "Reward", *references, "Below QoS", "ms"]
    print(env, text_table(headers, list(rows.values())), sep="\n", flush=True)
    return results.summary()


def checkpoints(folder):
    return {s: folder / f"{s}.zip" for s in SECONDS if (folder / f"{s}.zip").exists()}


def batch_reward(path, run):
    """Return what `compare` would, much sooner: all its drops are played as one batch."""
    model = run.algorithm.load(path, custom_objects={"buffer_size": 1, "n_steps": 2})
    envs = gym.make_vec("DistMIMOTurns-v0", DROPS, **run.env)
    views, info = envs.reset(seed=dmimo_gym.evaluation_seed(0, 0))
    earned, ended = info["start_reward"], [False]
    while not ended[0]:
        views, rewards, ended, _, _ = envs.step(model.predict(views, deterministic=True)[0])
        earned += rewards
    return earned.mean()


def plot(root, lines):
    figure, (axes,) = new_figure()
    handles = {}
    for index, name in enumerate(["PPO, seed 0", *ALGORITHMS]):
        saved = checkpoints(root / name)
        if name == "PPO, defaults":  # one update takes 11 s, so its first checkpoints came late
            saved = {seconds: path for seconds, path in saved.items() if seconds >= 30}
        rewards = [batch_reward(path, RUNS[name]) for path in saved.values()]
        print(name, dict(zip(saved, np.round(rewards, 2).tolist(), strict=True)))
        (handles[name.replace("seed 0", "our keywords")],) = axes.plot(
            list(saved), rewards, markersize=4, **series(index)
        )
    for name, dashes in (("search", "-"), ("fp", "--"), ("turns-start", ":")):
        handles[name] = axes.axhline(lines[name]["reward"], color="0.5", linestyle=dashes)
    axes.set(xscale="log", xlabel="Training time (CPU seconds)", ylabel="Reward (bit/s/Hz)")
    axes.set_xticks(SECONDS, SECONDS)
    add_legend(figure, handles)
    (Path(__file__).parents[2] / "docs/pictures/turns.png").write_bytes(png_bytes(figure))


def report_ppo(root):
    def seeds(file):
        paths = [root / f"PPO, seed {seed}" / f"{file}.zip" for seed in SEEDS]
        return dmimo_gym.Seeds([path for path in paths if path.exists()])

    policies = {f"PPO, {file}": seeds(file) for file in (60, "steps", 600)}
    compared(policies, DROPS, ["fp", "fp-converged", "search"])
    compared({"PPO from paper": seeds("steps")}, DROPS // 2, ["fp", "search"], scenario="paper-150")


def report_elsewhere(root):
    for name, env in ELSEWHERE.items():
        compared({"PPO": root / name / "steps.zip"}, DROPS // 2, ["fp", "search"], **env)


def report_algorithms(root):
    last = {name: max(checkpoints(root / name).items()) for name in ALGORITHMS}
    policies = {f"{name}, {seconds} s": path for name, (seconds, path) in last.items()}
    plot(root, compared(policies, DROPS, ["fp", "turns-start", "search"]))


if __name__ == "__main__":
    torch.set_num_threads(1)
    root, *names = Path(sys.argv[1]), *sys.argv[2:]
    for name in names or RUNS:
        if not (root / name / "done").exists():
            train(RUNS[name], root / name)
    if not names:
        for report in (report_ppo, report_elsewhere, report_algorithms):
            report(root)
