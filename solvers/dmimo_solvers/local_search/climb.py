"""One climb: link steps and power steps in turn. docs/search.md explains the method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmimo_solvers.local_search.link_step import Reach, aps_to_try, better_links
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.local_search.power_step import qos_penalty, with_best_power

_CAUTION_AFTER_A_LOSS = 4.0
_RANKING_ROUNDS = (0, 2)


class Effort(NamedTuple):
    """How long and how widely a climb searches."""

    rounds: int = 30
    least_gain_per_ue: float = 6e-5  # in typical slopes of the goal
    afresh_rounds: tuple[int, ...] = (1,)
    first_swap_round: int = 2
    losses: int = 3  # rounds that may end lower than they began


USUAL = Effort()


def climb(start: Point, effort: Effort) -> Iterator[Point]:
    """Yield the point that each round reaches, until a round gains next to nothing.

    All UEs change their links at once, each for what that is worth if the others do not. A round
    can therefore lose. It is then tried again with more caution.
    """
    space, point, caution, losses = start.space, start, 1.0, 0
    for index in range(effort.rounds):
        reach = Reach(index >= effort.first_swap_round, index in effort.afresh_rounds, caution)
        if index in _RANKING_ROUNDS:
            ranked_aps = aps_to_try(point)
        links = better_links(point, ranked_aps, reach)
        settled = index >= effort.first_swap_round
        exact = space.goal.additive and not space.problem.receiver.adaptive
        if index and exact and np.array_equal(links, point.links):
            if settled:
                return
            continue
        reached = with_best_power(space.point(links, point.power, point.multipliers))
        yield reached
        least = effort.least_gain_per_ue * len(links) * reached.local_goal.scale
        gain = _gain(point, reached) if index else np.inf
        if gain > 0:
            point, caution = reached, max(caution / 2, 1.0)
        else:
            caution, losses = caution * _CAUTION_AFTER_A_LOSS, losses + 1
            if space.balancing:
                point = point.with_power(point.power, reached.multipliers)
        if losses > effort.losses or (settled and abs(gain) < least):
            return


def _gain(point: Point, reached: Point) -> float:
    penalty = qos_penalty(point) * point.local_goal.scale
    if point.space.insisting and point.feasible != reached.feasible:
        return np.inf if reached.feasible else -np.inf
    return reached.earnings - point.earnings - penalty * (reached.shortfall - point.shortfall)


def challenge(start: Point, holder: Point, effort: Effort, close: float) -> Point | None:
    """Return the first point of a climb that beats `holder`, or None once that looks unlikely.

    Args:
        close: How far behind the first round may be. Each later one must halve its deficit.
    """
    least = effort.least_gain_per_ue * len(start.links) * holder.local_goal.scale
    for point in climb(start, effort):
        if point.beats(holder, least):
            return point
        if (deficit := holder.merit - point.merit) > close:
            break
        close = deficit / 2
    return None
