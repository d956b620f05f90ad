"""The units in which gains are saved, and whether values look like radio gains in any of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats


class Unit(NamedTuple):
    """How a saved value gives a linear gain."""

    per_decade: float | None = None  # what a tenfold gain adds to it, for decibels
    over_noise: bool = False
    factor: float = 1.0
    exponent: int = 1


UNITS = {
    "linear": Unit(),
    "db": Unit(10),
    "path-loss-db": Unit(-10),
    "linear-over-noise": Unit(over_noise=True),
    "db-over-noise": Unit(10, over_noise=True),
    "watts": Unit(factor=1000),
    "dbw": Unit(10, factor=1000),
    "amplitude": Unit(exponent=2),
}
USUAL_UNITS = tuple(UNITS)[:5]  # the others are never told from the values alone

# Under a plausible reading, the median link and the strongest lie in these ranges, in dB. A gain
# over noise per mW is about 92 dB more than the gain, so the ranges meet only at the extremes.
_GAIN_DB = (-200.0, -40.0), (-160.0, -15.0)
_OVER_NOISE_DB = (-85.0, 45.0), (-50.0, 80.0)
_LEAST_SPREAD_DB = 3.0
_WEAK_MEDIAN_DB = -65.0  # below which a few strong links are no sign of SNRs
_OUTLIER_GAP_DB = 35.0
_STRONG_GAIN = 1e-8  # few median links are stronger, but most delays in s and amplitudes are
WIDE_DB = 20.0  # a spread that gains seldom reach, and distances in m often do
LEAST_FOR_SHAPE = 12  # values, before their distribution tells anything
_SAMPLE = 200_000


def linear_gain(values: np.ndarray, units: str, noise_mw: float, transmit_mw: float) -> Floats:
    """Convert to linear gains. An infinite loss becomes 0: no link."""
    unit, gain = UNITS[units], values.astype(np.float64)
    with np.errstate(over="ignore"):
        if unit.per_decade:
            gain = 10 ** (gain / unit.per_decade)
        scale = unit.factor * (noise_mw if unit.over_noise else 1.0) / transmit_mw
        return gain**unit.exponent * scale


def sample_of(values: np.ndarray, without: Sequence[float] = ()) -> Floats:
    """Return enough of the values to judge them by, sorted, without those that may mean no link."""
    flat = values.ravel("K")
    sample = flat[:: len(flat) // _SAMPLE * 2 + 1]
    sample = sample[np.isfinite(sample) & (sample != 0) & ~among(sample, without)]
    return np.sort(sample.astype(np.float64))


def among(values: np.ndarray, markers: Sequence[float]) -> np.ndarray:
    """Return which values are one of the markers, at the values' own precision."""
    found = np.zeros(values.shape, bool)
    for marker in markers:
        found |= np.isnan(values) if math.isnan(marker) else values == marker
    return found


def in_decibels(sample: Floats) -> Floats:
    """Return values on a scale of dB, whichever their units."""
    ordered = sample if (np.diff(sample) >= 0).all() else np.sort(sample)
    low, median, high = _quantiles(ordered, 0.1, 0.5, 0.9) if len(sample) else (0, 0, 0)
    is_linear = low > 0 and (low < 1 or high > 10 * median)
    return 10 * np.log10(np.maximum(sample, 1e-300)) if is_linear else sample


def _quantiles(ordered: Floats, *shares: float) -> Floats:
    """As `np.quantile`, which takes no advantage of sorted values."""
    parts, places = np.modf(np.multiply(shares, len(ordered) - 1))
    low, high = (ordered.take(places.astype(int) + step, mode="clip") for step in (0, 1))
    return low + parts * (high - low)


def spread(sample: Floats) -> float:
    """Return the standard deviation that a sorted sample's quartiles imply, outliers aside."""
    return float(np.ptp(_quantiles(sample, 0.25, 0.75))) / 1.35


def outliers(sample: Floats) -> np.ndarray:
    """Return which values of a sorted sample are few, and cut off from the others by a wide gap."""
    levels, few = in_decibels(sample), len(sample) // LEAST_FOR_SHAPE
    gaps = np.flatnonzero(np.diff(levels) > _OUTLIER_GAP_DB)
    low = levels[gaps[gaps < few] + 1].max(initial=-np.inf)
    high = levels[gaps[gaps >= len(sample) - 1 - few]].min(initial=np.inf)
    return (levels < low) | (levels > high)


