"""How good the optimisers are: on each task, against each other and against brute force."""

import sys
from pathlib import Path

import numpy as np

import dmimo_gym
import dmimo_solvers

sys.path.insert(0, str(Path(__file__).parents[1]))
from brute_force import best_objective

RULES = ["full-power", "fractional", "strongest", "dcc", "max-min"]


def other_tasks():
    named = ("lsfd", "zero-forcing", "fair", "max-min", "energy", "capped")
    tasks = {name: {"scenario": name} for name in named} | {"pilots": {"env": "DistMIMOPilots-v0"}}
    for name, settings in tasks.items():
        played = dmimo_gym.compare("search-deep", drops=20, progress=False, **settings).summary()
        rewards = ", ".join(f"{policy} {own['reward']:.2f}" for policy, own in played.items())
        print(f"{name}: {rewards} ({played['search-deep']['difference_percent']:+.2f}%)")


def one_antenna():
    leads, fallbacks = [], 0
    for seed, price in enumerate(np.geomspace(0.001, 0.2, 500)):
        scenario = dmimo_gym.Scenario(num_antennas=1, link_penalty=price)
        network = dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(1, seed))
        fp, search = dmimo_solvers.fp(network), dmimo_solvers.search(network)
        fallbacks += fp.fallbacks
        if fp.feasible and search.feasible:
            leads.append(100 * (search.outcome.reward - fp.outcome.reward) / abs(fp.outcome.reward))
    print(
        f"One antenna, 500 networks: fp answered on all, with {fallbacks} blocks in CVXPY. On the "
        f"{len(leads)} where both meet QoS, search is at least {min(leads):+.2f}% above it"
    )


def overloaded():
    for num_aps, num_ues in ((12, 36), (20, 64), (40, 64)):
        played = dmimo_gym.compare(
            ["search", *RULES], num_aps=num_aps, num_ues=num_ues, jobs=2, progress=False
        )
        reward = {name: figures["reward"] for name, figures in played.per_drop.items()}
        best_rule = np.max([reward[name] for name in RULES], axis=0)
        print(
            f"{num_aps} APs, {num_ues} UEs: search {reward['search'].mean():.2f}, fp "
            f"{reward['fp'].mean():.2f}, each drop's best rule {best_rule.mean():.2f}, full power "
            f"{reward['full-power'].mean():.2f}. Of 100 drops, search is below a rule in "
            f"{(reward['search'] < best_rule).sum()}, and fp below full power in "
            f"{(reward['fp'] < reward['full-power']).sum()}"
        )


def backends():
    networks = [dmimo_gym.draw_network(dmimo_gym.Scenario(), seed) for seed in range(10)]
    compiled, reference = (
        np.mean([dmimo_solvers.fp(network, backend=name).outcome.objective for network in networks])
        for name in ("numba", "cvxpy")
    )
    print(f"Mean objective of fp on 10 drops: {compiled:.4f} compiled, {reference:.4f} in CVXPY")


def against_brute_force():
    tiny = {"num_aps": 3, "num_ues": 3, "pilot_length": 2, "area_side_m": 200, "min_se": 0.1}
    for name in ("paper", "lsfd", "fair", "max-min", "energy", "capped"):
        scenario = dmimo_gym.load_scenario(name, **tiny)
        networks = [dmimo_gym.draw_network(scenario, seed) for seed in range(100, 112)]
        optima = {n: best for n in networks if np.isfinite(best := best_objective(n, 6, 343))}
        solvers = [dmimo_solvers.search, dmimo_solvers.search_deep]
        for solve in solvers + [dmimo_solvers.fp] * (name == "paper"):
            gaps = [100 - 100 * solve(n).outcome.objective / best for n, best in optima.items()]
            print(
                f"{name}, {len(gaps)} networks: {solve.__name__} is below brute force by "
                f"{np.mean(gaps):.2f}% on average, from {min(gaps):.2f}% to {max(gaps):.2f}%"
            )


if __name__ == "__main__":
    other_tasks()
    one_antenna()
    overloaded()
    backends()
    against_brute_force()
