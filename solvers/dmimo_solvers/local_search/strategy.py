"""Which climbs a search makes, and in what order."""

import itertools
from dataclasses import replace

from dmimo_solvers.local_search import qos, sleep, starts
from dmimo_solvers.local_search.climb import Effort
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.link_step import wake_price
from dmimo_solvers.local_search.pilots import annealed_pilots
from dmimo_solvers.local_search.point import Point

_FEW_UES, _MANY_UES = 32, 128
_TIGHT_MULTIPLIER = 8.0  # in typical slopes of the goal
_SLEEP_TRIALS, _SLEEP_TRIALS_IN_A_RESTART = 40, 6
_PILOT_ROUNDS, _PILOT_HEAT, _PILOT_MOVES_PER_UE = 3, 0.05, 500
_RESTART_HEATS, _RESTART_MOVES_PER_UE = (0.005, 0.08), 300
_BRIEF = Effort(rounds=4, afresh_rounds=(0, 1), first_swap_round=1, losses=1)
_RESTART = Effort(afresh_rounds=(0, 1), first_swap_round=1)


def solve(climber: Climber, start: Point, *, thorough: bool = True) -> None:
    """Climb from `start`, and if `thorough` from other starts where those are likely to pay."""
    space = start.space
    top = climber.climb(start)
    if space.fixed_power:
        if not top.feasible or space.goal.minimum_only:
            qos.hold_floors(climber, top)
    elif not top.feasible and not qos.insist(climber, top):
        if space.balancing:  # the reward may rather give some UEs up
            rounded = replace(space, goal=replace(space.goal, minimum_only=False))
            start = rounded.point(start.links, start.power)
        for other in itertools.islice(starts.other_powers(start), 2 * thorough):
            climber.climb(other)
    if thorough:
        _try_other_starts(climber, start)
    if _aps_may_sleep(climber.best):
        climber.climb(
            climber.keep(sleep.with_best_awake(_holding_qos(climber.best), _SLEEP_TRIALS))
        )


def solve_with_pilots(climber: Climber, start: Point) -> None:
    """Anneal the pilots and search under them, several times."""
    for attempt in range(_PILOT_ROUNDS):
        point, own = climber.best if attempt else start, Climber()
        space = start.space.with_pilots(point.space.problem.pilots)
        pilots = annealed_pilots(point.on(space), _PILOT_HEAT, _PILOT_MOVES_PER_UE, climber.rng)
        solve(own, space.with_pilots(pilots).point(point.links, start.power))
        climber.keep(own.best)


def raise_in_turn(climber: Climber) -> None:
    """Leave a local optimum: raise the powers of each half of the UEs in turn, and climb.

    A UE with little power keeps the few links that suit it, and those make more power useless.
    """
    for half in () if climber.best.space.fixed_power else (0, 1):
        climber.climb(starts.raised(climber.best, half), _RESTART)


def restart(climber: Climber, restarts: int, *, choose_pilots: bool) -> None:
    """Shake the best point and climb again, so many times.

    Where pilots or sleep are decided, most is left to find in those, so three in four shake them.
    """
    climber.climb(climber.best, _RESTART)
    for index in range(restarts):
        sleeping = _aps_may_sleep(climber.best)
        if index % 4 == 3 or not (choose_pilots or sleeping):
            climber.climb(starts.shaken(climber.best, climber.rng), _RESTART)
            continue
        if choose_pilots:
            _shake_pilots(climber)
        if sleeping:
            top = climber.climb(sleep.shaken_awake(_holding_qos(climber.best), climber.rng), _BRIEF)
            climber.keep(sleep.with_best_awake(top, _SLEEP_TRIALS_IN_A_RESTART))


def _try_other_starts(climber: Climber, start: Point) -> None:
    """One local optimum can be far below another where UEs are few, or where QoS is tight.

    Two UEs on one pilot that lean on the same APs then hold the whole network's powers down, and
    neither gains by leaving those APs on its own. Among many UEs they hold down only their
    neighbours, and a new start loses more elsewhere than it wins there.
    """
    best = climber.best
    start = start.on(best.space)
    few = len(start.power) < _FEW_UES or start.space.fixed_links
    tight = best.multipliers.max() > _TIGHT_MULTIPLIER * best.local_goal.scale
    tight &= len(start.power) <= _MANY_UES
    if few:
        for other in starts.other_powers(start):
            climber.climb(other)
    if few or (tight and best.feasible and not best.space.balancing):
        for other in starts.other_links(start):
            climber.climb(other)


def _shake_pilots(climber: Climber) -> None:
    best, rng = climber.best, climber.rng
    coolest, hottest = _RESTART_HEATS
    heat = coolest * (hottest / coolest) ** rng.random()
    space = best.space.with_pilots(annealed_pilots(best, heat, _RESTART_MOVES_PER_UE, rng))
    power = best.power if space.fixed_power else best.power**0.5 * space.start_power**0.5
    climber.climb(space.point(best.links, power), _RESTART)


def _aps_may_sleep(point: Point) -> bool:
    return wake_price(point) > 0 and not point.space.fixed_links


def _holding_qos(point: Point) -> Point:
    """With fewer APs, breaking QoS often pays. A trial that did so would only be thrown away."""
    return point.on(replace(point.space, insisting=True)) if point.feasible else point
