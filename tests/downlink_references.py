"""The downlink solved with SciPy and CVXPY, from the formula and none of the project's solvers."""

import itertools

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

CLARABEL = {"solver": "CLARABEL", "direct_solve_method": "qdldl"}  # as `max-min` sets it


def channel(network):
    """Return sqrt(G p_d gamma) and p_d (beta - z gamma), (M, T), and who shares a pilot, (T, T)."""
    scenario, gain = network.scenario, network.gain
    on_pilot = gain @ np.eye(scenario.pilot_length)[network.pilots]
    energy = scenario.pilot_length * scenario.pilot_power_mw / scenario.noise_power_mw
    gamma = energy * gain**2 / (1 + energy * on_pilot[:, network.pilots])
    rank = np.argsort(np.argsort(-on_pilot, axis=1, kind="stable"), axis=1)
    nulled = rank[:, network.pilots] < scenario.zero_forced_pilots
    budget = scenario.ap_power_mw / scenario.noise_power_mw
    coherent = np.sqrt((scenario.num_antennas - scenario.zero_forced_pilots) * budget * gamma)
    return coherent, budget * (gain - nulled * gamma), network.pilots[:, None] == network.pilots


def within_budgets(amplitudes):
    shares = np.maximum(amplitudes, 0) ** 2
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)


def signal_and_total(coherent, leak, sharing, amplitudes):
    heard = coherent.T @ amplitudes * sharing  # at UE t, of UE k's data
    return heard, (heard**2).sum(axis=1) + (amplitudes**2).sum(axis=1) @ leak + 1


def lbfgs_sum_se(network):
    """Return shares from SciPy's L-BFGS-B with exact gradients, and a slack for each budget."""
    coherent, leak, sharing = channel(network)

    def amplitudes_of(flat):
        free = flat.reshape(len(leak), -1)
        norms = np.linalg.norm(free, axis=1, keepdims=True)
        return free / norms, norms

    def loss(flat):
        unit, norms = amplitudes_of(flat)
        heard, total = signal_and_total(coherent, leak, sharing, unit[:, :-1])
        unwanted = total - heard.diagonal() ** 2
        harm = 1 / unwanted - 1 / total
        pull = np.diag(heard.diagonal() / unwanted) - harm[:, None] * heard
        gradient = 2 * (coherent @ pull - (leak @ harm)[:, None] * unit[:, :-1])
        gradient = np.pad(gradient, ((0, 0), (0, 1)))
        gradient -= unit * (unit * gradient).sum(axis=1, keepdims=True)
        return -np.log(total / unwanted).sum(), -(gradient / norms).ravel()

    start = np.sqrt(network.gain / network.gain.sum(axis=1, keepdims=True))
    flat = np.pad(start, ((0, 0), (0, 1)), constant_values=1).ravel()
    bounds = [(0, None)] * len(flat)
    found = minimize(loss, flat, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-7)
    return within_budgets(amplitudes_of(found.x)[0][:, :-1])


def cvxpy_sum_se(network, tolerance=1e-4):
    """Return shares from weighted MMSE, with each round's quadratic program solved by CVXPY."""
    coherent, leak, sharing = channel(network)
    point, before = np.sqrt(network.gain / network.gain.sum(axis=1, keepdims=True)), 0
    while True:
        heard, total = signal_and_total(coherent, leak, sharing, point)
        unwanted = total - heard.diagonal() ** 2
        if (nats := np.log(total / unwanted).sum()) <= before * (1 + tolerance):
            return within_budgets(point)
        harm, amplitudes = 1 / unwanted - 1 / total, cp.Variable(point.shape, nonneg=True)
        errors = cp.sum_squares(cp.multiply(np.sqrt(leak @ harm)[:, None], amplitudes))
        errors -= 2 * cp.sum(cp.multiply(coherent * heard.diagonal() / unwanted, amplitudes))
        for ues in np.unique(sharing, axis=0):
            errors += cp.sum_squares((coherent * np.sqrt(harm))[:, ues].T @ amplitudes[:, ues])
        cp.Problem(cp.Minimize(errors), [cp.norm(amplitudes, axis=1) <= 1]).solve(**CLARABEL)
        point, before = amplitudes.value, nats


