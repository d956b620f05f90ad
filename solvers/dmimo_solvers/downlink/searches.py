"""The downlink's searches that users call, and the checks on what they pass."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import InputError, Network
from dmimo_gym.arrays import Floats
from dmimo_gym.errors import check_integer
from dmimo_solvers.downlink import strategy
from dmimo_solvers.downlink.climber import Climber
from dmimo_solvers.downlink.problem import DownlinkProblem
from dmimo_solvers.downlink.solution import DownlinkSolution
from dmimo_solvers.local_search.robust import Caution, cautious_network
from dmimo_solvers.reports import Estimator

Start = DownlinkSolution | ArrayLike

_CAUTION = Caution(margin_per_error=1.2)  # from `tests/bench/downlink.py reports`


def search(
    network: Network, *, fixed_association: ArrayLike | None = None, start: Start | None = None
) -> DownlinkSolution:
    r"""Choose links and shares for the scenario's objective under QoS.

    It maximises $U(\mathrm{SE}) - c \sum_{m,t} [x_{mt} > 0]$ for the scenario's goal $U$ and link
    price $c$, with $\sum_t x_{mt} \le 1$ and every SE at least `min_se`. Where it finds no way to
    meet QoS, it maximises the reward. It alternates L-BFGS on the amplitudes $\sqrt{x}$ with a step
    in which each AP chooses its UEs, and proves no optimum.

    Args:
        network: The gains, the pilots and the scenario.
        fixed_association: Use only these links, (M, T). One whose best share is 0 is left off.
        start: Climb from this solution, or from these shares (M, T), too. The answer never has a
            lower reward, unless that is the price of meeting QoS where the start does not.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: If the links or the start have another shape, or are past a cap or a budget.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.downlink.search(network)
        >>> solution.feasible, solution.shares.shape
        (True, (16, 8))
    """
    return search_deep(network, restarts=0, fixed_association=fixed_association, start=start)


def search_deep(
    network: Network,
    *,
    restarts: int = 50,
    seed: int = 0,
    fixed_association: ArrayLike | None = None,
    start: Start | None = None,
) -> DownlinkSolution:
    """Go on from `search` with random restarts.

    Args:
        network: The gains, the pilots and the scenario.
        restarts: How often to shake the best decision and climb again. Time grows in proportion.
        seed: Of the shakes.
        fixed_association: As in `search`.
        start: As in `search`.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: As `search` does, or if `restarts` or `seed` is not a whole number from 0.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> deep = dmimo_solvers.downlink.search_deep(network, restarts=3)
        >>> deep.outcome.reward >= dmimo_solvers.downlink.search(network).outcome.reward
        True
    """
    restarts = check_integer("restarts", restarts, 0, 10**6)
    rng = np.random.default_rng(check_integer("seed", seed, 0, 2**128))
    problem = DownlinkProblem(network)
    climber = Climber(
        problem, None if fixed_association is None else problem.usable(fixed_association)
    )
    given = None if start is None else _given(start, network, fixed_association)
    if climber.served.any():
        strategy.solve(climber)
        if given:
            strategy.improve(climber, problem.sorted(np.sqrt(given.shares)))
        for _ in range(restarts):
            strategy.restart(climber, rng)
    found = problem.solution(climber.best)
    return max(found, given or found, key=lambda one: (one.feasible, one.outcome.reward))


def search_robust(network: Network) -> DownlinkSolution:
    """Search on a network of reports, with estimates of the gains and a margin for QoS.

    With exact reports this is `search`.

    Args:
        network: The reported gains, which are 0 where a link was not reported. Its scenario says
            how imperfect they are.

    Returns:
        The shares (M, T), which may use links that were not reported, and what the reports promise.

    Examples:
        >>> env = gym.make("DistMIMODownlink-v0", scenario="small", reported_aps=4)
        >>> _ = env.reset(seed=0)
        >>> dmimo_solvers.downlink.search_robust(env.unwrapped.network).shares.shape
        (16, 8)
    """
    if DownlinkProblem(network).scenario.exact_reports:
        return search(network)
    estimated = cautious_network(Estimator(), _CAUTION, network)
    return DownlinkSolution.of(network, search(estimated).shares)


def _given(start: Start, network: Network, association: Any) -> DownlinkSolution:
    shares = start.shares if isinstance(start, DownlinkSolution) else start
    try:
        network.evaluate_downlink(shares)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    checked: Floats = np.array(shares, np.float64)
    if checked.ndim > 2:
        raise InputError("start must be one decision, not a batch")
    return DownlinkSolution.of(network, checked if association is None else checked * association)
