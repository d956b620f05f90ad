import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize
from support import drops

from dmimo_gym import InputError, Network, Scenario
from dmimo_solvers import dcc, full_power, max_min, wmmse
from dmimo_solvers.baselines.power import wmmse_update
from dmimo_solvers.feasibility import max_min_power
from dmimo_solvers.problem import Problem

BOOK = json.loads(
    next((Path(__file__).parents[2] / "data" / "power-control").iterdir()).read_text()
)
RECEIVERS = [
    {},
    {"decoding": "lsfd"},
    {"zero_forced_pilots": 1},
    {"decoding": "lsfd", "zero_forced_pilots": 2},
]


def test_both_power_steps_match_the_books_matlab_code_for_its_fixed_weights():
    b, c, s = (np.array(BOOK["coefficients"][name]) for name in "bcs")
    own, cross = BOOK["max_power_mw"] * b / s, BOOK["max_power_mw"] * c.T / s[:, None]
    balanced = 100 * max_min_power(own, cross)
    np.testing.assert_allclose(balanced, BOOK["max_min_tight"]["data_power_mw"], rtol=1e-6)

    power = np.ones(6)
    for _ in range(2000):
        power = wmmse_update(own, cross, power)
    sum_se = BOOK["prelog"] * np.log2(1 + own * power / (cross @ power + 1)).sum()
    assert 0 <= sum_se - sum(BOOK["sum_se"]["se"]) < 2e-3  # theirs stops at a gain of 1e-4


def test_free_weights_do_better_than_the_books_fixed_ones():
    scenario = Scenario(num_aps=12, num_ues=6, pilot_length=3, decoding="lsfd")
    gain = np.array(BOOK["gain_over_noise"]) * scenario.noise_power_mw
    network = Network(gain, BOOK["pilot_index"], scenario)
    solution = wmmse(network)
    np.testing.assert_array_equal(solution.association, BOOK["association"])
    assert 1 <= 2 * solution.outcome.sum_se / sum(BOOK["sum_se"]["se"]) < 1.001
    assert max_min(network).outcome.sinr.min() > max(BOOK["max_min_tight"]["sinr"])


def test_max_min_matches_a_cvxpy_bisection():
    for network in drops(2, "small"):
        own, cross = Problem(network).coupling(np.ones((8, 16), bool))
        power, slack, level = cp.Variable(8, nonneg=True), cp.Variable(), cp.Parameter(nonneg=True)
        met = power - level * ((cross / own[:, None]) @ power + 1 / own) >= slack
        problem, low, high = cp.Problem(cp.Maximize(slack), [power <= 1, met]), 0.0, 64.0
        for _ in range(26):
            level.value = (low + high) / 2
            low, high = (
                (level.value, high) if problem.solve(cp.CLARABEL) >= 0 else (low, level.value)
            )
        assert max_min(network).outcome.sinr == pytest.approx(np.full(8, low), rel=1e-5)


@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_max_min_matches_scipy_over_weights_and_powers_together(receiver):
    for network in drops(3, "small", **receiver):

        def surplus(point, network=network):  # each evaluation takes the best weights
            sinr = network.evaluate(np.ones((16, 8)), np.exp(np.minimum(point[1:], 0))).sinr
            return np.log(sinr) - point[0]

        best = minimize(
            lambda point: -point[0],
            np.full(9, -1.0),
            method="SLSQP",
            bounds=[(None, None)] + [(-30, 0)] * 8,
            constraints={"type": "ineq", "fun": surplus},
            tol=1e-10,
        )
        assert max_min(network).outcome.sinr.min() == pytest.approx(np.exp(best.x[0]), rel=1e-6)


@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_wmmse_reaches_scipys_sum_se_on_the_dcc_clusters(receiver):
    for network in drops(3, "small", **receiver):
        solution, clusters = wmmse(network), dcc(network).association
        np.testing.assert_array_equal(solution.association, clusters)

        def loss(amplitude, network=network, clusters=clusters):
            return -network.evaluate(clusters, amplitude**2).sum_se

        best = minimize(loss, np.full(8, 0.5), method="SLSQP", bounds=[(1e-6, 1)] * 8, tol=1e-10)
        assert solution.outcome.sum_se == pytest.approx(-best.fun, rel=1e-4)
        assert solution.trace[-1] == pytest.approx(solution.outcome.objective)
        assert (np.diff(solution.trace) >= -1e-12).all()


@pytest.mark.parametrize("solve", [max_min, wmmse])
@pytest.mark.parametrize("receiver", RECEIVERS[:2], ids=str)
def test_a_ue_that_a_cap_leaves_no_ap_is_switched_off(solve, receiver):
    scenario = Scenario(num_aps=3, num_ues=3, max_ues_per_ap=1, **receiver)
    gain = 1e-11 * np.array([[9, 1, 2], [1, 5, 2], [4, 1, 2]])
    solution = solve(Network(gain, [0, 1, 2], scenario))
    alone = solve(Network(gain[:, :2], [0, 1], scenario.replace(num_ues=2)))
    assert solution.power[2] == solution.outcome.se[2] == 0
    np.testing.assert_allclose(solution.outcome.se[:2], alone.outcome.se, rtol=1e-4)


@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_a_ue_that_no_ap_hears_does_not_hold_the_others_back(receiver):
    (drawn,) = drops(1, "small", **receiver)
    network = Network(drawn.gain * (np.arange(8) > 0), drawn.pilots, drawn.scenario)
    rest = Network(drawn.gain[:, 1:], drawn.pilots[1:], drawn.scenario.replace(num_ues=7))
    np.testing.assert_allclose(max_min(network).outcome.se, [0, *max_min(rest).outcome.se], 1e-6)
    assert wmmse(network).outcome.sum_se > dcc(network).outcome.sum_se

    silent = Network(0 * drawn.gain, drawn.pilots, drawn.scenario)
    assert max_min(silent).outcome.reward == full_power(silent).outcome.reward
    assert wmmse(silent).outcome.sum_se == 0


def test_wmmse_names_a_bad_option():
    with pytest.raises(InputError, match="max_rounds"):
        wmmse(drops(1, "small")[0], max_rounds=0)
