"""The best powers for a point's links, under any goal."""

import numpy as np

from dmimo_solvers.local_search.balance import balanced
from dmimo_solvers.local_search.barrier_power import best_feasible_power
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.power_control import Utility, best_power

_INSISTING_PENALTY = 100.0  # in typical slopes; past this, the slower barrier method takes over
_EXTRA_BENDS = (0.0, 1.0, 5.0, 30.0)  # in slopes lost if the SE doubled
_SHARES_KEPT = 0.5


def with_best_power(point: Point) -> Point:
    """Return the point with better powers, and their multipliers."""
    if point.space.fixed_power:
        return point
    if point.space.balancing:
        return _balanced(point)
    if point.space.goal.additive:
        return _maximised(point, 0.0)
    penalty = point.local_goal.scale * qos_penalty(point)
    for extra_bend in _EXTRA_BENDS:  # the goal may bend more than it seems to here
        reached = _maximised(point, extra_bend)
        gain = reached.utility - point.utility - penalty * (reached.shortfall - point.shortfall)
        if gain > -1e-4 * point.local_goal.scale or reached.feasible > point.feasible:
            break
    return reached


def qos_penalty(point: Point) -> float:
    """Return the price of a shortfall that the steps work with, in typical slopes of the goal."""
    penalty = point.space.problem.scenario.qos_penalty / point.local_goal.scale
    return _INSISTING_PENALTY if point.space.insisting else penalty


def _balanced(point: Point) -> Point:
    power, shares = balanced(point.own, point.cross, point.power)
    reached = point.with_power(power, point.multipliers)
    penalty = 0.0 if reached.feasible else qos_penalty(reached)
    worth = len(power) * reached.local_goal.scale * (1 + penalty) * shares
    # The shares swing from round to round, as one part of the network overtakes another.
    reached.multipliers = _SHARES_KEPT * point.multipliers + (1 - _SHARES_KEPT) * worth
    return reached


def _maximised(point: Point, extra_bend: float) -> Point:
    problem, scale = point.space.problem, point.local_goal.scale
    utility, factors = _utility(point, extra_bend), (problem, point.own, point.cross)
    power, multipliers = best_power(
        *factors, point.power, point.multipliers / scale, qos_penalty(point), utility
    )
    reached = point.with_power(power, multipliers * scale)
    stalled = point.space.insisting and not reached.feasible
    if stalled and (found := best_feasible_power(*factors, utility)):
        return point.with_power(found[0], found[1] * scale)
    return reached


def _utility(point: Point, extra_bend: float) -> Utility:
    """Match the goal's slope and bend in each SE, which is exact for sums of SEs or of logs."""
    goal = point.local_goal
    if point.space.goal.additive:
        return Utility(goal.per_se, goal.bend)
    se = np.where(point.se > 1e-9, point.se, 0.0)
    fading = goal.bend * se + extra_bend * np.maximum(np.abs(goal.per_se), goal.scale) * (se > 0)
    power_price = goal.per_w * point.space.power_model.per_power_factor_w
    return Utility(
        (goal.per_se - fading) * (point.own > 0) / goal.scale,
        fading * se / goal.scale,
        power_price / goal.scale,
    )
