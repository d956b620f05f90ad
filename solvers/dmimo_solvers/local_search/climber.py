"""Climbs from one start after another, and the best point of them all."""

from functools import cached_property

import numpy as np

from dmimo_solvers.local_search.climb import USUAL, Effort, climb
from dmimo_solvers.local_search.point import Point
from dmimo_solvers.solution import Solution


class Climber:
    """Keeps the best point that it is shown, and the objective of each that was the best."""

    best: Point

    def __init__(self, seed: int = 0) -> None:
        self.seed, self.trace = seed, list[float]()

    @cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, since most searches draw nothing."""
        return np.random.default_rng(self.seed)

    def keep(self, point: Point) -> Point:
        """Remember the point if it is the best so far, and return it."""
        if not self.trace or point.beats(self.best):
            self.best = point
            self.trace.append(point.objective)
        return point

    def climb(self, start: Point, effort: Effort = USUAL) -> Point:
        """Climb, and return the best point on the way."""
        points = climb(start, effort)
        top = self.keep(next(points))
        for point in points:
            top = self.keep(point) if point.beats(top) else top
        return top

    def solution(self) -> Solution:
        """Return the best point."""
        best = self.best
        network = best.space.problem.network
        return Solution.of(network, best.links.T, best.power, tuple(self.trace))
