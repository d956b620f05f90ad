"""Tune the constants of `search-robust` on training networks, by an evolution strategy.

Each generation plays 16 mirrored guesses on the same new networks, and moves towards the best 4.
Half of the networks are those of the scenario `reports`. The rest have other errors and counts.
"""

import time

import gymnasium as gym
import numpy as np

from dmimo_gym import load_scenario
from dmimo_gym.evaluation.seeds import training_seeds
from dmimo_solvers.local_search.robust import Caution, search_with
from dmimo_solvers.reports import Estimator

GENERATIONS, GUESSES, PARENTS, NETWORKS = 60, 16, 4, 32
LOG_STEP = 0.3
FIRST_GUESS = [*Estimator(9.0, 2.5, 0.3, 1.1), *Caution(1.0, 0.5, 0.15)]


def constants(values):
    count = len(Estimator._fields)
    return Estimator(*values[:count]), Caution(*values[count:])


def reports_and_truth(env, seed, rng):
    other = {
        "report_error_db": rng.choice([0.0, 1.5, 4.5, 6.0]),
        "reported_aps": rng.choice([4, 8, 8, 16]),
    }
    env.scenario = load_scenario("reports", **(other if rng.random() < 0.5 else {}))
    env.reset(seed=seed)
    return env.network, env.true_network


def reward(values, reports, true):
    solution = search_with(*constants(values), reports)
    return true.evaluate(solution.association, solution.power).reward


def main():
    env, rng = gym.make("DistMIMO-v0").unwrapped, np.random.default_rng(0)
    seeds = training_seeds(np.random.SeedSequence(0), GENERATIONS * NETWORKS)
    centre, started_s = np.array(FIRST_GUESS), time.process_time()
    for generation in range(GENERATIONS):
        pairs = [reports_and_truth(env, seed, rng) for seed in seeds[generation::GENERATIONS]]
        steps = LOG_STEP * rng.standard_normal((GUESSES // 2, len(centre)))
        steps = np.concatenate([steps, -steps])
        rewards = [np.mean([reward(centre * np.exp(s), *pair) for pair in pairs]) for s in steps]
        best = steps[np.argsort(rewards)[-PARENTS:]].mean(axis=0)
        centre *= np.exp(best * (1 - generation / GENERATIONS))
        if generation % 10 == 9:
            shown = constants([float(f"{value:.2g}") for value in centre])
            print(*shown, f"after {time.process_time() - started_s:.0f} s", flush=True)


if __name__ == "__main__":
    main()
