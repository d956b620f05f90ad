"""Algorithm 1 of Khan, Agnihotri and Karthik (arXiv 2402.14693), and its baselines c and d.

docs/optimisers.md states each choice that the paper leaves open.
"""

import numpy as np

from dmimo_gym import Network, Scenario
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_integer, check_number
from dmimo_gym.model.network import trimmed_to_cap
from dmimo_gym.model.scenario import PROBLEM_FIELDS
from dmimo_gym.model.uplink.sinr import coupled_sinr
from dmimo_solvers.algorithm1.backends import Backend
from dmimo_solvers.algorithm1.solution import FpSolution, RelaxedSolution
from dmimo_solvers.algorithm1.surrogate import PowerBlock, association_blocks
from dmimo_solvers.baselines import rules
from dmimo_solvers.feasibility import least_power
from dmimo_solvers.local_search.link_search import improve_links
from dmimo_solvers.power_control import best_power
from dmimo_solvers.problem import QOS_MARGIN, Problem
from dmimo_solvers.solution import Solution

TOLERANCE = 5e-3
MAX_ITERATIONS = 200
CONVERGED_TOLERANCE = 1e-6
CONVERGED_MAX_ITERATIONS = 3000

_Coupling = tuple[Floats, Floats]  # from `Problem.coupling`


