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
    """Maximise the scenario's objective under QoS, or its reward where QoS cannot be met.

    Args:
        fixed_association: Keep these links, (M, T), and search only the rest.
        fixed_power: Keep these power factors, (T,).
        start: Climb from this `Solution` or `(association, power)`. The answer never has a lower
            reward, unless that is the price of meeting QoS where the start does not.
        choose_pilots: Choose the pilots too, and return them as `solution.pilots`. They start
            from the start's, which a tuple gives as a third entry, or else from the network's.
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
    """Go on from `search`, which describes the last four arguments, with random restarts.

    Args:
        restarts: How often to shake the best decision and climb again. Time grows in proportion.
    """
    restarts = check_integer("restarts", restarts, 0, 10**6)
    seed = check_integer("seed", seed, 0, 2**128)
    return _search(network, fixed_association, fixed_power, start, choose_pilots, restarts, seed)


def search_power(network: Network) -> Solution:
    """Power control to a local optimum, on all APs or on all that the cap leaves."""
    every_link = np.ones(Problem(network).network.gain.shape, bool)
    return search(network, fixed_association=trimmed_to_cap(every_link, network))


def search_handover(
    network: Network,
    last_association: ArrayLike,
    *,
    new_link_price: float = 0.01,
    start: Start | None = None,
) -> Solution:
    """Search from the last association (M, T), charging `new_link_price` for a link not in it.

    A link that is kept is credited with a fifth of that.

    Args:
        start: Climb from this decision instead, and from the last association only if that does
            not meet QoS.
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