def plausible_units(sample: Floats, transmit_mw: float = 1.0) -> list[str]:
    """Return the usual units under which a sorted sample, outliers aside, would be gains."""
    if not len(sample := sample[~outliers(sample)]):
        return []
    positive = sample.min() > 0
    # Positive numbers that span decades, or that all lie below 1, are not decibels.
    decibels = not positive or (sample.max() > 1 and _quantiles(sample, 0.5)[0] > sample[-1] / 30)
    decibels &= bool(np.abs(sample).max() > _LEAST_SPREAD_DB)
    readings = {"db": sample, "path-loss-db": -sample[::-1]} if decibels else {}
    if decibels and not like_noise(sample):
        readings["db-over-noise"] = sample
    if positive:
        readings["linear"] = 10 * np.log10(sample)
        if not _evenly_spread(sample):
            readings["linear-over-noise"] = readings["linear"]

    def fits(units: str) -> bool:
        (low, high), (least, most) = _OVER_NOISE_DB if UNITS[units].over_noise else _GAIN_DB
        levels = readings[units] - 10 * math.log10(transmit_mw)
        median, strong = _quantiles(levels, 0.5, 0.98)
        strong = strong if median < _WEAK_MEDIAN_DB and units != "path-loss-db" else levels.max()
        return bool(low <= median <= high and least <= levels.max() and strong <= most)

    return [units for units in USUAL_UNITS if units in readings and fits(units)]


def suspected_marker(sample: Floats) -> float | None:
    """Return a round value far outside the others, such as -200 or 999, that may mean no link."""
    for extreme in (sample.min(), sample.max()) if len(sample) else ():
        others = sample[sample != extreme]
        if extreme != round(extreme) or len(others) < 3:
            continue
        apart = np.abs(others - extreme).min() > 20
        usual = extreme % 50 == 0 or set(f"{abs(extreme):.0f}") == {"9"}
        repeats = len(sample) > len(others) + 1
        if (extreme == -1 and others.min() > 0) or (apart and (usual or repeats)):
            return float(extreme)
    return None


def doubt(sample: Floats, units: Sequence[str]) -> str:
    """Return what else values that are plausible in these units could well be."""
    if "linear" in units and _quantiles(sample, 0.5)[0] > _STRONG_GAIN:
        return "is as large as delays or amplitudes are"
    is_wide = "path-loss-db" in units and spread(sample) > WIDE_DB
    return "spreads as widely as distances do" if is_wide else ""


def other_look(values: np.ndarray, sample: Floats) -> str | None:
    """Return what real values seem to be, if that is something other than gains."""
    if len(sample) < 2 or (sample == 1).all():
        return "zeros and ones" if np.isin(values, (0, 1)).all() else None
    if like_noise(sample) or (_centred(sample) and not plausible_units(sample)):
        return "real and imaginary parts, or other samples around zero"
    if values.ndim == 2 and min(values.shape) in (2, 3) and max(values.shape) > 4:
        points = np.nan_to_num(values if len(values) > 3 else values.T).astype(np.float64)
        one_height = points.shape[1] == 3 and np.ptp(points[:, 2]) == 0 and 0 <= points[0, 2] <= 50
        if like_degrees(points[:, :2]) or (one_height and points[:, :2].max() > 1):
            return "coordinates"
    # No path loss is as small as the least of many distances, nor spreads so far.
    from_zero = sample.min() < 30 and sample.max() > max(5 * sample.min(), 90)
    is_unlike = from_zero or spread(sample) > 2 * WIDE_DB or not plausible_units(sample)
    if _evenly_spread(sample) and is_unlike:
        return "coordinates, distances or results, which do not span decades as gains do"
    return None


def _centred(sample: Floats) -> bool:
    enough = len(sample) >= LEAST_FOR_SHAPE
    return enough and abs(sample.mean()) < sample.std() / 2 and 0.25 < (sample < 0).mean() < 0.75


def like_noise(sample: Floats) -> bool:
    """SNRs in dB can lie around zero too, but path loss and shadowing spread them further."""
    return _centred(sample) and sample.std() < 4


def _evenly_spread(sample: Floats) -> bool:
    enough = len(sample) >= LEAST_FOR_SHAPE
    return bool(enough and sample.min() > 0 and sample[-1] < 3.5 * _quantiles(sample, 0.5)[0])


def like_degrees(plane: Floats) -> bool:
    """Return whether points (N, 2) are latitudes and longitudes within a town."""
    spans = np.ptp(plane, axis=0)
    return bool((spans > 0).all() and (spans < 0.5).all() and 1 < np.abs(plane).max() <= 180)
