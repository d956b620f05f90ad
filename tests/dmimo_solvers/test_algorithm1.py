import brute_force
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import drops

import dmimo_gym
from dmimo_gym import InputError, SolverError
from dmimo_solvers import (
    fp,
    fp_association,
    fp_converged,
    fp_power,
    full_power,
    search,
    search_deep,
)
from dmimo_solvers.algorithm1 import blocks_compiled, blocks_cvxpy
from dmimo_solvers.algorithm1.surrogate import Auxiliaries, PowerBlock, association_blocks
from dmimo_solvers.feasibility import least_power
from dmimo_solvers.problem import Problem


def surrogate_se(auxiliaries, scores, se_per_nat):
    """The paper's lower bound on each UE's SE, away from where the auxiliaries were taken."""
    constant = se_per_nat * (np.log1p(auxiliaries.sinr) - auxiliaries.sinr)
    loss = auxiliaries.weight**2 * (scores.signal + scores.interference)
    return constant + auxiliaries.reach(se_per_nat) * np.sqrt(scores.signal) - loss


def test_the_surrogate_touches_the_objective_and_lies_below_it():
    problem, rng = Problem(drops(1, "small")[0]), np.random.default_rng(0)
    here, *elsewhere = (problem.score(rng.random((8, 16)), rng.random(8)) for _ in range(20))
    auxiliaries = Auxiliaries.at(here.signal, here.interference, problem.se_per_nat)

    def surrogate(scores):
        return surrogate_se(auxiliaries, scores, problem.se_per_nat)

    np.testing.assert_allclose(surrogate(here), here.se, rtol=1e-12)
    assert all((surrogate(scores) <= scores.se).all() for scores in elsewhere)


def test_the_blocks_are_the_surrogate_up_to_a_constant():
    problem, rng = Problem(drops(1, "small", min_se=0)[0]), np.random.default_rng(0)
    links, other_links = rng.random((2, 8, 16))
    power, other_power = rng.random((2, 8))
    here = problem.score(links, power)
    auxiliaries = Auxiliaries.at(here.signal, here.interference, problem.se_per_nat)

    def rise(new_links, new_power):
        scores = problem.score(new_links, new_power)
        se = surrogate_se(auxiliaries, scores, problem.se_per_nat)
        return se - here.se - 0.001 * (new_links - links).sum(axis=1)

    block = PowerBlock.at(problem, *problem.coupling(links), power, np.zeros(8))
    change = power_value(block, other_power) - power_value(block, power)
    assert change == pytest.approx(rise(links, other_power).sum())
    changes = [
        block.value(other_links[ue]) - block.value(links[ue])
        for ue, block in enumerate(blocks_at(problem, links, power))
    ]
    np.testing.assert_allclose(changes, rise(other_links, power))


def blocks_at(problem, links, power):
    return association_blocks(problem, links, power, problem.score(links, power).sinr)


def power_value(block, power):
    return block.reward @ np.sqrt(power) - block.cost @ power


@pytest.mark.parametrize("fields", [{}, {"scenario": "small", "min_se": 0.5, "link_penalty": 0.3}])
def test_each_compiled_block_reaches_cvxpys_optimum(fields):
    problem = Problem(drops(1, **fields)[0])
    links, power = np.ones(problem.snr.shape), np.ones(len(problem.snr))
    own, cross = problem.coupling(links)
    block = PowerBlock.at(problem, own, cross, power, least_power(own, cross, problem.target_sinr))
    power, reference = (backend.solve_power(block) for backend in (blocks_compiled, blocks_cvxpy))
    assert power_value(block, power) == pytest.approx(power_value(block, reference), rel=1e-6)
    assert problem.score(links, power).sinr.min() == pytest.approx(problem.target_sinr, rel=1e-5)

    for block in blocks_at(problem, links, power):
        ours, reference = (b.solve_association(block) for b in (blocks_compiled, blocks_cvxpy))
        assert block.value(ours) == pytest.approx(block.value(reference), abs=1e-5)


