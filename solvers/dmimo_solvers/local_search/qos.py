"""Meeting QoS where the reward alone would leave a UE short."""

from dataclasses import replace

import numpy as np

from dmimo_gym.model.goals import GOALS
from dmimo_solvers.local_search.climb import USUAL, climb
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.local_search.power_step import with_best_power

_LEVELS = (0.999, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3, 0.0)  # of the highest minimum SINR


def insist(climber: Climber, short: Point) -> bool:
    """Climb with QoS as a hard constraint, and return whether it can be met.

    One climb starts from the point that fell `short`, whose UEs add links as their multipliers
    rise. The other starts from a point that meets QoS with links to spare, and drops them.
    """
    fairest = _fairest(short, enough=True)
    if fairest.feasible:
        space = replace(short.space, insisting=True)
        climber.keep(space.point(fairest.links, fairest.power))
        for point in (short, fairest):
            climber.climb(climber.keep(with_best_power(space.point(point.links, point.power))))
    return fairest.feasible


def hold_floors(climber: Climber, start: Point) -> None:
    """For fixed powers: from the links of the highest SINRs, drop those that no floor needs.

    The floor is QoS, for each UE that can reach it, or a trial of the goal's minimum SINR.
    """
    space, fairest = start.space, _fairest(start, enough=False)
    target = space.problem.target_sinr
    reachable = fairest.sinr >= target
    multipliers = np.where(reachable, 0.0, space.problem.scenario.qos_penalty)
    for level in _LEVELS if space.goal.minimum_only else (0.0,):
        floor = np.maximum(target * reachable, level * fairest.sinr.min())
        held = replace(space, sinr_floor=floor)
        climber.climb(climber.keep(held.point(fairest.links, start.power, multipliers)))


def _fairest(point: Point, *, enough: bool) -> Point:
    """Climb the minimum SE with links free of charge, or with `enough` only until QoS is met."""
    free = np.zeros(point.links.shape)
    space = replace(point.space, goal=GOALS["max-min"], link_price=free, insisting=True)
    best = with_best_power(space.point(point.links, point.power))
    points = climb(best, USUAL._replace(least_gain_per_ue=1e-3 * space.problem.scenario.min_se))
    while not (enough and best.feasible) and (reached := next(points, None)):
        best = reached if reached.utility >= best.utility else best
    return best
