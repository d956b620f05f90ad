import brute_force
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drops

import dmimo_gym
import dmimo_solvers
from dmimo_solvers import fp, search, search_deep, search_handover
from dmimo_solvers.local_search.barrier_power import best_feasible_power
from dmimo_solvers.power_control import Utility
from dmimo_solvers.problem import Problem

RULES = [
    getattr(dmimo_solvers, n) for n in ("full_power", "fractional", "strongest", "dcc", "max_min")
]


def test_no_other_solver_finds_better_powers_for_its_links():
    for network in drops(5, "small", min_se=0.5):
        solution = search(network)
        polished = brute_force.polished_objective(network, solution.association, np.ones(8))
        assert solution.feasible
        assert solution.outcome.objective == pytest.approx(polished, rel=1e-4)


def test_no_single_flip_helps():
    for network in drops(3, "small", min_se=0):
        solution = search(network)
        flipped = solution.association ^ np.eye(128, dtype=int).reshape(128, 16, 8)
        assert (
            network.evaluate(flipped, solution.power).reward.max() < solution.outcome.reward + 2e-4
        )


def test_deep_search_is_never_worse_and_usually_better():
    gains = [
        search_deep(n, restarts=10).outcome.objective - search(n).outcome.objective
        for n in drops(5)
    ]
    assert min(gains) >= 0 and np.mean(gains) > 0.03


def textbook_se(network, links, power):
    """The closed form for the paper's 4 antennas, with none of the project's code."""
    snr = 100 * network.gain / network.scenario.noise_power_mw
    sharing, length = network.pilots[:, None] == network.pilots, network.scenario.pilot_length
    quality = links * length * snr / (length * snr @ sharing + 1)
    coherent = 4 * sharing * (quality.T @ snr) ** 2 * power
    signal, spread = coherent.diagonal(), (quality * snr).T @ (snr @ power + 1)
    return (1 - length / 200) / 2 * np.log2(1 + signal / (coherent.sum(axis=1) - signal + spread))


@pytest.mark.parametrize(
    ("num_aps", "num_ues", "num_feasible"), [(12, 36, 0), (20, 64, 0), (40, 64, 3)]
)
def test_overloaded_networks(num_aps, num_ues, num_feasible):
    feasible = []
    for network in drops(4, num_aps=num_aps, num_ues=num_ues):
        solution = search(network)
        assert solution.outcome.reward >= max(rule(network).outcome.reward for rule in RULES)
        se = textbook_se(network, solution.association, solution.power)
        assert solution.ues_below_qos == tuple(np.flatnonzero(se < 0.2))
        assert solution.feasible == (se.min() >= 0.2)
        feasible.append(solution.feasible)
    assert sum(feasible) == num_feasible


@pytest.mark.parametrize(("drop", "slsqp_objective"), [(14, 16.920), (176, 22.453)])
def test_powers_are_still_the_best_where_qos_can_only_just_be_met(drop, slsqp_objective):
    scenario = dmimo_gym.Scenario(num_aps=40, num_ues=64)
    solution = search(dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(0, drop)))
    assert solution.feasible
    assert solution.outcome.objective == pytest.approx(slsqp_objective, rel=5e-3)


def test_the_barrier_method_agrees_with_another_solver():
    for network in drops(5, "small", min_se=0.5):
        problem, links = Problem(network), search(network).association
        power, _ = best_feasible_power(problem, *problem.coupling(links.T), Utility.sum_se(8))
        outcome = network.evaluate(links, power)
        assert outcome.se.min() >= 0.5
        polished = brute_force.polished_objective(network, links, np.ones(8))
        assert outcome.objective == pytest.approx(polished, rel=1e-4)


def test_qos_is_met_even_where_breaking_it_would_pay():
    for network in drops(5, "small", qos_penalty=0):
        level = dmimo_solvers.max_min(network).outcome.se.min()
        tight = network.replace(scenario=network.scenario.replace(min_se=0.99 * level))
        for solution in (search(tight), search_deep(tight, restarts=3), fp(tight)):
            assert textbook_se(tight, solution.association, solution.power).min() >= 0.99 * level


@given(
    st.fixed_dictionaries(
        {
            "num_aps": st.sampled_from([1, 2, 6, 16]),
            "num_ues": st.sampled_from([1, 3, 12]),
            "pilot_length": st.sampled_from([1, 3, 20]),
            "area_side_m": st.sampled_from([20, 400, 3000]),
            "min_se": st.sampled_from([0, 0.2, 1]),
            "link_penalty": st.sampled_from([0, 0.001, 0.1, 5]),
        }
    ),
    st.integers(0, 999),
)
def test_solvers_hold_up_across_scenarios(fields, seed):
    network = dmimo_gym.draw_network(dmimo_gym.Scenario(**fields), seed)
    reachable = dmimo_solvers.max_min(network).outcome.se.min() >= 1.001 * fields["min_se"]
    for solution in (fp(network), search(network)):
        assert np.isfinite(solution.outcome.reward) and solution.association.any(axis=0).all()
        assert solution.feasible or not reachable


