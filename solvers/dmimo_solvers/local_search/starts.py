"""Where climbs begin."""

from collections.abc import Iterator

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers.baselines import rules
from dmimo_solvers.local_search import cap
from dmimo_solvers.local_search.point import Point, SearchSpace
from dmimo_solvers.local_search.power_step import with_best_power

_FIRST_LINKS = 8
_NOISE = 2.0  # in log power
_RAISE = 8.0


def best_few_links(space: SearchSpace, count: int = _FIRST_LINKS) -> Flags:
    """Return each UE's best few links, within the cap."""
    links = np.zeros(space.ranked_aps.shape, bool)
    links[np.arange(len(links))[:, None], space.ranked_aps[:, :count]] = True
    return links if space.problem.scenario.max_ues_per_ap is None else cap.seated(space, links)


def given_start(space: SearchSpace, links: Flags, power: Floats) -> Point:
    """Return a start at a user's decision, in which every UE has a link and can be heard."""
    if not space.fixed_links:
        links = cap.seated(space, links)
    if not space.fixed_power:  # the power step cannot leave 0
        power = np.where(power > 1e-9 * space.start_power, power, 1e-3 * space.start_power)
    return with_best_power(space.point(links, power))


def other_powers(first: Point) -> Iterator[Point]:
    """Yield the first start's links at full power, and at two kinds of fractional power."""
    space, gain = first.space, first.space.problem.network.gain
    for exponent in () if space.fixed_power else (0.0, 0.5, 1.0):
        yield space.point(first.links, rules.fractional_power(gain, exponent))


def other_links(first: Point) -> Iterator[Point]:
    """Yield starts with every link, and with one for each UE."""
    space = first.space
    power = first.power if space.fixed_power else np.ones(len(first.power))
    for count in () if space.fixed_links else (first.links.shape[1], 1):
        yield with_best_power(space.point(best_few_links(space, count), power))


def raised(point: Point, half: int) -> Point:
    """Return the point with much more power for every other one of each pilot's UEs."""
    turn = np.argsort(np.argsort(point.space.problem.pilots, kind="stable")) % 2
    power = np.where(turn == half, np.minimum(_RAISE * point.power, 1.0), point.power)
    return point.space.point(point.links, power)


def shaken(point: Point, rng: np.random.Generator) -> Point:
    """Return the point with some UEs' powers, or else their links, changed at random."""
    space, count = point.space, len(point.power)
    chosen = rng.random(count) < rng.choice([0.1, 0.3, 1.0])
    chosen[rng.integers(count)] = True
    links, power = point.links, point.power
    if space.fixed_power or (not space.fixed_links and rng.random() < 0.2):
        redrawn = space.rank < rng.integers(1, 2 * point.links_per_ue + 1)[:, None]
        redrawn &= point.awake & (rng.random(links.shape) < 0.7)
        if not space.fixed_links:
            links = cap.seated(space, np.where(chosen[:, None], redrawn, links), point.awake)
    if not space.fixed_power:
        power = power * np.exp(rng.normal(0, _NOISE, count) * chosen)
        if not point.feasible:  # let UEs that were given up compete again
            power = np.where(chosen, np.maximum(power, 0.3 * space.start_power), power)
    return space.point(links, np.minimum(power, 1.0), point.multipliers)