@pytest.mark.parametrize("solve", [fp, fp_power, fp_association])
def test_the_backends_agree(solve):
    for network in drops(3, "small"):
        compiled, reference = solve(network), solve(network, backend="cvxpy")
        np.testing.assert_allclose(compiled.trace, reference.trace, rtol=1e-4)
        assert compiled.outcome.objective == pytest.approx(reference.outcome.objective, rel=1e-3)


def test_the_trace_rises_to_the_tolerance_and_rounding_is_repaired():
    solutions = [fp(network) for network in drops(20)]
    for solution in solutions:
        gains = np.diff(solution.trace) / solution.trace[:-1]
        assert (gains[:-1] > 5e-3).all() and -1e-8 <= gains[-1] <= 5e-3
        assert solution.converged and solution.feasible
        assert solution.relaxed.objective == pytest.approx(solution.outcome.objective, rel=0.03)
        assert solution.relaxed.se.min() >= 0.2
        assert solution.association.sum(axis=0).min() >= 1
    assert not all(solution.unrepaired.feasible for solution in solutions)


def test_fp_converged_goes_on_from_where_fp_stops():
    gains = []
    for network in drops(3):
        stopped, converged = fp(network), fp_converged(network)
        assert converged.trace[: len(stopped.trace)] == stopped.trace
        rises = np.diff(converged.trace) / converged.trace[:-1]
        assert (rises[:-1] > 1e-6).all() and abs(rises[-1]) <= 1e-6
        assert converged.converged and converged.feasible
        gains.append(converged.outcome.reward / stopped.outcome.reward - 1)
    assert 0.02 < np.mean(gains) < 0.05


@pytest.mark.parametrize(("link_penalty", "drop"), [(0.03, 23), (0.1, 13)])
def test_a_block_in_which_qos_is_dear_reaches_cvxpys_optimum(link_penalty, drop, monkeypatch):
    by_pricing, solved = blocks_compiled._by_pricing_qos, []

    def recorded(block):
        solved.append((block, by_pricing(block)))
        return solved[-1][1]

    monkeypatch.setattr(blocks_compiled, "_by_pricing_qos", recorded)
    scenario = dmimo_gym.Scenario(num_antennas=1, link_penalty=link_penalty)
    solution = fp(dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(0, drop)))
    assert solved and solution.fallbacks == 0
    for block, links in solved:
        assert block.qos_surplus(links) > -1e-12 and links.sum() >= 1
        reference = blocks_cvxpy.solve_association(block)
        assert block.value(links) == pytest.approx(block.value(reference), abs=1e-3)


@given(
    size=st.sampled_from([(1, 3), (2, 1), (5, 4), (8, 20), (16, 8), (100, 40)]),
    fields=st.fixed_dictionaries(
        {
            "num_antennas": st.sampled_from([1, 2, 64]),
            "pilot_length": st.sampled_from([1, 5, 20]),
            "area_side_m": st.sampled_from([1000, 10, 200, 5000]),
            "link_penalty": st.sampled_from([0.1, 0, 0.001, 0.03, 2]),
            "min_se": st.sampled_from([0.2, 0, 0.01, 1]),
            "qos_penalty": st.sampled_from([10, 0, 1e4]),
            "pilot_power_mw": st.sampled_from([100, 0.01, 1e5]),
        }
    ),
    share_heard=st.sampled_from([1, 0.4]),
    seed=st.integers(0, 999),
)
@example(size=(100, 40), fields={"num_antennas": 1, "link_penalty": 0.2}, share_heard=1, seed=0)
def test_algorithm_1_answers_on_odd_but_legal_networks(size, fields, share_heard, seed):
    scenario = dmimo_gym.Scenario(num_aps=size[0], num_ues=size[1], **fields)
    drawn = dmimo_gym.draw_network(scenario, seed)
    heard = np.random.default_rng(seed).random(size) < share_heard
    network = dmimo_gym.Network(drawn.gain * heard, drawn.pilots, scenario)
    for solution in (fp(network), fp_converged(network, max_iterations=40)):
        assert solution.fallbacks == 0
        assert solution.association.sum(axis=0).min() >= 1
        assert solution.feasible or solution.outcome.reward >= full_power(network).outcome.reward


