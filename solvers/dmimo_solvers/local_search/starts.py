"""Where climbs begin."""

from collections.abc import Iterator

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_solvers import rules
from dmimo_solvers.local_search import cap
from dmimo_solvers.local_search.point import Point, Terrain
from dmimo_solvers.local_search.power_step import with_best_power

_FIRST_LINKS = 8
_NOISE = 2.0  # in log power
_RAISE = 8.0


def best_few_links(terrain: Terrain, count: int = _FIRST_LINKS) -> Flags:
    """Return each UE's best few links, within the cap."""
    links = np.zeros(terrain.ranked_aps.shape, bool)
    links[np.arange(len(links))[:, None], terrain.ranked_aps[:, :count]] = True
    return links if terrain.problem.scenario.max_ues_per_ap is None else cap.seated(terrain, links)


def given_start(terrain: Terrain, links: Flags, power: Floats) -> Point:
    """Return a start at a user's decision, in which every UE has a link and can be heard."""
    if not terrain.fixed_links:
        links = cap.seated(terrain, links)
    if not terrain.fixed_power:  # the power step cannot leave 0
        power = np.where(power > 1e-9 * terrain.start_power, power, 1e-3 * terrain.start_power)
    return with_best_power(terrain.point(links, power))


def other_powers(first: Point) -> Iterator[Point]:
    """Yield the first start's links at full power, and at two kinds of fractional power."""
    terrain, gain = first.terrain, first.terrain.problem.network.gain
    for exponent in () if terrain.fixed_power else (0.0, 0.5, 1.0):
        yield terrain.point(first.links, rules.fractional_power(gain, exponent))


def other_links(first: Point) -> Iterator[Point]:
    """Yield starts with every link, and with one for each UE."""
    terrain = first.terrain
    power = first.power if terrain.fixed_power else np.ones(len(first.power))
    for count in () if terrain.fixed_links else (first.links.shape[1], 1):
        yield with_best_power(terrain.point(best_few_links(terrain, count), power))


def raised(point: Point, half: int) -> Point:
    """Return the point with much more power for every other one of each pilot's UEs."""
    turn = np.argsort(np.argsort(point.terrain.problem.pilots, kind="stable")) % 2
    power = np.where(turn == half, np.minimum(_RAISE * point.power, 1.0), point.power)
    return point.terrain.point(point.links, power)


def shaken(point: Point, rng: np.random.Generator) -> Point:
    """Return the point with some UEs' powers, or else their links, changed at random."""
    terrain, count = point.terrain, len(point.power)
    chosen = rng.random(count) < rng.choice([0.1, 0.3, 1.0])
    chosen[rng.integers(count)] = True
    links, power = point.links, point.power
    if terrain.fixed_power or (not terrain.fixed_links and rng.random() < 0.2):
        redrawn = terrain.rank < rng.integers(1, 2 * point.links_per_ue + 1)[:, None]
        redrawn &= point.awake & (rng.random(links.shape) < 0.7)
        if not terrain.fixed_links:
            links = cap.seated(terrain, np.where(chosen[:, None], redrawn, links), point.awake)
    if not terrain.fixed_power:
        power = power * np.exp(rng.normal(0, _NOISE, count) * chosen)
        if not point.feasible:  # let UEs that were given up compete again
            power = np.where(chosen, np.maximum(power, 0.3 * terrain.start_power), power)
    return terrain.point(links, np.minimum(power, 1.0), point.multipliers)
