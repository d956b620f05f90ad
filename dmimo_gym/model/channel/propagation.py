"""Propagation models: path loss and shadowing. docs/model.md gives their sources."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dmimo_gym.arrays import Floats, Singles
from dmimo_gym.jit import compiled
from dmimo_gym.model.geometry import Area

_NEPERS_PER_DB = float(np.log(10) / 10)
_THREE_SLOPE_GAIN_AT_1_M = 10 ** (-140.715 / 10) * 1000.0**3.5
_NEAR_M, _FAR_M = 10.0, 50.0


@dataclass(frozen=True)
class Propagation:
    """A model whose shadowing is drawn apart from its path loss, so that it can evolve.

    Its functions write into the arrays that they are given, since copies cost as much as they do.

    Attributes:
        draw_shadowing: From AP positions, UE positions, the area and a generator, fills
            (T, M) with standard normal values.
        attenuate: Turns flat squared distances into linear gains, given shadowing factors.
        half_correlation_m: Distance over which the shadowing's correlation halves.
    """

    draw_shadowing: Callable[[Floats, Floats, Area, Generator, Singles], None]
    attenuate: Callable[[Floats, Singles], None]
    shadowing_db: float
    half_correlation_m: float

    def distances_to_gains(self, values: Floats, shadowing: Singles) -> None:
        """Turn C-ordered squared distances into linear gains, under standard normal `shadowing`."""
        factor = shadowing * (self.shadowing_db * _NEPERS_PER_DB)
        self.attenuate(values.reshape(-1), np.exp(factor, out=factor).reshape(-1))


@compiled
def _three_slope(values: Floats, factors: Singles) -> None:
    for link in range(len(values)):
        squared = values[link]
        far_m = np.sqrt(max(squared, _FAR_M**2))
        factor = np.float64(factors[link])
        shadowed = _THREE_SLOPE_GAIN_AT_1_M * (factor if squared > _FAR_M**2 else 1.0)
        values[link] = shadowed / (far_m * np.sqrt(far_m) * max(squared, _NEAR_M**2))


def _microcell(values: Floats, shadowing_factor: Singles) -> None:
    height_m = 10.0
    values += height_m**2
    np.log(values, out=values)  # with the exponential, twice as fast as a power
    values *= -3.67 / 2
    values -= 30.5 * _NEPERS_PER_DB
    np.exp(values, out=values)
    values *= shadowing_factor


def _independent(aps_m: Floats, ues_m: Floats, area: Area, rng: Generator, out: Singles) -> None:
    rng.standard_normal(dtype=np.float32, out=out)


def _two_fields(aps_m: Floats, ues_m: Floats, area: Area, rng: Generator, out: Singles) -> None:
    at_aps = _field_factor(aps_m, area, 100.0) @ rng.standard_normal(len(aps_m))
    at_ues = _field_factor(ues_m, area, 100.0) @ rng.standard_normal(len(ues_m))
    out[:] = (at_ues[:, None] + at_aps) / np.sqrt(2)


def _ap_fields(aps_m: Floats, ues_m: Floats, area: Area, rng: Generator, out: Singles) -> None:
    out[:] = _field_factor(ues_m, area, 9.0) @ rng.standard_normal(out.shape)


def _field_factor(positions_m: Floats, area: Area, half_correlation_m: float) -> Floats:
    """Return F such that F @ white noise has unit variance and the stated correlation."""
    # Below e^-100 it is nothing beside the diagonal, and tiny numbers slow the processor down.
    exponent = area.distance_m(positions_m, positions_m) * (-np.log(2) / half_correlation_m)
    correlation = np.exp(np.maximum(exponent, -100.0))
    try:
        return np.linalg.cholesky(correlation).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        # On a small wrapped square no field has exactly this correlation: take the nearest.
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        return root / np.linalg.norm(root, axis=1, keepdims=True)


PROPAGATION_MODELS = {
    "three-slope": Propagation(_independent, _three_slope, 8.0, 100.0),
    "three-slope-correlated": Propagation(_two_fields, _three_slope, 8.0, 100.0),
    "urban-microcell": Propagation(_ap_fields, _microcell, 4.0, 9.0),
}
