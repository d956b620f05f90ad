"""Settle each UE's pilot, from numbers or a matrix of sequences, and the pilots' length."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Floats, Integers
from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.importer.formats.cells import all_whole
from dmimo_gym.files.importer.inference.case import Array, Case, Statement, pilot_lengths
from dmimo_gym.files.importer.inference.evidence import Basis
from dmimo_gym.files.importer.vocabulary import Quantity, says
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.scenario import MAX_PILOTS, Scenario
from dmimo_gym.questions import QuestionError
from dmimo_gym.wording import listed

_INDEX_NAME = r"^(ue |user )?pilots?$|\w*(index|indices|idx|ids?|assign\w*|alloc\w*)"
_PHI = r"(var)?phi+s?|φ"
_SEQUENCE_NAME = rf"{_PHI}|seq\w*|matrix|book"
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


def choose_pilots(
    case: Case, arrays: dict[str, Array], gain: Floats, drops_first: bool, scenario: Scenario
) -> tuple[Scenario, Any]:
    """Return the scenario with the pilots' length, and the pilots of gains (drops, M, T)."""
    flags, lengths = case.flags, pilot_lengths(case.stated, scenario.coherence_length)
    size = Size(len(gain), scenario.num_ues, drops_first)
    given = None if flags.pilots == "assign" else _find(case, arrays, size, lengths)
    scenario = scenario.replace(pilot_length=_length(case, given, lengths, scenario.pilot_length))
    if given:
        return scenario, given.indices
    rule = f"assigned by the rule {scenario.to_dict()['pilot_assignment']}, seed {flags.seed}"
    reason = "--pilots says so" if flags.pilots else "the file gives none"
    case.record.choose(
        "pilots", rule, "flag" if flags.pilots else "convention", reason, pilots="assign"
    )
    rng = np.random.default_rng(flags.seed)
    return scenario, [assign_pilots(drop, scenario, rng) for drop in gain]


def _unusable(cause: str) -> QuestionError:
    return QuestionError(f"{cause}; --pilots assign ignores the file's", {"pilots": "assign"})


def look_of(array: Array) -> str | None:
    """Return what an array seems to be, if that is pilots."""
    values, named = array.values, array.quantity == Quantity.PILOT
    if not values.size or not (named or says(array.own_name, _PHI)):
        return None
    if named and _are_numbers(values) and not says(array.own_name, _SEQUENCE_NAME):
        # One value for every UE, under a vague name, is more likely their pilot power.
        vague = not says(array.own_name, _INDEX_NAME) and values.min() == values.max() > 1
        return None if vague else "pilots"
    sizes = (Size(drops, ues) for drops in {1, *values.shape} for ues in set(values.shape))
    if any(_has_sequences(values, size) for size in sizes):
        return "pilot sequences"
    return "pilots" if named and _are_numbers(values) else None


def _are_numbers(values: np.ndarray) -> bool:
    given = values[~np.isnan(values)]
    return given.size > 0 and all_whole(given) and given.real.min() >= 0


def fits(array: Array, size: Size) -> bool:
    """Return whether an array could give pilots to so many UEs in so many drops."""
    as_numbers = _by_drop(array.values, size) is not None and _are_numbers(array.values)
    return as_numbers or _has_sequences(array.values, size)


def _find(
    case: Case, arrays: dict[str, Array], size: Size, lengths: list[Statement]
) -> Pilots | None:
    """Return the pilots among the arrays beside the gains, or None if there are none."""
    if (wanted := case.flags.pilots) is not None:
        if wanted not in arrays:
            raise unknown_choice("pilot variable", wanted, [*filter(None, arrays), "or 'assign'"])
        pilots = _read(case, arrays[wanted], size, lengths)
        case.record.follow("pilots", pilots.source, pilots=wanted)
        return pilots
    found, errors = {}, []
    for name, array in arrays.items():
        named = array.quantity == Quantity.PILOT
        sure = named and (array.faulty or says(array.own_name, f"{_INDEX_NAME}|{_SEQUENCE_NAME}"))
        too_few = array.values.size < min(2, size.num_ues)
        if array.part_of or (too_few and not (sure and array.problem)):
            continue
        try:
            if sure or look_of(array):
                found[name] = _read(case, array, size, lengths)
            elif named or (says(array.own_name, _PHI) and _views(array.values, size)):
                raise InputError(f"{name} holds neither pilots' numbers nor orthogonal sequences")
        except InputError as error:
            errors += [error] if sure else []
            case.record.warn(f"passed over what may be pilots: {error}")
    if errors and not found:
        raise errors[0]
    # Beside each UE's number, a square matrix of sequences is the book that they index.
    books = [n for n, p in found.items() if p.length == size.num_ues == len(set(p.indices[0]))]
    names = sorted(
        [n for n in found if n not in books] or found, key=lambda n: bool(found[n].length)
    )
    if not names:
        return None
    drops = zip(*(found[name].indices for name in names), strict=True)
    if any(
        len(set(zip(*drop, strict=True))) > min(len(set(one)) for one in drop) for drop in drops
    ):
        cause = f"the pilots could be any of {', '.join(names)}: choose with --pilots"
        raise QuestionError(cause, *({"pilots": name} for name in names))
    first, reason = found[names[0]], "its name, values and shape fit"
    case.record.choose("pilots", first.source, "evidence", reason, pilots=names[0])
    return first._replace(length=next(filter(None, (found[n].length for n in names)), None))


