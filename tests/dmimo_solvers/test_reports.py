import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drops

import dmimo_gym
from dmimo_gym import InputError
from dmimo_solvers import search, search_robust
from dmimo_solvers.reports import Estimator


def reported(seed, env_id="DistMIMO-v0", **fields):
    env = gym.make(env_id, **fields).unwrapped
    env.reset(seed=seed)
    return env


def test_estimates_follow_the_true_gains_where_nothing_was_reported():
    env = reported(0, scenario="reports")
    reports, true = env.network.gain.T, env.true_network.gain.T
    estimates, missing = Estimator().gains(reports, env.scenario), reports == 0
    logs = [np.log(gains[missing]).reshape(40, 92) for gains in (estimates, true)]
    assert np.mean([np.corrcoef(pair)[0, 1] for pair in zip(*logs, strict=True)]) > 0.25
    assert abs(10 * np.log10(estimates[missing].sum() / true[missing].sum())) < 3


@given(st.integers(0, 2**32), st.integers(1, 15))
def test_estimates_depend_on_neither_the_numbering_nor_the_unit(seed, count):
    env = reported(seed, scenario="small", reported_aps=count, report_error_db=2)
    rng, reports = np.random.default_rng(seed), env.network.gain.T
    order = np.ix_(rng.permutation(8), rng.permutation(16))
    np.testing.assert_allclose(
        Estimator().gains(1e12 * reports[order], env.scenario),
        1e12 * Estimator().gains(reports, env.scenario)[order],
    )


def test_a_short_report_is_not_filled_in():
    scenario = dmimo_gym.Scenario(num_aps=4, num_ues=3, reported_aps=2)
    reports = np.array([[4.0, 2, 0, 0], [0, 0, 3, 0], [0, 0, 0, 0]])
    estimates = Estimator().gains(reports, scenario)
    np.testing.assert_allclose(estimates[1:], reports[1:])
    assert (estimates[0, 2:] > 0).all() and (estimates[0, 2:] < 2).all()


def test_search_robust_gains_over_search_on_the_same_reports():
    played = dmimo_gym.compare(["search-robust"], scenario="reports", drops=30, seed=1).summary()
    assert played["search-robust"]["difference_interval"][0] > 0.6
    assert played["search-robust"]["share_below_qos"] < played["search"]["share_below_qos"]


def test_with_exact_reports_it_is_search():
    (network,) = drops(1, "small", reported_aps=16)
    robust, plain = search_robust(network), search(network)
    np.testing.assert_array_equal(robust.association, plain.association)
    np.testing.assert_array_equal(robust.power, plain.power)
    with pytest.raises(InputError, match="takes a Network"):
        search_robust(network.gain)


def test_it_keeps_a_cap_and_chooses_pilots():
    fields = {"scenario": "small", "reported_aps": 4, "report_error_db": 3, "max_ues_per_ap": 2}
    env = reported(0, **fields)
    kept, chosen = (search_robust(env.network, choose) for choose in (False, True))
    assert max(one.association.sum(axis=1).max() for one in (kept, chosen)) <= 2
    assert list(kept.pilots) == list(env.network.pilots) != list(chosen.pilots)
