"""The optimum of a tiny network, found with none of the project's solvers."""

import itertools

import numpy as np
from scipy.optimize import minimize


def polished_objective(network, association, start):
    """Return the best feasible objective that SLSQP finds for these links, or -inf."""
    min_se = network.scenario.min_se

    def outcome(log_power):
        return network.evaluate(association, np.exp(np.minimum(log_power, 0)))

    found = minimize(
        lambda x: -outcome(x).objective,
        np.log(start),
        method="SLSQP",
        bounds=[(-25, 0)] * len(start),
        constraints={"type": "ineq", "fun": lambda x: outcome(x).se - min_se},
        options={"ftol": 1e-11, "maxiter": 200},
    )
    best = outcome(found.x)
    return best.objective if best.se.min() >= min_se - 1e-7 else -np.inf


def best_objective(network, grid_points=16, polished=12):
    """Try every association on a grid of powers, and polish the powers of the best few."""
    num_aps, num_ues = network.gain.shape
    columns = list(itertools.product((False, True), repeat=num_aps))[1:]
    levels = np.logspace(-3, 0, grid_points)
    powers = np.array([p for p in itertools.product(levels, repeat=num_ues) if max(p) == 1])
    graded = []
    for choice in itertools.product(columns, repeat=num_ues):
        association = np.array(choice).T
        rewards = network.evaluate(association, powers).reward
        graded.append((rewards.max(), association, powers[rewards.argmax()]))
    graded.sort(key=lambda entry: -entry[0])
    return max(polished_objective(network, links, power) for _, links, power in graded[:polished])
