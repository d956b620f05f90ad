"""How good the optimisers are: against fp, between backends, and against brute force."""

import sys
from pathlib import Path

import numpy as np

import dmimo_gym
import dmimo_solvers

sys.path.insert(0, str(Path(__file__).parents[1]))
from brute_force import best_objective

RULES = ["full-power", "fractional", "strongest", "dcc", "max-min"]


def against_fp():
    for name in ("paper", "paper-150"):
        policies = ["fp", "search", "search-deep"]
        result = dmimo_gym.compare(policies, scenario=name, drops=200, jobs=2, progress=False)
        print(result, end="\n\n")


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
    scenario = dmimo_gym.Scenario(num_aps=4, num_ues=3, pilot_length=2, area_side_m=200)
    networks = [dmimo_gym.draw_network(scenario, seed) for seed in range(30)]
    optima = {n: best for n in networks if np.isfinite(best := best_objective(n))}
    for solve in (dmimo_solvers.fp, dmimo_solvers.search, dmimo_solvers.search_deep):
        solutions = [solve(network) for network in optima]
        gaps = 100 - 100 * np.array([s.outcome.objective for s in solutions]) / list(
            optima.values()
        )
        print(
            f"{solve.__name__} below brute force on {len(gaps)} networks of 4 APs and 3 UEs: mean "
            f"{gaps.mean():.2f}%, from {gaps.min():.2f}% to {gaps.max():.2f}%; QoS met in "
            f"{sum(s.feasible for s in solutions)}"
        )


if __name__ == "__main__":
    against_fp()
    overloaded()
    backends()
    against_brute_force()
