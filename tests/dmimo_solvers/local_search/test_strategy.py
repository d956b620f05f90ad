"""The search on the other receivers and goals, under a cap, and with pilots to choose."""

import brute_force
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drops

import dmimo_gym
import dmimo_solvers
from dmimo_solvers import search, search_deep

TINY = {"num_aps": 3, "num_ues": 3, "pilot_length": 2, "area_side_m": 200, "min_se": 0.1}
QUICK = {"grid_points": 6, "polished": 5}


def weighted(se):
    return np.sqrt(se + 0.1) @ np.arange(1, len(se) + 1)


@pytest.mark.parametrize(
    "scenario", ["lsfd", "zero-forcing", "fair", "max-min", "energy", "capped"]
)
def test_the_searches_against_brute_force(scenario):
    for network in drops(2, scenario, **TINY):
        best = brute_force.best_objective(network, **QUICK)
        assert search(network).outcome.objective >= 0.97 * best > 0
        assert search_deep(network, restarts=20).outcome.objective >= 0.998 * best


def test_chosen_pilots_against_brute_force():
    (network,) = drops(1, **TINY)
    solution = search_deep(network, restarts=20, choose_pilots=True)
    chosen = network.replace(scenario=network.scenario, pilots=solution.pilots)
    assert chosen.evaluate(solution.association, solution.power).reward == solution.outcome.reward
    best = brute_force.best_objective_over_pilots(network, **QUICK)
    assert solution.outcome.objective == pytest.approx(best, rel=2e-3)


def test_an_own_goal_is_optimised_as_scipy_does_on_the_same_links():
    for network in drops(2, "small", goal=weighted):
        solution = search(network)
        polished = brute_force.polished_objective(network, solution.association, np.ones(8))
        assert solution.outcome.objective == pytest.approx(polished, rel=1e-3)


def test_under_lsfd_no_single_link_helps_however_weak():
    (network,) = drops(1, "lsfd")
    solution = search(network)
    flipped = solution.association ^ np.eye(100, dtype=int)[..., None]
    gains = network.evaluate(flipped, solution.power).ue_reward - solution.outcome.ue_reward
    assert gains.max() < 1e-3


@pytest.mark.parametrize(
    ("scenario", "options", "least_gain"),
    [("energy", {}, 0.002), ("paper", {"choose_pilots": True}, 0.001)],
)
def test_deep_search_finds_more_where_sleep_or_pilots_are_decided(scenario, options, least_gain):
    quick, deep = (
        sum(solve(network, **options, **more).outcome.reward for network in drops(2, scenario))
        for solve, more in ((search, {}), (search_deep, {"restarts": 16}))
    )
    assert deep > (1 + least_gain) * quick


@pytest.mark.filterwarnings("error")
@given(
    st.fixed_dictionaries(
        {
            "num_aps": st.sampled_from([4, 12]),
            "num_ues": st.sampled_from([1, 4, 8]),
            "area_side_m": st.sampled_from([100, 1500]),
            "decoding": st.sampled_from(["equal", "lsfd"]),
            "zero_forced_pilots": st.sampled_from([0, 3]),
            "goal": st.sampled_from(
                ["sum-se", "proportional-fair", "max-min", "energy-efficiency"]
            ),
            "max_ues_per_ap": st.sampled_from([None, 2]),
            "min_se": st.sampled_from([0, 0.2]),
        }
    ),
    st.booleans(),
    st.sampled_from([1, 0.6]),
    st.integers(0, 999),
)
def test_any_combination_gets_a_legal_answer_above_the_rules(fields, pilots, share_heard, seed):
    drawn = dmimo_gym.draw_network(dmimo_gym.Scenario(**fields), seed)
    heard = np.random.default_rng(seed).random(drawn.gain.shape) < share_heard
    network = dmimo_gym.Network(drawn.gain * heard, drawn.pilots, drawn.scenario)
    found = search(network, choose_pilots=pilots)
    moved = dmimo_solvers.search_handover(network, found.association)
    assert np.isfinite([found.outcome.reward, moved.outcome.reward]).all()
    for rule in (dmimo_solvers.full_power, dmimo_solvers.dcc, dmimo_solvers.max_min):
        other = rule(network)
        if other.association.any(axis=0).all():  # a cap can leave a rule's UE without an AP
            slack = 0.01 * abs(other.outcome.reward)
            assert (found.feasible, found.outcome.reward + slack) >= (
                other.feasible,
                other.outcome.reward,
            )