def fp(
    network: Network,
    *,
    backend: str = "numba",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> FpSolution:
    r"""Optimise links and powers by fractional programming: the paper's Algorithm 1.

    The source is Khan, Agnihotri and Karthik, *Joint AP-UE Association and Power Factor
    Optimization for Distributed Massive MIMO* (arXiv 2402.14693). The problem is

    $$
    \max_{d, \eta} \sum_t \mathrm{SE}_t - \alpha \sum_{m,t} d_{mt}
    \quad \text{such that} \quad \mathrm{SE}_t \ge \mathrm{SE}_{\min}.
    $$

    It lets each link $d_{mt}$ be any number from 0 to 1, optimises the powers $\eta$ and the links
    in turn, and then rounds the links. Under another receiver, goal or cap it still solves the
    paper's problem. That answer is then cut down to the cap, and scored on your task.

    Args:
        network: The network, with M APs and T UEs.
        backend: What solves each step: "numba", with CVXPY as a fallback, or "cvxpy" alone.
        tolerance: Stop when an iteration changes the relaxed objective by at most this share.
        max_iterations: Stop after this many at the latest, with `converged` false.

    Returns:
        The association (M, T), the power factors (T,), what they earn, and the stages before them.
        If QoS was not met, `feasible` is false.

    Raises:
        InputError: If `network` is not a `Network`, or an option is unknown or out of range.
        SolverError: If even CVXPY could not solve a step.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.fp(network)
        >>> round(solution.outcome.objective, 1), solution.feasible
        (9.2, True)
    """
    return alternate(network, True, True, backend, tolerance, max_iterations)


def fp_converged(
    network: Network,
    *,
    backend: str = "numba",
    tolerance: float = CONVERGED_TOLERANCE,
    max_iterations: int = CONVERGED_MAX_ITERATIONS,
) -> FpSolution:
    """Algorithm 1 run to convergence: `fp` with a much smaller tolerance.

    At the paper's tolerance, `fp` stops while its objective is still rising. This takes the same
    steps and then goes on, so its trace begins with that of `fp`.

    Args:
        network: The network, with M APs and T UEs.
        backend: As for `fp`.
        tolerance: As for `fp`, but 1e-6 by default.
        max_iterations: As for `fp`, but 3,000 by default.

    Returns:
        The association (M, T), the power factors (T,), what they earn, and the stages before them.

    Raises:
        InputError: If `network` is not a `Network`, or an option is unknown or out of range.
        SolverError: If even CVXPY could not solve a step.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.fp_converged(network).trace[-1] > dmimo_solvers.fp(network).trace[-1]
        True
    """
    return alternate(network, True, True, backend, tolerance, max_iterations)


def fp_power(
    network: Network,
    *,
    backend: str = "numba",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> FpSolution:
    """The paper's baseline c: `fp` over the powers alone, with every AP serving every UE.

    Args:
        network: The network, with M APs and T UEs.
        backend: As for `fp`.
        tolerance: As for `fp`.
        max_iterations: As for `fp`.

    Returns:
        The association (M, T), the power factors (T,), what they earn, and the stages before them.

    Raises:
        InputError: If `network` is not a `Network`, or an option is unknown or out of range.
        SolverError: If even CVXPY could not solve a step.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> print(dmimo_solvers.fp_power(network).association.all())
        True
    """
    return alternate(network, True, False, backend, tolerance, max_iterations)


def fp_association(
    network: Network,
    *,
    backend: str = "numba",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> FpSolution:
    """The paper's baseline d: `fp` over the links alone, with every UE at full power.

    Args:
        network: The network, with M APs and T UEs.
        backend: As for `fp`.
        tolerance: As for `fp`.
        max_iterations: As for `fp`.

    Returns:
        The association (M, T), the power factors (T,), what they earn, and the stages before them.

    Raises:
        InputError: If `network` is not a `Network`, or an option is unknown or out of range.
        SolverError: If even CVXPY could not solve a step.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.fp_association(network).power
        array([1., 1., 1., 1., 1., 1., 1., 1.])
    """
    return alternate(network, False, True, backend, tolerance, max_iterations)


def alternate(
    network: Network,
    vary_power: bool,
    vary_links: bool,
    backend: str = "numba",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    start: tuple[Floats, Floats] | None = None,
) -> FpSolution:
    """Run the chosen blocks in turn, from links (T, M) and powers `start`, by default all 1."""
    check_number("tolerance", tolerance, 0, 1)
    check_integer("max_iterations", max_iterations, 1, 10**6)
    blocks, problem = Backend(backend), _papers_problem(network)
    scenario = problem.scenario
    links, power = start or (np.ones(problem.snr.shape), np.ones(scenario.num_ues))

    coupling = problem.coupling(links)
    relaxed, reward = _scored(problem, links, power, coupling)
    trace, converged = list[float](), False
    while not converged and len(trace) < max_iterations:
        comparable, previous = bool(trace) or bool(relaxed.se.min() >= scenario.min_se), reward
        if vary_power:
            power = _power_step(problem, blocks, coupling, power)
        if vary_links:
            links = _association_step(problem, blocks, links, power, coupling)
            coupling = problem.coupling(links)
        # The reward is the objective once QoS is met, and still shows progress where it is not.
        relaxed, reward = _scored(problem, links, power, coupling)
        trace.append(relaxed.objective)
        converged = comparable and abs(reward - previous) <= tolerance * abs(previous)

    rounded = links > 0.5
    rounded[np.arange(len(links)), links.argmax(axis=1)] = True
    unrepaired = final = Solution.of(problem.network, rounded.T, power)
    if scenario.min_sinr * (1 + QOS_MARGIN / 4) > unrepaired.outcome.sinr.min():
        final = _repaired(problem, blocks, rounded, power, vary_power, vary_links)
    if not final.feasible:
        candidates = (final, unrepaired, rules.full_power(problem.network))
        final = max(candidates, key=lambda solution: solution.outcome.reward)
    if problem.network is not network:
        final, unrepaired = (
            Solution.of(network, trimmed_to_cap(one.association, network), one.power)
            for one in (final, unrepaired)
        )
    return FpSolution(
        final.association,
        final.power,
        final.outcome,
        tuple(trace),
        pilots=final.pilots,
        relaxed=relaxed,
        unrepaired=unrepaired,
        converged=converged,
        fallbacks=blocks.fallbacks,
    )


def _papers_problem(network: Network) -> Problem:
    """Return the problem of these gains under the paper's receiver and goal, with no cap."""
    if isinstance(network, Network) and not network.scenario.is_papers_problem:
        papers = {name: getattr(Scenario, name) for name in PROBLEM_FIELDS}
        network = network.replace(scenario=network.scenario.replace(**papers))
    return Problem(network)


def _scored(
    problem: Problem, links: Floats, power: Floats, coupling: _Coupling
) -> tuple[RelaxedSolution, float]:
    """Return an iterate and its reward. `problem.score` would compile anew for relaxed links."""
    scenario = problem.scenario
    se = problem.se_per_nat * np.log1p(coupled_sinr(*coupling, power))
    objective = float(se.sum() - scenario.link_penalty * links.sum())
    qos_cost = scenario.qos_penalty * float(np.maximum(scenario.min_se - se, 0.0).sum())
    return RelaxedSolution(links.T, power, se, float(se.sum()), objective), objective - qos_cost


def _power_step(problem: Problem, blocks: Backend, coupling: _Coupling, power: Floats) -> Floats:
    own, cross = coupling
    least = least_power(own, cross, problem.target_sinr)
    if least is None:  # the block has no feasible point, so earn the best reward instead
        penalty = problem.scenario.qos_penalty
        return best_power(problem, own, cross, power, np.zeros(len(own)), penalty)[0]
    return blocks.solve_power(PowerBlock.at(problem, own, cross, power, least))


def _association_step(
    problem: Problem, blocks: Backend, links: Floats, power: Floats, coupling: _Coupling
) -> Floats:
    solved, sinrs = np.zeros(links.shape), coupled_sinr(*coupling, power)
    for ue, block in enumerate(association_blocks(problem, links, power, sinrs)):
        if block is None:
            solved[ue, problem.snr[ue].argmax()] = 1.0
        else:
            solved[ue] = blocks.solve_association(block)
    return solved


def _repaired(
    problem: Problem,
    blocks: Backend,
    links: Flags,
    power: Floats,
    vary_power: bool,
    vary_links: bool,
) -> Solution:
    """Search the links of the UEs that fall short. If one still does, solve for powers again."""
    scenario, enough = problem.scenario, problem.scenario.min_sinr * (1 + QOS_MARGIN / 4)
    for _ in range(3 if vary_power and vary_links else 1):
        short = problem.score(links, power).sinr < enough
        if vary_links and short.any():
            searched = links.copy()
            improve_links(
                problem,
                problem.ranked_aps(power),
                searched,
                power,
                se_weight=np.ones(len(power)),
                link_price=np.full(links.shape, scenario.link_penalty),
                sinr_floor=np.where(short, problem.target_sinr, 0.0),
            )
            links = np.where(short[:, None], searched, links)
            short = problem.score(links, power).sinr < enough
        if vary_power and short.any():
            power = _power_step(problem, blocks, problem.coupling(links), power)
    return Solution.of(problem.network, links.T, power)