def cvxpy_max_min(network, tolerance=1e-4):
    """Return max-min shares from a plain bisection, in which CVXPY finds the least power."""
    coherent, leak, sharing = channel(network)
    amplitudes, norms = cp.Variable(leak.shape, nonneg=True), cp.Variable(len(leak))
    root = cp.Parameter(nonneg=True)  # of 1 / SINR
    limits = [cp.norm(amplitudes, axis=1) <= norms]
    for ue, others in enumerate(sharing & ~np.eye(len(sharing), dtype=bool)):
        unwanted = [cp.multiply(np.sqrt(leak[:, ue]), norms), np.ones(1)]
        unwanted += [coherent[:, ue] @ amplitudes[:, others]] if others.any() else []
        signal = coherent[:, ue] @ amplitudes[:, ue]
        limits.append(cp.norm(cp.hstack(unwanted)) <= root * signal)
    program, low, high = cp.Problem(cp.Minimize(cp.max(norms)), limits), 0.01, 100.0
    while high > low * (1 + tolerance):
        root.value = (middle := np.sqrt(low * high)) ** -0.5
        if program.solve(**CLARABEL) <= 1:
            low, best = middle, amplitudes.value
        else:
            high = middle
    return within_budgets(best)


def brute_force(network, samples=300, polished=8):
    """Return the best objective that meets QoS.

    It tries random shares on every set of links, and polishes the best few sets with SLSQP.
    """
    shape, cap, graded = network.gain.shape, network.scenario.max_ues_per_ap or np.inf, []
    shares = np.random.default_rng(0).uniform(0.03, 1.2, (samples, *shape)) ** 3
    for bits in itertools.product((False, True), repeat=network.gain.size):
        links = np.reshape(bits, shape)
        if links.any(axis=0).all() and links.sum(axis=1).max() <= cap:
            tried = shares * links / np.maximum((shares * links).sum(axis=2, keepdims=True), 1)
            outcome = network.evaluate_downlink(tried)
            rewards = outcome.objective - 100 * outcome.qos_cost
            graded.append((rewards.max(), tried[rewards.argmax()]))
    graded.sort(key=lambda entry: -entry[0])
    return max(_polished(network, start) for _, start in graded[:polished])


def _polished(network, start):
    links = start > 0
    scenario, count, parts = network.scenario, links.sum(), channel(network)
    on_ap = np.eye(len(links))[np.nonzero(links)[0]]

    def amplitudes_of(x):
        amplitudes = np.zeros(links.shape)
        amplitudes[links] = x[:count]
        return amplitudes

    def se(x):
        heard, total = signal_and_total(*parts, amplitudes_of(x))
        return scenario.prelog * np.log2(total / (total - heard.diagonal() ** 2))

    def outcome(x):
        return network.evaluate_downlink(within_budgets(amplitudes_of(x)))

    def limits(x):  # the last variable is the lowest SE, which makes max-min smooth
        return np.concatenate([se(x) - x[-1], 1 - x[:count] ** 2 @ on_ap])

    found = minimize(
        lambda x: -x[-1] if scenario.goal == "max-min" else -outcome(x).objective,
        np.append(np.sqrt(start[links]), scenario.min_se),
        method="SLSQP",
        bounds=[(1e-6, 1)] * count + [(scenario.min_se, None)],
        constraints={"type": "ineq", "fun": limits},
        options={"ftol": 1e-8, "maxiter": 60},
    )
    best = outcome(found.x)
    return best.objective if best.se.min() >= scenario.min_se - 1e-6 else -np.inf
