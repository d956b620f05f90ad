"""Settle each UE's pilot, from numbers or a matrix of sequences, and the pilots' length."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Integers
from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.importer.formats.cells import all_whole
from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.case import Case, Statement
from dmimo_gym.files.importer.inference.evidence import listed, plural
from dmimo_gym.files.importer.vocabulary import Quantity, says
from dmimo_gym.model.scenario import MAX_PILOTS

_INDEX_NAME = r"^(ue |user )?pilots?$|\w*(index|indices|idx|ids?|assign\w*|alloc\w*)"
_PHI = r"(var)?phi+s?"
_SEQUENCE_NAME = rf"{_PHI}|φ|seq\w*|matrix|book"
_ASSIGN = "--pilots assign"
_TOLERANCE = 1e-3  # of a correlation, so that sequences saved with four decimals pass


class Pilots(NamedTuple):
    """The pilots that a file gives."""

    indices: Integers  # (drops, T), from 0
    source: str = ""
    length: int | None = None  # of the sequences, if the file holds those


class Size(NamedTuple):
    """What the pilots must fit."""

    num_drops: int
    num_ues: int
    drops_first: bool = True  # in the gains, which decides if there are as many drops as UEs
    from_zero: bool = False  # whether they are known to count from 0


def look_of(array: Array) -> str | None:
    """Return what an array seems to be, if that is pilots."""
    values, named = array.values, array.quantity == Quantity.PILOT
    if not values.size or not (named or says(array.own_name, f"{_PHI}|φ")):
        return None
    if named and _are_numbers(values) and not says(array.own_name, _SEQUENCE_NAME):
        # One value for every UE, under a vague name, is more likely their pilot power.
        if says(array.own_name, _INDEX_NAME) or values.min() < values.max() or values.max() <= 1:
            return "pilots"
        return None
    shape = values.squeeze().shape
    sizes = (Size(drops, ues) for drops in {1, *shape} for ues in set(shape))
    if any(_has_sequences(values, size) for size in sizes):
        return "pilot sequences"
    return "pilots" if named and _are_numbers(values) else None


def _are_numbers(values: NDArray[Any]) -> bool:
    given = values[~np.isnan(values)]
    return given.size > 0 and all_whole(given) and given.real.min() >= 0


def fits(array: Array, size: Size) -> bool:
    """Return whether an array could give pilots to so many UEs in so many drops."""
    as_numbers = _by_drop(array.values, size) is not None and _are_numbers(array.values)
    return as_numbers or _has_sequences(array.values, size)


def find_pilots(
    case: Case, arrays: dict[str, Array], size: Size, lengths: list[Statement]
) -> Pilots | None:
    """Return the pilots among the arrays beside the gains, or None if there are none."""
    wanted, record = case.flags.pilots, case.record
    if wanted is not None:
        if wanted not in arrays:
            raise unknown_choice("pilot variable", wanted, [*filter(None, arrays), "or 'assign'"])
        pilots = _read(arrays[wanted], size, lengths)
        record.choose("pilots", pilots.source, "flag", "--pilots names them", pilots=wanted)
        return pilots
    found, errors = {}, []
    for name, array in arrays.items():
        named = array.quantity == Quantity.PILOT
        sure = named and (array.faulty or says(array.own_name, f"{_INDEX_NAME}|{_SEQUENCE_NAME}"))
        too_few = array.values.size < min(2, size.num_ues)
        if array.part_of or (too_few and not (sure and array.problem)):
            continue
        if sure or look_of(array):
            try:
                found[name] = _read(array, size, lengths)
            except InputError as error:
                if sure:
                    errors.append(error)
                else:
                    record.warn(f"passed over what may be pilots: {error}")
        elif named or (says(array.own_name, _PHI) and _has_unit_columns(array, size)):
            record.warn(
                f"passed over {name}, which holds neither pilots' numbers nor orthogonal sequences"
            )
    if errors and not found:
        raise errors[0]
    # Beside each UE's number, a square matrix of sequences is the book that they index.
    found = {
        n: p
        for n, p in found.items()
        if p.length != size.num_ues or np.ptp(np.sort(p.indices[0]) - np.arange(size.num_ues))
    } or found
    if not found:
        return None
    (name, first), *others = sorted(found.items(), key=lambda item: item[1].length is not None)
    if not all(_group_alike(first.indices, other.indices) for _, other in others):
        raise InputError(f"the pilots could be any of {', '.join(found)}: choose with --pilots")
    record.choose("pilots", first.source, "evidence", "its name, values and shape fit", pilots=name)
    return first._replace(length=next((p.length for p in found.values() if p.length), None))


def _has_unit_columns(array: Array, size: Size) -> bool:
    norms = (np.linalg.norm(view, axis=1) for view in _views(array.values, size))
    return any(np.allclose(norm, 1, atol=1e-3) for norm in norms)


def _group_alike(one: Integers, other: Integers) -> bool:
    return all(
        len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))
        for a, b in zip(one, other, strict=True)
    )


def _read(array: Array, size: Size, lengths: list[Statement]) -> Pilots:
    if array.problem:
        raise InputError(f"{array.name!r}: {array.problem}; {_ASSIGN} ignores the file's pilots")
    numbers, views = _by_drop(array.values, size), _views(array.values, size)
    stated = {s.value for s in lengths}
    views.sort(key=lambda view: view.shape[1] not in stated)
    sequences = next(filter(None, map(_sequences, views)), None)
    if sequences and numbers is not None and _are_numbers(numbers):  # as many symbols as drops
        is_one_hot = np.isin(numbers, (0, 1)).all() and sequences.length in stated
        is_index = not is_one_hot or says(array.own_name, _INDEX_NAME)
        if is_index and not says(array.own_name, _SEQUENCE_NAME):
            sequences = None
    if sequences:
        indices = np.broadcast_to(sequences.indices, size[:2])
        return Pilots(indices, f"the sequences in {array.name}", sequences.length)
    if numbers is not None:
        return _counted_from_zero(numbers, array.name, size.from_zero)
    if views and not _are_numbers(array.values):
        raise InputError(
            f"the sequences in {array.name} are neither equal nor orthogonal, as the model needs "
            f"them to be: set {_ASSIGN}"
        )
    raise InputError(
        f"{array.name} has shape {array.values.shape}, which does not give pilots to "
        f"{plural(size.num_ues, 'UE')} in {plural(size.num_drops, 'drop')}: check --rows and "
        f"--drop-axis, or set {_ASSIGN}"
    )


def _views(values: NDArray[Any], size: Size) -> list[NDArray[Any]]:
    """Return each way to see `values` as (drops or 1, symbols, UEs), the most usual first."""
    values, views = values.squeeze(), []
    if values.ndim == 2:
        views = [values[None], values.T[None]]
    elif values.ndim == 3:
        usual = 0 if size.drops_first else 2
        orders = sorted(itertools.permutations(range(3)), key=lambda order: order[0] != usual)
        views = [values.transpose(o) for o in orders if values.shape[o[0]] == size.num_drops]
    return [view for view in views if view.shape[2] == size.num_ues]


def _has_sequences(values: NDArray[Any], size: Size) -> bool:
    return any(_sequences(view[:3]) for view in _views(values, size))


def _sequences(view: NDArray[Any]) -> Pilots | None:
    """Group the UEs, if any two of their sequences are either the same or orthogonal."""
    indices = np.empty((len(view), view.shape[2]), np.int64)
    for drop, sequences in enumerate(view):
        groups = _groups(sequences)
        if groups is None:
            return None
        indices[drop] = groups
    first = view[0]
    is_symmetric = np.array_equal(first, first.T)
    is_gram = is_symmetric and np.count_nonzero(first) > len(first) and np.isin(first, (0, 1)).all()
    return Pilots(indices, length=None if is_gram else view.shape[1])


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


def _by_drop(values: NDArray[Any], size: Size) -> NDArray[Any] | None:
    values, shape = values.squeeze(), size[:2]
    if values.ndim < 2 and values.size == size.num_ues:
        return np.broadcast_to(values, shape)
    if values.ndim < 2 and values.size == size.num_drops * size.num_ues:  # beside stacked drops
        return values.reshape(shape)
    views = (values, values.T) if size.drops_first else (values.T, values)
    return next((view for view in views if view.shape == shape), None)


def _counted_from_zero(pilots: NDArray[Any], name: str, from_zero: bool) -> Pilots:
    """Check pilots (drops, T), and shift them if none is 0. Only the grouping affects the SE."""
    valid = (pilots.real >= 0) & (pilots.real <= MAX_PILOTS) & (pilots == np.floor(pilots.real))
    if not valid.all():
        drop, ue = np.argwhere(~valid)[0]
        raise InputError(
            f"the pilot of UE {ue + 1} in drop {drop + 1} is {pilots[drop, ue]}, but a pilot is a "
            f"whole number from 0 or 1 to {MAX_PILOTS}; {_ASSIGN} ignores the file's"
        )
    first = int(pilots.real.min() > 0 and not from_zero)
    return Pilots(pilots.real.astype(np.int64) - first, f"{name}, counted from {first}")


def choose_length(case: Case, pilots: Pilots | None, lengths: list[Statement], usual: int) -> int:
    """Return the pilots' length. `usual` is the scenario's, which the user may have set."""
    used = int(pilots.indices.max()) + 1 if pilots else 0
    stated = {str(statement): int(statement.value) for statement in lengths}
    if pilots and pilots.length:
        stated[f"{pilots.source} have {pilots.length} symbols"] = pilots.length
    record, length, remedy = case.record, usual, "choose with --set pilot_length=N"
    if "pilot_length" in case.flags.fields:
        if used > usual:
            raise InputError(
                f"it uses {used} pilots, but pilot_length is set to {usual}: raise that, or set "
                f"{_ASSIGN}"
            )
        record.choose("pilot_length", length, "flag", "it is set")
    elif len(set(stated.values())) > 1:
        raise InputError(f"{listed(list(stated))}, which disagree: {remedy}")
    elif stated:
        length = next(iter(stated.values()))
        if used > length:
            raise InputError(
                f"{listed(list(stated))}, but it uses {used} pilots: {remedy}, or set {_ASSIGN}"
            )
        record.choose("pilot_length", length, "evidence", listed(list(stated)))
    elif used > usual:
        length = used
        record.choose("pilot_length", length, "evidence", "it uses that many")
        if pilots and len(np.unique(pilots.indices)) < used / 4:
            record.warn(
                f"only a few of the {used} pilots are used: if they are not pilots, set {_ASSIGN}"
            )
    else:
        uses = f", of which the file uses {used}" if used else ""
        record.choose("pilot_length", length, "convention", f"the scenario's{uses}")
    record.keywords["pilot_length"] = length
    return length
