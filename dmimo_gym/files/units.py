"""The units in which gains are saved, and which of them a matrix could be in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats
from dmimo_gym.model.scenario import Scenario

UNITS = ("linear", "db", "path-loss-db", "linear-over-noise", "db-over-noise")

# Under a plausible reading, the median link and the strongest lie in these ranges, in dB. A gain
# over noise per mW is about 92 dB more than the gain, so the ranges meet only at the extremes.
_GAIN_MEDIAN_DB, _GAIN_STRONGEST_DB = (-200.0, -40.0), (-160.0, -15.0)
_OVER_NOISE_MEDIAN_DB, _OVER_NOISE_STRONGEST_DB = (-85.0, 45.0), (-50.0, 80.0)
_LEAST_SPREAD_DB = 3.0
_SAMPLE = 200_000


def linear_gain(values: NDArray[Any], units: str, scenario: Scenario) -> Floats:
    """Convert to linear gains. An infinite loss becomes 0: no link."""
    gain = values.astype(np.float64)
    if "db" in units:
        with np.errstate(over="ignore"):
            gain = 10 ** (gain / (-10 if units == "path-loss-db" else 10))
    return gain * scenario.noise_power_mw if units.endswith("over-noise") else gain


def plausible_units(values: NDArray[Any]) -> list[str]:
    """Return the units under which `values` would be the gains of a radio network."""
    if values.dtype.kind not in "iuf":
        return []
    flat = values.ravel("K")
    sample = flat[:: len(flat) // _SAMPLE * 2 + 1].astype(np.float64)
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not len(sample):
        return []
    positive = sample.min() > 0
    # Positive numbers that span decades, or that all lie below 1, are not decibels.
    decibels = not positive or (sample.max() > 1 and np.median(sample) > sample.max() / 30)
    decibels &= bool(np.abs(sample).max() > _LEAST_SPREAD_DB)
    readings = {"db": sample, "path-loss-db": -sample, "db-over-noise": sample} if decibels else {}
    # And linear gains to many APs never lie within a factor of four around such large values.
    narrow = len(sample) >= 12 and sample.min() > 20 and sample.max() < 4 * sample.min()
    if positive and not narrow:
        readings["linear"] = readings["linear-over-noise"] = 10 * np.log10(sample)

    def fits(units: str) -> bool:
        over_noise = units.endswith("over-noise")
        median = _OVER_NOISE_MEDIAN_DB if over_noise else _GAIN_MEDIAN_DB
        strongest = _OVER_NOISE_STRONGEST_DB if over_noise else _GAIN_STRONGEST_DB
        levels = readings[units]
        return bool(
            median[0] <= np.median(levels) <= median[1]
            and strongest[0] <= levels.max() <= strongest[1]
        )

    return [units for units in UNITS if units in readings and fits(units)]
