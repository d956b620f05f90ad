"""The optimum of a tiny network, found with none of the project's solvers."""

import itertools

import numpy as np
from scipy.optimize import minimize


def polished_objective(network, association, start):
    """Return the best feasible objective that SLSQP finds for these links, or -inf."""
    scenario = network.scenario

    def outcome(x):
        return network.evaluate(association, np.exp(np.minimum(x[: len(start)], 0)))

    if scenario.goal == "max-min":  # which is smooth with the minimum as one more variable
        first = np.append(np.log(start), scenario.min_se)
        aim, floor = (lambda x: -x[-1]), (lambda x: x[-1])
    else:
        first, aim, floor = np.log(start), (lambda x: -outcome(x).objective), (lambda x: 0)
    found = minimize(
        aim,
        first,
        method="SLSQP",
        bounds=[(-25, 0)] * len(start) + [(0, 100)] * (len(first) - len(start)),
        constraints={
            "type": "ineq",
            "fun": lambda x: outcome(x).se - max(scenario.min_se, floor(x)),
        },
        options={"ftol": 1e-11, "maxiter": 200},
    )
    best = outcome(found.x)
    return best.objective if best.se.min() >= scenario.min_se - 1e-7 else -np.inf


def best_objective(network, grid_points=16, polished=12):
    """Try every association on a grid of powers, and polish the powers of the best few."""
    num_aps, num_ues = network.gain.shape
    columns = list(itertools.product((False, True), repeat=num_aps))[1:]
    levels = np.logspace(-3, 0, grid_points)
    powers = np.array(list(itertools.product(levels, repeat=num_ues)))
    if network.scenario.goal != "energy-efficiency":  # only there does power cost anything
        powers = powers[powers.max(axis=1) == 1]
    graded = []
    for choice in itertools.product(columns, repeat=num_ues):
        association = np.array(choice).T
        if association.sum(axis=1).max() <= (network.scenario.max_ues_per_ap or num_ues):
            rewards = network.evaluate(association, powers).reward
            graded.append((rewards.max(), association, powers[rewards.argmax()]))
    graded.sort(key=lambda entry: -entry[0])
    return max(polished_objective(network, links, power) for _, links, power in graded[:polished])


def best_objective_over_pilots(network, **options):
    """Try every way to share two pilots, too."""
    choices = itertools.product((0, 1), repeat=len(network.pilots) - 1)
    networks = (network.replace(scenario=network.scenario, pilots=[0, *rest]) for rest in choices)
    return max(best_objective(one, **options) for one in networks)
