"""Where APs stand, and the area over which UEs are drawn."""

import numbers
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError, check_entries, check_integer, real_array
from dmimo_gym.model.geometry import Area

MAX_COORDINATE_M = 1e8

Positions = tuple[tuple[float, float], ...]


def are_positions(fixed_aps: Any) -> bool:
    """Return whether a value of `fixed_aps`, checked or not, is meant as positions."""
    return fixed_aps is not None and not isinstance(fixed_aps, numbers.Number)


def checked_fixed_aps(fixed_aps: Any) -> int | Positions | None:
    """Return None, a seed, or positions as tuples, which can be hashed."""
    if not are_positions(fixed_aps):
        return None if fixed_aps is None else check_integer("fixed_aps", fixed_aps, 0, 2**63 - 1)
    if isinstance(fixed_aps, str) or hasattr(fixed_aps, "__fspath__"):
        raise InputError(
            "a Scenario's fixed_aps is a seed or (num_aps, 2) positions in m: to read them from "
            f"a file, call load_scenario(fixed_aps={str(fixed_aps)!r})"
        )
    positions_m = real_array("fixed_aps", fixed_aps)
    if positions_m.ndim != 2 or positions_m.shape[1] != 2 or not positions_m.size:
        raise InputError(
            f"fixed_aps has shape {positions_m.shape}, but must be a seed or (num_aps, 2) "
            "positions: a row of x and y in m for each AP"
        )
    positions_m = positions_m.astype(np.float64)
    rule = f"a position is within {MAX_COORDINATE_M:g} m of the origin"
    check_entries("fixed_aps", positions_m, np.abs(positions_m) <= MAX_COORDINATE_M, rule)
    return tuple((x, y) for x, y in positions_m.tolist())


def area_of(fixed_aps: int | Positions | None, side_m: float | None, wraps: bool) -> Area:
    """Return the square of `side_m`, or without one the bounding box of the APs' positions.

    The square starts at the origin. If that leaves given APs outside, it is centred on them.
    """
    if not isinstance(fixed_aps, tuple):
        if side_m is None:
            raise InputError("area_side_m can be None only if fixed_aps gives positions")
        return Area(0.0, 0.0, side_m, side_m, wraps)
    low_m, high_m = np.min(fixed_aps, axis=0), np.max(fixed_aps, axis=0)
    width_m, height_m = (high_m - low_m).tolist()
    if side_m is None:
        return Area(float(low_m[0]), float(low_m[1]), width_m, height_m, wraps)
    if wraps and max(width_m, height_m) > side_m:
        raise InputError(
            f"fixed_aps spans {max(width_m, height_m):g} m, but with wrap_around every AP must "
            f"fit in the square of area_side_m ({side_m:g})"
        )
    if low_m.min() >= 0 and high_m.max() <= side_m:
        return Area(0.0, 0.0, side_m, side_m, wraps)
    left_m, bottom_m = ((low_m + high_m - side_m) / 2).tolist()
    return Area(left_m, bottom_m, side_m, side_m, wraps)


def fixed_positions_m(fixed_aps: int | Positions, num_aps: int, area: Area) -> Floats:
    """Return the given positions (M, 2), or those of the drop that the seed `fixed_aps` draws."""
    if isinstance(fixed_aps, tuple):
        return np.array(fixed_aps)
    positions_m = np.random.default_rng(fixed_aps).random((num_aps, 2))
    area.spread(positions_m)
    return positions_m
