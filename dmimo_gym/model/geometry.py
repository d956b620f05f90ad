"""Distances in an area whose opposite edges may be joined."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled


class Area(NamedTuple):
    """The rectangle that holds the UEs."""

    left_m: float
    bottom_m: float
    width_m: float
    height_m: float
    wraps: bool  # whether opposite edges are joined

    @property
    def corner_m(self) -> tuple[float, float]:
        """The lowest x and y."""
        return self.left_m, self.bottom_m

    @property
    def size_m(self) -> tuple[float, float]:
        """The extent in x and y."""
        return self.width_m, self.height_m

    @property
    def period_m(self) -> tuple[float, float]:
        """After how far x and y repeat: infinity if they do not."""
        if not self.wraps:
            return math.inf, math.inf
        return self.width_m or math.inf, self.height_m or math.inf

    def spread(self, shares: Floats) -> None:
        """Turn C-ordered points (..., 2) of the unit square into positions here, in place."""
        _spread(shares.reshape(-1, 2), self.left_m, self.bottom_m, self.width_m, self.height_m)

    def distance_m(self, rows_m: ArrayLike, columns_m: ArrayLike) -> Floats:
        """Return the shortest distances (R, C) between positions (R, 2) and (C, 2) in the area."""
        rows, columns = (np.array(p, np.float64, order="C")[None] for p in (rows_m, columns_m))
        squared = np.empty((1, rows.shape[1], columns.shape[1]))
        fill_squared_distances_m2(rows, columns, self.period_m, squared)
        return np.sqrt(squared[0])


@compiled
def _spread(
    points: Floats, left_m: float, bottom_m: float, width_m: float, height_m: float
) -> None:
    for point in range(len(points)):
        points[point, 0] = left_m + width_m * points[point, 0]
        points[point, 1] = bottom_m + height_m * points[point, 1]


@compiled
def fill_squared_distances_m2(
    rows_m: Floats, columns_m: Floats, period_m: tuple[float, float], squared: Floats
) -> None:
    """Fill (B, R, C) from positions (B, R, 2) and (B, C, 2) that are at most a period apart."""
    num_drops, num_rows, num_columns = squared.shape
    width_m, height_m = period_m
    xs, ys = np.empty(num_columns), np.empty(num_columns)
    for drop in range(num_drops):
        for column in range(num_columns):
            xs[column], ys[column] = columns_m[drop, column, 0], columns_m[drop, column, 1]
        for row in range(num_rows):
            x, y = rows_m[drop, row, 0], rows_m[drop, row, 1]
            for column in range(num_columns):
                across, up = abs(xs[column] - x), abs(ys[column] - y)
                across, up = min(across, width_m - across), min(up, height_m - up)
                squared[drop, row, column] = across * across + up * up


def wrapped_distance_m(rows_m: ArrayLike, columns_m: ArrayLike, side_m: float | None) -> Floats:
    r"""Return the distances between two sets of points on a square whose opposite edges are joined.

    Along each axis the distance is $\min(|x|, s - |x|)$, for a difference $x$ and the side $s$. To
    follow a scenario's `wrap_around`, use `scenario.area.distance_m(rows_m, columns_m)` instead.

    Args:
        rows_m: The x and y of R points, (R, 2).
        columns_m: The x and y of C points, (C, 2).
        side_m: The side of the square. With None, the edges are not joined.

    Returns:
        The shortest distances in m, (R, C).

    Examples:
        >>> dmimo_gym.wrapped_distance_m([[10, 0]], [[990, 0], [110, 0]], side_m=1000)
        array([[ 20., 100.]])
    """
    if side_m is None:
        return Area(0.0, 0.0, 0.0, 0.0, wraps=False).distance_m(rows_m, columns_m)
    square = Area(0.0, 0.0, float(side_m), float(side_m), wraps=True)
    return square.distance_m(*(np.asarray(p, np.float64) % side_m for p in (rows_m, columns_m)))
