import cvxpy as cp
import numpy as np
import pytest
from support import drops

from dmimo_solvers import dcc, fractional, max_min, strongest
from dmimo_solvers.problem import Problem


def test_fractional_power_and_strongest_aps():
    (network,) = drops(1)
    power = network.gain.sum(axis=0) ** -0.5
    for rule in (fractional, strongest, dcc):
        np.testing.assert_allclose(rule(network).power, power / power.max())
    tenth = np.sort(network.gain, axis=0)[-10]
    np.testing.assert_array_equal(strongest(network).association, network.gain >= tenth)


def test_dcc_follows_the_books_definition():
    (network,) = drops(1, "book", num_aps=20)
    gain, association = network.gain, dcc(network).association
    for ap, ue in np.ndindex(gain.shape):
        is_master = gain[ap, ue] == gain[:, ue].max()
        leads_pilot = gain[ap, ue] == gain[ap, network.pilots == network.pilots[ue]].max()
        assert association[ap, ue] == (is_master or leads_pilot)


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
