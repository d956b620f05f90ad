"""The searches that users call, and the checks on what they pass."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym import InputError, Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_flag, check_integer, check_number
from dmimo_gym.model.network import checked_decision, trimmed_to_cap
from dmimo_solvers.handovers import handover_prices
from dmimo_solvers.local_search import cap, starts, strategy
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.point import Point, SearchSpace
from dmimo_solvers.problem import Problem
from dmimo_solvers.solution import Solution

Start = Solution | tuple[ArrayLike, ...]


def search(
    network: Network,
    fixed_association: ArrayLike | None = None,
    fixed_power: ArrayLike | None = None,
    start: Start | None = None,
    choose_pilots: bool = False,
) -> Solution:
    r"""Optimise the uplink's links and powers by local search, for any receiver, goal and cap.

    For the scenario's utility $U$, the problem is

    $$
    \max_{d, \eta} U - \alpha \sum_{m,t} d_{mt}
    \quad \text{such that} \quad \mathrm{SE}_t \ge \mathrm{SE}_{\min}.
    $$

    If it finds no way to meet that QoS, it maximises the reward instead. It alternates between
    switching single links and Newton's method on the powers, and ends at a local optimum. The
    method is our own: see [Local search](search.md).

    Args:
        network: The network, with M APs and T UEs.
        fixed_association: Keep these links, (M, T) of 0 and 1, and search only the rest.
        fixed_power: Keep these power factors, (T,).
        start: Begin at this `Solution` or `(association, power)`. The answer's reward is never
            lower, unless that is the price of meeting QoS where the start does not.
        choose_pilots: Choose the pilots too, and return them as `solution.pilots`. It begins with
            the pilots of `start`, which a tuple gives as a third entry, or else of the network.

    Returns:
        The association (M, T), the power factors (T,), the pilots (T,), and what they earn. If QoS
        was not met, `feasible` is false.

    Raises:
        InputError: If an array has the wrong shape or values, or given links break the cap.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> solution = dmimo_solvers.search(network)
        >>> round(solution.outcome.objective, 1), solution.feasible
        (9.7, True)
    """
    return _search(network, fixed_association, fixed_power, start, choose_pilots)


def search_deep(
    network: Network,
    *,
    restarts: int = 100,
    seed: int = 0,
    fixed_association: ArrayLike | None = None,
    fixed_power: ArrayLike | None = None,
    start: Start | None = None,
    choose_pilots: bool = False,
) -> Solution:
    """Run `search`, and then try to improve its answer with random restarts.

    Each restart makes a random change to the best decision so far, and searches on from there.

    Args:
        network: The network, with M APs and T UEs.
        restarts: How many restarts to make. The time grows in proportion.
        seed: The seed of the random changes.
        fixed_association: As for `search`.
        fixed_power: As for `search`.
        start: As for `search`.
        choose_pilots: As for `search`.

    Returns:
        The association (M, T), the power factors (T,), the pilots (T,), and what they earn.

    Raises:
        InputError: As for `search`, or if `restarts` or `seed` is not a whole number from 0 up.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> deep = dmimo_solvers.search_deep(network, restarts=10)
        >>> deep.outcome.reward >= dmimo_solvers.search(network).outcome.reward
        True
    """
    restarts = check_integer("restarts", restarts, 0, 10**6)
    seed = check_integer("seed", seed, 0, 2**128)
    return _search(network, fixed_association, fixed_power, start, choose_pilots, restarts, seed)


def search_power(network: Network) -> Solution:
    """Run `search` over the powers alone, with every AP serving every UE.

    Under a cap, each AP first keeps its strongest UEs.

    Args:
        network: The network, with M APs and T UEs.

    Returns:
        The association (M, T), the power factors (T,), and what they earn.

    Raises:
        InputError: If `network` is not a `Network`.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> outcome = dmimo_solvers.search_power(network).outcome
        >>> outcome.num_links, round(outcome.objective, 1)
        (128, 9.3)
    """
    every_link = np.ones(Problem(network).network.gain.shape, bool)
    return search(network, fixed_association=trimmed_to_cap(every_link, network))


def search_handover(
    network: Network,
    last_association: ArrayLike,
    *,
    new_link_price: float = 0.01,
    start: Start | None = None,
) -> Solution:
    """Run `search` from the last step's association, with an extra price on each new link.

    A link that is kept gets a bonus of a fifth of that price, since a dropped link may soon be
    wanted again. A UE that had no link pays nothing extra.

    Args:
        network: The network as it is now, with M APs and T UEs.
        last_association: The links of the step before, (M, T) of 0 and 1.
        new_link_price: The extra price, in the reward's unit. The default is a fifth of the
            default `handover_cost`, because a new link earns for several steps.
        start: Begin at this decision instead. The last association is then tried only if that
            does not lead to QoS being met.

    Returns:
        The association (M, T), the power factors (T,), and what they earn without the extra prices.

    Raises:
        InputError: If an array has the wrong shape or values, or the price is negative.

    Examples:
        At a high price, it adds no link.

        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> last = dmimo_solvers.dcc(network).association
        >>> solution = dmimo_solvers.search_handover(network, last, new_link_price=10)
        >>> print((solution.association > last).sum())
        0
    """
    space = SearchSpace.of(Problem(network))
    last = _links("last_association", last_association, network)
    served = last.any(axis=1, keepdims=True)
    extra = handover_prices(last, check_number("new_link_price", new_link_price, 0, 1e6))
    space = replace(space, link_price=space.link_price + extra)
    links = np.where(served, last, starts.best_few_links(space))
    if network.scenario.max_ues_per_ap is not None:
        links = cap.seated(space, links)
    climber = Climber()
    if start is not None:
        _, given = _given(start, network, None, None, choose_pilots=False)
        strategy.solve(climber, climber.keep(_start_at(given, space)), thorough=False)
    if start is None or not climber.best.feasible:
        strategy.solve(climber, space.point(links, space.start_power))
    return climber.solution()


def _search(
    network: Network,
    fixed_association: ArrayLike | None,
    fixed_power: ArrayLike | None,
    start: Start | None,
    choose_pilots: bool,
    restarts: int | None = None,
    seed: int = 0,
) -> Solution:
    problem, choose_pilots = Problem(network), check_flag("choose_pilots", choose_pilots)
    links = power = given = None
    if fixed_association is not None:
        links = _links("fixed_association", fixed_association, network)
        network.evaluate(links.T, np.ones(len(links)))  # refuses links past the cap
    if fixed_power is not None:
        power = _power("fixed_power", fixed_power, network)
    space = SearchSpace.of(problem, fixed_links=links is not None, fixed_power=power is not None)
    climber = Climber(seed)
    if start is not None:
        started, given = _given(start, network, links, power, choose_pilots)
        there = space if started is network else space.with_pilots(started.pilots)
        strategy.solve(climber, climber.keep(_start_at(given, there)), thorough=False)
        strategy.raise_in_turn(climber)  # a good start leaves the first climb little to do
        if choose_pilots:
            strategy.solve_with_pilots(climber, climber.best)
    if given is None or not climber.best.feasible:
        first = space.point(
            starts.best_few_links(space) if links is None else links,
            space.start_power if power is None else power,
        )
        fresh = Climber() if given else climber
        strategy.solve(fresh, first)
        if choose_pilots:
            strategy.solve_with_pilots(fresh, first)
        climber.keep(fresh.best)
    if restarts is not None:
        strategy.restart(climber, restarts, choose_pilots=choose_pilots)
    found = climber.solution()
    return max(found, given or found, key=lambda one: (one.feasible, one.outcome.reward))


def _given(
    start: Any, network: Network, links: Flags | None, power: Floats | None, choose_pilots: bool
) -> tuple[Network, Solution]:
    """Return the network under the start's pilots, and the start with its fixed parts replaced."""
    if isinstance(start, Solution):
        start = (start.association, start.power, start.pilots)
    if not isinstance(start, tuple | list) or len(start) not in (2, 3):
        raise InputError(
            f"start must be a Solution or (association, power), not {type(start).__name__}"
        )
    if choose_pilots and len(start) == 3:
        network = network.replace(scenario=network.scenario, pilots=start[2])
    links = _links("start", start[0], network) if links is None else links
    power = _power("start", start[1], network) if power is None else power
    return network, Solution.of(network, links.T, power)


def _start_at(given: Solution, space: SearchSpace) -> Point:
    return starts.given_start(space, np.array(given.association.T, bool, order="C"), given.power)


def _links(name: str, association: ArrayLike, network: Network) -> Flags:
    return np.array(_checked(name, network, association=association)[0].T, bool, order="C")


def _power(name: str, power: ArrayLike, network: Network) -> Floats:
    return np.array(_checked(name, network, power=power)[1], np.float64)


def _checked(name: str, network: Network, **part: ArrayLike) -> tuple[Any, Any]:
    """Check one part of one decision, and name the argument in the error."""
    shape = network.gain.shape
    decision = {"association": np.zeros(shape, bool), "power": np.ones(shape[1]), **part}
    try:
        association, power = checked_decision(**decision, scenario=network.scenario)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if association.ndim > 2 or power.ndim > 1:
        raise InputError(f"{name} must be of one decision, not of a batch")
    return association, power
