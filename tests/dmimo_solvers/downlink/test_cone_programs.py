from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
from downlink_references import cvxpy_max_min
from support import downlink_case, drops

from dmimo_gym import InputError, SolverError
from dmimo_solvers import downlink
from dmimo_solvers.downlink.cone_programs import bisect
from dmimo_solvers.downlink.problem import DownlinkProblem


@pytest.mark.parametrize("name", ["6a", "6e"])
def test_it_reaches_the_known_optimum_also_from_a_poor_start(name):
    network, case = downlink_case(name)
    known = case["solutions"]["socp_max_min"]
    problem = DownlinkProblem(network)
    usable = problem.usable(case["association"])
    cold = problem.solution(bisect(problem, usable, problem.fractional_amplitudes(usable), 1e-5))
    for solution in (downlink.max_min(network, fixed_association=case["association"]), cold):
        lowest = 2 * solution.outcome.se.min()
        assert known["min_se"] * (1 - 1e-5) <= lowest <= known["min_se_upper_bound"]
        assert not solution.shares[np.array(case["association"]) == 0].any()


def test_it_matches_cvxpy_with_zero_forcing():
    (network,) = drops(1, "small", num_aps=5, num_ues=4, pilot_length=2, zero_forced_pilots=1)
    theirs = network.evaluate_downlink(cvxpy_max_min(network, 1e-3)).sinr.min()
    assert theirs <= downlink.max_min(network).outcome.sinr.min() <= theirs * 1.001


def test_a_failure_and_a_program_that_is_too_large_are_reported(monkeypatch):
    failed = SimpleNamespace(status=clarabel.SolverStatus.NumericalError)
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: SimpleNamespace(solve=lambda: failed))
    with pytest.raises(SolverError, match="Clarabel ended on NumericalError"):
        downlink.max_min(drops(1, "small")[0])
    with pytest.raises(InputError, match="use search"):
        downlink.max_min(drops(1, "large")[0])