@pytest.mark.parametrize("block", ["solve_power", "solve_association"])
def test_cvxpy_takes_over_a_block_that_the_compiled_method_fails(block, monkeypatch):
    def fail(_):
        raise SolverError("no convergence")

    (network,) = drops(1, "small")
    usual = fp(network)
    monkeypatch.setattr(blocks_compiled, block, fail)
    rescued = fp(network)
    np.testing.assert_allclose(rescued.trace, usual.trace, rtol=1e-4)
    assert rescued.fallbacks == len(usual.trace) * (1 if block == "solve_power" else 8)


@pytest.mark.parametrize("fields", [{}, {"link_penalty": 0}, {"num_antennas": 1, "min_se": 0.3}])
def test_screening_the_aps_changes_no_answer(fields, monkeypatch):
    (network,) = drops(1, **fields)
    whole = fp(network)
    monkeypatch.setattr(blocks_compiled, "_SCREEN_ABOVE_APS", 10)
    monkeypatch.setattr(blocks_compiled, "_FIRST_CANDIDATES", 4)
    screened = fp(network)
    np.testing.assert_allclose(screened.trace, whole.trace, rtol=1e-6)
    np.testing.assert_array_equal(screened.association, whole.association)


def test_the_papers_scores_through_the_environment():
    results = dmimo_gym.compare(["full-power", "search"], drops=60).summary()
    assert results["fp"]["objective"] == pytest.approx(44.5, abs=0.5)
    assert results["full-power"]["sum_se"] == pytest.approx(40.4, abs=0.6)
    assert results["search"]["difference_percent"] > 4.5
    assert results["fp"]["share_below_qos"] == results["search"]["share_below_qos"] == 0


def test_no_solver_exceeds_brute_force_and_search_comes_close():
    for network in drops(5, num_aps=3, num_ues=3, pilot_length=2, area_side_m=200):
        best = brute_force.best_objective(network)
        for solve, gap in ((fp, 0.2), (search, 0.01), (search_deep, 1e-3)):
            solution = solve(network)
            assert solution.feasible == np.isfinite(best)
            assert (
                not solution.feasible
                or best * (1 - gap) <= solution.outcome.objective <= best + 1e-6
            )


@pytest.mark.parametrize("solve", [fp, fp_power, fp_association])
def test_an_overloaded_network_is_reported_and_earns_at_least_full_power(solve):
    for network in drops(3, num_aps=12, num_ues=36):
        solution = solve(network)
        assert not solution.feasible
        assert solution.outcome.reward >= full_power(network).outcome.reward


def test_each_baseline_varies_only_its_own_block():
    for network in drops(3):
        assert fp_power(network).association.all()
        assert (fp_association(network).power == 1).all()


@pytest.mark.parametrize("solve", [fp, lambda n: fp(n, backend="cvxpy"), search, search_deep])
def test_solving_one_network_leaves_no_trace_on_the_next(solve):
    first, other = drops(2, "small")
    before, _, after = solve(first), solve(other), solve(first)
    np.testing.assert_array_equal(before.association, after.association)
    np.testing.assert_array_equal(before.power, after.power)


def test_a_failed_block_is_an_error_not_an_answer(monkeypatch):
    (network,) = drops(1, "small")
    monkeypatch.setattr(blocks_cvxpy, "_CLARABEL_SETTINGS", ({"max_iter": 1},))
    with pytest.raises(SolverError, match="power block"):
        fp(network, backend="cvxpy")
    block = next(blocks_at(Problem(network), np.ones((8, 16)), np.ones(8)))
    block.qos_slope[:] = 0  # which no links can satisfy
    with pytest.raises(SolverError, match="association block"):
        blocks_compiled.solve_association(block)
    with pytest.raises(InputError, match="numba, cvxpy"):
        fp(network, backend="mosek")
