"""The downlink's exact max-min shares, by bisection over second-order cone programs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import InputError, Network, SolverError
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_number
from dmimo_solvers.baselines.rules import all_links
from dmimo_solvers.downlink import strategy
from dmimo_solvers.downlink.climber import Climber
from dmimo_solvers.downlink.objective import Signals, measure
from dmimo_solvers.downlink.problem import DownlinkProblem, link_list
from dmimo_solvers.downlink.solution import DownlinkSolution

_MOST_COEFFICIENTS = 5_000_000  # a program of this size takes minutes, and gigabytes


def max_min(
    network: Network, *, fixed_association: ArrayLike | None = None, tolerance: float = 1e-5
) -> DownlinkSolution:
    r"""Maximise the minimum SE exactly, over the shares of all links.

    For a target $\Gamma$, the condition $\sqrt{S_t / \Gamma} \ge \sqrt{I_t}$ is a second-order cone
    in the amplitudes $\sqrt{x}$. So bisection on $\Gamma$ finds the optimum (Ngo et al., 2017), and
    Clarabel solves each program. The bracket opens from the answer of the local search, so that a
    few programs are usually enough.

    It takes no account of the link price. A UE that no usable link reaches does not count towards
    the minimum.

    Args:
        network: The gains, the pilots and the scenario.
        fixed_association: Use only these links, (M, T), instead of all that a cap leaves.
        tolerance: The lowest SINR is proved to be within this part of the highest that is possible.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: If the links are past the cap, or the programs would be too large to solve.
        SolverError: If Clarabel fails.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> se = dmimo_solvers.downlink.max_min(network).outcome.se
        >>> bool(se.max() - se.min() < 1e-3)
        True
    """
    check_number("tolerance", tolerance, 1e-7, 1)
    problem = DownlinkProblem(network, goal="max-min", link_penalty=0, min_se=0)
    usable = problem.usable(all_links(network) if fixed_association is None else fixed_association)
    if (size := (usable * (problem.radio.last - problem.radio.first)).sum()) > _MOST_COEFFICIENTS:
        raise InputError(
            f"max-min's cone programs would have {size:,} coefficients, past the limit of "
            f"{_MOST_COEFFICIENTS:,}: use search with the goal max-min"
        )
    if not usable.any():
        return problem.solution(np.zeros(usable.shape))
    return problem.solution(
        bisect(problem, usable, _searched(problem, usable, tolerance), tolerance)
    )


def bisect(problem: DownlinkProblem, usable: Flags, best: Floats, tolerance: float) -> Floats:
    """Return amplitudes within `tolerance` of the optimum, from `best`, which serve every UE."""
    low, high, reach = _lowest_sinr(problem, usable, best)[0], math.inf, tolerance
    while high > low * (1 + tolerance):
        target = min(low * (1 + reach), math.sqrt(low * high))
        margin, found = _widest_margin(problem, usable, target, best)
        if margin < 0:
            high = target
        else:
            best = _without_dust(problem, usable, found, target * (1 - tolerance / 10))
            low, reach = max(target, _lowest_sinr(problem, usable, best)[0]), 8 * reach
    return best


def _searched(problem: DownlinkProblem, usable: Flags, tolerance: float) -> Floats:
    climber = Climber(problem, usable)
    climber.start(strategy.first_amplitudes(problem, usable))
    strategy.settle(climber, tolerance / 10)
    return climber.best


def _lowest_sinr(
    problem: DownlinkProblem, usable: Flags, amplitudes: Floats
) -> tuple[float, Floats]:
    """Return the lowest SINR of the UEs that can be served, and each UE's interference."""
    signals = Signals.room(problem.radio)
    measure(problem.radio, problem.plain_aim(), link_list(usable), amplitudes[usable], signals)
    lowest_se = signals.se[usable.any(axis=0)].min()
    return math.expm1(lowest_se / problem.radio.se_per_nat), signals.interference


def _without_dust(
    problem: DownlinkProblem, usable: Flags, amplitudes: Floats, least: float
) -> Floats:
    """Switch off the links that an interior point leaves just above 0, if the SINRs allow it."""
    signal = amplitudes * problem.radio.coherent
    for part in (1e-4, 1e-5, 1e-6, 1e-7):
        fewer = amplitudes * (signal > part * signal.sum(axis=0))
        if _lowest_sinr(problem, usable, fewer)[0] >= least:
            return fewer
    return amplitudes


def _widest_margin(
    problem: DownlinkProblem, usable: Flags, target: float, near: Floats
) -> tuple[float, Floats]:
    """Return by how much every UE can pass the SINR `target`, and the amplitudes that do.

    A margin below 0 proves that it is out of reach. Unlike a test of feasibility, this program
    always has a solution. Each UE's cone is scaled by its interference under the amplitudes `near`.
    """
    import clarabel
    from scipy import sparse

    (coherent, leak, first, last, _), (ues, aps) = problem.radio, link_list(usable)
    count, num_aps = len(ues), len(usable)
    scales = _lowest_sinr(problem, usable, near)[1] ** -0.5
    # The variables are the amplitudes, a bound on each AP's norm, and the margin.
    variables = sparse.eye_array(count + num_aps + 1, format="csr")
    amplitudes, norms, margin = variables[:count], variables[count:-1], variables[[-1]]
    # Each cone holds `offsets + rows @ variables`.
    rows, offsets = [amplitudes, -norms], [np.zeros(count), np.ones(num_aps)]
    cones = [clarabel.NonnegativeConeT(count + num_aps)]
    for ap in np.unique(aps):  # an AP with no link needs no cone, and Clarabel 0.9 refuses it one
        rows.append(variables[np.r_[count + ap, np.flatnonzero(aps == ap)]])
        offsets.append(np.zeros(rows[-1].shape[0]))
        cones.append(clarabel.SecondOrderConeT(rows[-1].shape[0]))
    for ue in np.flatnonzero(usable.any(axis=0)):
        links = np.flatnonzero((ues >= first[ue]) & (ues < last[ue]))
        sharers = last[ue] - first[ue]
        entries = scales[ue] * coherent[aps[links], ue], ((ues[links] - ue) % sharers, links)
        heard = sparse.csr_array(entries, (sharers, count + num_aps + 1))  # its own data first
        leaked = sparse.diags_array(scales[ue] * np.sqrt(leak[ue])) @ norms
        rows += [heard[[0]] / math.sqrt(target) - margin, heard[1:], leaked, 0 * margin]
        offsets.append(np.r_[np.zeros(sharers + num_aps), scales[ue]])
        cones.append(clarabel.SecondOrderConeT(sharers + num_aps + 1))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"  # a third of the default's time
    matrix, size = sparse.csc_matrix(-sparse.vstack(rows)), variables.shape[0]
    program = sparse.csc_matrix((size, size)), -margin.toarray()[0], matrix, np.concatenate(offsets)
    answer = clarabel.DefaultSolver(*program, cones, settings).solve()
    if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise SolverError(f"Clarabel ended on {answer.status} at an SINR of {target:.6g}")
    found = np.zeros(usable.shape)
    found[usable] = np.maximum(answer.x[:count], 0.0)
    return answer.x[-1], found / np.sqrt(np.maximum((found**2).sum(axis=1, keepdims=True), 1.0))
