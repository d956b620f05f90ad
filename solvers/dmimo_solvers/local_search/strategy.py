"""Which climbs a search makes, and in what order."""

import itertools
from dataclasses import replace

from dmimo_solvers.local_search import qos, sleep, starts
from dmimo_solvers.local_search.climb import Effort
from dmimo_solvers.local_search.climber import Climber
from dmimo_solvers.local_search.link_step import wake_price
from dmimo_solvers.local_search.pilots import annealed_pilots
from dmimo_solvers.local_search.point import Point

_SLEEP_TRIALS = 40
_FEW_UES = 32
_BRIEF = Effort(rounds=4, afresh_rounds=(0, 1), first_swap_round=1, losses=1)
_RESTART = Effort(afresh_rounds=(0, 1), first_swap_round=1)


def solve(climber: Climber, start: Point, *, thorough: bool = True) -> None:
    """Climb from `start`, and if `thorough` from other starts where those are likely to pay."""
    terrain = start.terrain
    top = climber.climb(start)
    if terrain.fixed_power:
        if not top.feasible or terrain.goal.minimum_only:
            qos.hold_floors(climber, top)
    elif not top.feasible and not qos.insist(climber, top):
        if terrain.balancing:  # the reward may rather give some UEs up
            rounded = replace(terrain, goal=replace(terrain.goal, minimum_only=False))
            start = rounded.point(start.links, start.power)
        for other in itertools.islice(starts.other_starts(start), 2 * thorough):
            climber.climb(other)
    if thorough and (len(start.power) < _FEW_UES or terrain.fixed_links):
        for other in starts.other_starts(start.on(climber.best.terrain)):
            climber.climb(other)
    _let_aps_sleep(climber, _SLEEP_TRIALS)


def solve_with_pilots(climber: Climber, start: Point) -> None:
    """Anneal the pilots and search under them, several times."""
    for attempt in range(3):
        point = climber.best if attempt else start
        terrain = start.terrain.with_pilots(point.terrain.problem.pilots)
        pilots = annealed_pilots(point.on(terrain), 0.05, 500, climber.rng)
        terrain = terrain.with_pilots(pilots)
        own = Climber()
        solve(own, terrain.point(point.links, start.power))
        climber.keep(own.best)


def restart(climber: Climber, restarts: int, *, choose_pilots: bool) -> None:
    """Shake the best point and climb again, so many times."""
    climber.climb(climber.best, _RESTART)
    for _ in range(restarts):
        climber.climb(starts.shaken(climber.best, climber.rng), _RESTART)


def _let_aps_sleep(climber: Climber, trials: int) -> None:
    best = climber.best
    if wake_price(best) > 0 and not best.terrain.fixed_links:
        climber.climb(climber.keep(sleep.with_best_awake(best, trials)))
