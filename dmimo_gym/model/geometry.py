"""Distances on a square that wraps around."""

import numpy as np
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Floats
from dmimo_gym.jit import compiled


@compiled
def fill_squared_distances_m2(
    rows_m: Floats, columns_m: Floats, side_m: float, squared: Floats
) -> None:
    """Fill (B, R, C) from positions (B, R, 2) and (B, C, 2) that lie inside the square."""
    num_drops, num_rows, num_columns = squared.shape
    for drop in range(num_drops):
        xs, ys = columns_m[drop, :, 0].copy(), columns_m[drop, :, 1].copy()
        for row in range(num_rows):
            x, y = rows_m[drop, row, 0], rows_m[drop, row, 1]
            for column in range(num_columns):
                across, up = abs(xs[column] - x), abs(ys[column] - y)
                across, up = min(across, side_m - across), min(up, side_m - up)
                squared[drop, row, column] = across * across + up * up


def wrapped_distance_m(rows_m: ArrayLike, columns_m: ArrayLike, side_m: float) -> Floats:
    """Return the shortest distances (R, C) between positions (R, 2) and (C, 2)."""
    rows, columns = (
        np.ascontiguousarray(positions, np.float64)[None] % side_m
        for positions in (rows_m, columns_m)
    )
    squared = np.empty((1, rows.shape[1], columns.shape[1]))
    fill_squared_distances_m2(rows, columns, float(side_m), squared)
    return np.sqrt(squared[0])