def _read(case: Case, array: Array, size: Size, lengths: list[Statement]) -> Pilots:
    if array.problem:
        raise _unusable(f"{array.name!r}: {array.problem}")
    numbers, stated = _by_drop(array.values, size), {s.value for s in lengths}
    views = sorted(_views(array.values, size), key=lambda view: view.shape[1] not in stated)
    sequences = next(filter(None, map(_sequences, views)), None)
    if sequences and numbers is not None and _are_numbers(numbers):  # as many symbols as drops
        is_one_hot = np.isin(numbers, (0, 1)).all() and sequences.length in stated
        is_index = not is_one_hot or says(array.own_name, _INDEX_NAME)
        sequences = None if is_index and not says(array.own_name, _SEQUENCE_NAME) else sequences
    if sequences:
        indices = np.broadcast_to(sequences.indices, size[:2])
        return Pilots(indices, f"the sequences in {array.name}", sequences.length)
    if numbers is None:
        raise _unusable(
            f"{array.name} of shape {array.values.shape} holds neither a number for each of "
            f"{size.num_ues} UEs, nor sequences that are equal or orthogonal: check --axes"
        )
    valid = (numbers.real >= 0) & (numbers.real <= MAX_PILOTS) & (numbers == np.floor(numbers.real))
    for drop, ue in np.argwhere(~valid)[:1]:
        cause = f"the pilot of UE {ue + 1} in drop {drop + 1} is {numbers[drop, ue]}"
        raise _unusable(f"{cause}, and not a whole number from 0 or 1 to {MAX_PILOTS}")
    first = int(numbers.real.min() > 0 and not case.flags.pilots_from_zero)
    return Pilots(numbers.real.astype(np.int64) - first, f"{array.name}, counted from {first}")


def _views(values: np.ndarray, size: Size) -> list[np.ndarray]:
    """Return each way to see `values` as (drops or 1, symbols, UEs), the most usual first."""
    values, views = values.squeeze(), []
    if values.ndim == 2:
        views = [values[None], values.T[None]]
    elif values.ndim == 3:
        usual = 0 if size.drops_first else 2
        orders = sorted(itertools.permutations(range(3)), key=lambda order: order[0] != usual)
        views = [values.transpose(o) for o in orders if values.shape[o[0]] == size.num_drops]
    return [view for view in views if view.shape[2] == size.num_ues]


def _has_sequences(values: np.ndarray, size: Size) -> bool:
    return any(_sequences(view[:3]) for view in _views(values, size))


def _sequences(view: np.ndarray) -> Pilots | None:
    """Group the UEs, if any two of their sequences are either the same or orthogonal."""
    groups = list(itertools.takewhile(lambda one: one is not None, map(_groups, view)))
    first = view[0]
    is_symmetric = np.array_equal(first, first.T)
    is_gram = is_symmetric and np.count_nonzero(first) > len(first) and np.isin(first, (0, 1)).all()
    length = None if is_gram else view.shape[1]
    return Pilots(np.array(groups), length=length) if len(groups) == len(view) else None


def _groups(sequences: np.ndarray) -> Integers | None:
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


def _by_drop(values: np.ndarray, size: Size) -> np.ndarray | None:
    values, shape = values.squeeze(), size[:2]
    if values.ndim < 2 and values.size == size.num_ues:
        return np.broadcast_to(values, shape)
    if values.ndim < 2 and values.size == size.num_drops * size.num_ues:  # beside stacked drops
        return values.reshape(shape)
    views = (values, values.T) if size.drops_first else (values.T, values)
    return next((view for view in views if view.shape == shape), None)


def _length(case: Case, pilots: Pilots | None, lengths: list[Statement], usual: int) -> int:
    """Return the pilots' length. `usual` is the scenario's, which the user may have set."""
    used = int(pilots.indices.max()) + 1 if pilots else 0
    stated = {str(statement): int(statement.value) for statement in lengths}
    if pilots and pilots.length:
        stated[f"{pilots.source} have {pilots.length} symbols"] = pilots.length
    basis: Basis = "evidence"
    if "pilot_length" in case.flags.fields:
        length, basis, reason = usual, "flag", f"pilot_length is set to {usual}"
    elif stated:
        length, reason = next(iter(stated.values())), listed(list(stated))
        if len(set(stated.values())) > 1:
            raise InputError(f"{reason}, which disagree: choose with --set pilot_length=N")
    elif used > usual:
        length, reason = used, "it uses that many"
        if pilots and len(np.unique(pilots.indices)) < used / 4:
            case.record.warn(str(_unusable(f"only a few of the {used} pilots are used")))
    else:
        uses = f", of which the file uses {used}" if used else ""
        length, basis, reason = usual, "convention", f"the scenario's{uses}"
    if used > length:
        raise _unusable(
            f"it uses {used} pilots, but {reason}: raise that with --set pilot_length=N"
        )
    case.record.choose("pilot_length", length, basis, reason, pilot_length=length)
    return length