@pytest.mark.parametrize("name", ["fp", "search"])
def test_qos_survives_float32_when_powers_span_many_decades(name):
    for network in drops(10, num_aps=6, num_ues=6, area_side_m=100, min_se=0.5):
        spread = network.gain * np.logspace(0, 5, 6)
        given = dmimo_gym.Network(spread, np.arange(6), network.scenario.replace(pilot_length=6))
        env = gym.make("DistMIMO-v0", networks=[given])
        action, _ = dmimo_gym.make_policy(name, env).predict(env.reset()[0])
        assert env.step(action)[4]["qos_met"].all() == getattr(dmimo_solvers, name)(given).feasible


def test_a_dear_handover_keeps_the_last_links():
    (network,) = drops(1, "small")
    last = dmimo_solvers.strongest(network, num_links=3).association
    assert (search_handover(network, last, new_link_price=100).association <= last).all()
    assert (search_handover(network, last, new_link_price=0).association > last).any()
    first_step = search_handover(network, 0 * last, new_link_price=100)
    np.testing.assert_array_equal(first_step.association, search(network).association)


@pytest.mark.parametrize("drop", [20, 38])
def test_search_passes_fp_where_two_ues_on_a_pilot_hold_the_others_down(drop):
    scenario = dmimo_gym.Scenario(num_antennas=1)
    network = dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(0, drop))
    assert search(network).outcome.reward > fp(network).outcome.reward


@given(
    st.sampled_from([(4, 4), (16, 20), (100, 40)]),
    st.fixed_dictionaries(
        {
            "num_antennas": st.sampled_from([1, 1, 64]),
            "pilot_length": st.sampled_from([1, 5, 20]),
            "link_penalty": st.sampled_from([0.001, 0.03, 0.2]),
            "qos_penalty": st.sampled_from([10, 1000]),
            "data_power_mw": st.sampled_from([100, 10_000]),
            "propagation": st.sampled_from(["three-slope", "urban-microcell"]),
        }
    ),
    st.integers(0, 999),
)
def test_fp_answers_and_search_is_not_far_below_it(size, fields, seed):
    scenario = dmimo_gym.Scenario(num_aps=size[0], num_ues=size[1], **fields)
    network = dmimo_gym.draw_network(scenario, seed)
    reference, found = fp(network), search(network)
    if reference.feasible:
        assert found.feasible
        assert found.outcome.reward >= reference.outcome.reward - 0.01 * abs(
            reference.outcome.reward
        )


@pytest.mark.parametrize("fields", [{}, {"min_se": 0}, {"decoding": "lsfd"}])
def test_search_power_matches_scipy_from_several_starts(fields):
    rng, links = np.random.default_rng(0), np.ones((16, 8))
    for network in drops(3, "small", **fields):
        starts = [np.ones(8), *10 ** rng.uniform(-2, 0, (3, 8))]
        best = max(brute_force.polished_objective(network, links, start) for start in starts)
        solution = dmimo_solvers.search_power(network)
        assert solution.association.all()
        assert solution.outcome.objective >= best - 1e-3 * abs(best)


@pytest.mark.parametrize("scenario", ["small", "fair", "max-min", "energy"])
def test_a_fixed_part_stays_and_a_start_is_never_lost(scenario):
    for network in drops(2, scenario, num_aps=16, num_ues=8, area_side_m=400):
        rule = dmimo_solvers.dcc(network)
        powers = search(network, fixed_association=rule.association)
        links = search(network, fixed_power=rule.power)
        np.testing.assert_array_equal(powers.association, rule.association)
        np.testing.assert_array_equal(links.power, rule.power)
        assert min(powers.outcome.reward, links.outcome.reward) > rule.outcome.reward
        deep = search_deep(network, restarts=8)
        assert search(network, start=deep).outcome.reward >= deep.outcome.reward
    with pytest.raises(dmimo_gym.InputError, match="fixed_power: power has shape"):
        search(network, fixed_power=np.ones(3))


def test_a_search_from_its_own_answer_leaves_that_local_optimum():
    gains = []
    for network in drops(20):
        first = search(network)
        gains.append(search(network, start=first).outcome.reward - first.outcome.reward)
    assert min(gains) >= 0 and np.mean(gains) > 0.05


def test_tight_qos_among_many_ues_sets_off_no_new_starts(monkeypatch):
    """On this drop they would take 70 times as long as the search itself, and gain nothing."""
    monkeypatch.delattr("dmimo_solvers.local_search.starts.other_links")
    solution = search(drops(6, "large")[5])
    assert solution.feasible and solution.outcome.reward == pytest.approx(443.2, abs=0.3)
