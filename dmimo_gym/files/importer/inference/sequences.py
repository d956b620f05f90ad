"""Read pilots that are saved as a matrix of sequences, one for each UE."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Integers

_TOLERANCE = 1e-3  # of a correlation, so that sequences saved with four decimals pass


class Sequences(NamedTuple):
    """Each UE's pilot in each drop, and the sequences' length if the matrix shows it."""

    pilots: Integers  # (drops, T), from 0
    length: int | None


def layouts(
    values: NDArray[Any], num_drops: int, num_ues: int, drops_first: bool
) -> list[NDArray[Any]]:
    """Return each way to see `values` as (drops or 1, symbols, UEs), the most usual first."""
    values = values.squeeze()
    if values.ndim == 2:
        views = [values[None], values.T[None]]
    elif values.ndim == 3:
        orders = sorted(
            itertools.permutations(range(3)), key=lambda o: o[0] != (0 if drops_first else 2)
        )
        views = [values.transpose(order) for order in orders if values.shape[order[0]] == num_drops]
    else:
        return []
    return [view for view in views if view.shape[2] == num_ues]


def read_sequences(view: NDArray[Any]) -> Sequences | None:
    """Group the UEs, if any two of their sequences are either the same or orthogonal."""
    pilots = np.empty((len(view), view.shape[2]), np.int64)
    for drop, sequences in enumerate(view):
        groups = _groups(sequences)
        if groups is None:
            return None
        pilots[drop] = groups
    first = view[0]
    is_gram = (
        np.array_equal(first, first.T)
        and np.count_nonzero(first) > len(first)
        and np.isin(first, (0, 1)).all()
    )
    return Sequences(pilots, None if is_gram else view.shape[1])


def _groups(sequences: NDArray[Any]) -> Integers | None:
    sequences = sequences.astype(np.complex128)
    norms = np.linalg.norm(sequences, axis=0)
    if not (np.isfinite(norms) & (norms > 0)).all():
        return None
    if (np.count_nonzero(sequences, axis=0) == 1).all():  # the row is the pilot's number
        return np.abs(sequences).argmax(axis=0)
    units, groups = sequences / norms, np.full(len(norms), -1)
    while (groups < 0).any():
        correlation = np.abs(units[:, groups.argmin()].conj() @ units)
        same = correlation > 1 - _TOLERANCE
        if not (same | (correlation < _TOLERANCE)).all():
            return None
        groups[same] = groups.max() + 1
    return groups
