"""What each of a file's arrays seems to be, and which of them holds the gains."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.importer.inference import levels, pilots
from dmimo_gym.files.importer.inference.arrays import Array
from dmimo_gym.files.importer.inference.case import counts, pilot_lengths, statements
from dmimo_gym.files.importer.inference.evidence import Clue, Record, listed, reasons, weigh
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.vocabulary import OF_LINKS, PLURALS, Quantity, counted_role, quantity

_GAINS = (Quantity.GAIN, Quantity.PATH_LOSS)


class Claim(IntEnum):
    """How good an array's claim is to be the gains. The least is the best."""

    NAMED_GAINS = 0
    NAMED_POWERS = 1  # received powers and SNRs, which follow from gains
    LIKE_GAINS = 2
    POSSIBLE = 3
    COMPLEX = 4
    MISNAMED = 5
    IMPLAUSIBLE = 6
    NONE = 7


class Look(NamedTuple):
    """What an array seems to be."""

    seems: str
    claim: Claim = Claim.NONE
    units: Sequence[str] = ()  # under which its values are plausible


def look_at(array: Array, flags: Flags) -> Look:
    """Judge an array by its name, its header and its values."""
    values, kind = array.values, array.quantity
    if array.part_of:
        return Look(f"a part of {array.part_of}")
    if array.problem:
        return Look(f"unreadable: {array.problem}")
    if not values.size:
        return Look("text" if array.caption else "empty")
    if array.only_other:
        return Look(f"{array.only_other}, by its labels")
    if values.size == 1 and array.name:
        return Look(_scalar_look(array))
    if seems := pilots.look_of(array):
        return Look(seems)
    by_name = f"{kind}, by its name"
    if values.ndim < 2:
        return Look(f"{by_name}, but with one axis" if kind in OF_LINKS else kind or "a vector")
    named_other = kind is not None and kind not in OF_LINKS
    if array.is_complex:
        if named_other:
            return Look(by_name)
        return Look("complex channels", Claim.POSSIBLE if kind else Claim.COMPLEX)

    sample = levels.sample_of(values, flags.no_link or ())
    units = levels.plausible_units(sample, flags.transmit_power_mw or 1.0)
    if not units and (marker := levels.suspected_marker(sample)):
        units = levels.plausible_units(sample[sample != marker])
    over_noise = all(levels.UNITS[name].over_noise for name in units)
    other = levels.other_look(values)
    if named_other:
        # Few things other than gains are around -100, or 1e-10.
        odd = {"db", "linear"} & set(units) and kind not in (Quantity.POSITION, Quantity.PILOT)
        return Look(by_name, Claim.MISNAMED if odd else Claim.NONE, units)
    if kind and other != "zeros and ones":
        claim = Claim.NAMED_GAINS if kind in _GAINS else Claim.NAMED_POWERS
        sure = units and not (kind == Quantity.CHANNEL and over_noise)
        return Look(by_name, claim if sure else Claim.POSSIBLE, units)
    if other:
        return Look(other, units=units)
    if not units:
        return Look("numbers that fit no usual units of gains", Claim.IMPLAUSIBLE)
    if values.ndim > 3:
        return Look("numbers on many axes", Claim.IMPLAUSIBLE)
    claim = Claim.POSSIBLE if over_noise else Claim.LIKE_GAINS
    return Look(f"gains, by its values ({' or '.join(units)})", claim, units)


def _scalar_look(array: Array) -> str:
    value = array.values.flat[0]
    if pilot_lengths(statements([array], ""), 200):
        return f"the pilots' length: {value:g}"
    role = counted_role(array.own_name)
    return f"the number of {PLURALS[role]}: {value:g}" if role else f"a number: {value:g}"


def choose_variable(
    arrays: dict[str, Array], looks: dict[str, Look], flags: Flags, record: Record
) -> Array:
    """Return the gains: the array asked for, or the one with the best claim."""
    wanted = flags.variable
    if wanted is not None and wanted in arrays:
        record.choose("variable", wanted, "flag", "--variable names it", variable=wanted)
        return _checked(arrays[wanted], looks, record)
    pool = {n: a for n, a in arrays.items() if wanted is None or n.startswith(f"{wanted}.")}
    if wanted is not None and not pool:
        if "" in arrays:
            raise InputError("this format has no named variables: leave out --variable")
        raise unknown_choice("variable", wanted, arrays)
    whole = [a for a in pool.values() if wanted or not a.part_of]
    if wanted:
        looks = {a.name: look_at(replace(a, part_of=""), flags) for a in whole}
    candidates = [array for array in whole if looks[array.name].claim < Claim.NONE]
    matrices = [a for a in candidates if sum(size > 1 for size in a.values.shape) > 1]
    candidates = matrices or candidates
    if fitting := [a for a in candidates if flags.units in looks[a.name].units]:
        candidates = fitting
    best = min((looks[array.name].claim for array in candidates), default=Claim.NONE)
    _check_unreadable(whole, best, len(arrays) > 1)
    if not candidates:
        return _checked(_last_resort(whole, looks, flags), looks, record)

    names = [array.name for array in candidates]
    leading = [name for name in names if looks[name].claim == best]
    clues = [Clue(leading, f"it seems to be {looks[leading[0]].seems}", firm=False)]
    stated = statements(arrays.values(), "")
    for found in (counts(stated, "ap"), counts(stated, "ue")):
        sized = [a.name for a in candidates if any(s.value in a.values.shape for s in found)]
        clues.append(Clue(sized, f"its shape fits {listed(found)}", firm=False))
    left, told = weigh(names, clues, "", record)
    if len(left) > 1:
        raise _undecided([arrays[name] for name in left])
    chosen = arrays[left[0]]
    for name in names:
        if arrays[name].quantity == Quantity.GAIN and not chosen.quantity:
            record.warn(
                f"{name} is named as gains, but its values are not like them: see --variable"
            )
    if chosen.name:
        reason = reasons(told) or "it is the only one that could be the gains"
        record.choose("variable", chosen.name, "evidence", reason, variable=chosen.name)
    return _checked(chosen, looks, record)


def _check_unreadable(arrays: list[Array], best: Claim, several: bool) -> None:
    """Refuse to pass over an unreadable array whose claim may be as good as the best."""
    for array in arrays:
        named = array.quantity in OF_LINKS
        if array.quantity in _GAINS:
            may_be = best > Claim.NAMED_GAINS or array.faulty
        else:
            unnamed = array.quantity is None and array.faulty
            may_be = (named and best > Claim.LIKE_GAINS) or (unnamed and best > Claim.NAMED_POWERS)
        if array.problem and may_be:
            hint = "; if the gains are elsewhere in the file, name them with --variable"
            raise InputError(_problem(array) + (hint if several and best < Claim.NONE else ""))


def _problem(array: Array) -> str:
    return f"{array.name!r}: {array.problem}" if array.name else array.problem


def _last_resort(arrays: list[Array], looks: dict[str, Look], flags: Flags) -> Array:
    """Return the only matrix if the user vouches for it with --units, or say what is there."""
    matrices = [a for a in arrays if a.values.ndim > 1 and not a.only_other]
    matrices = [a for a in matrices if a.values.size > 1 or len(arrays) == 1]
    if len(matrices) == 1 and flags.units:
        return matrices[0]
    shown = [a for a in arrays if a.values.size > 1 or a.problem] or arrays
    if not any(a.values.size or a.problem for a in shown):
        raise InputError("it holds no table of numbers, and no numeric matrix")
    seen = [
        _problem(a) if a.problem else f"{a.title} seems to hold {looks[a.name].seems}"
        for a in shown
    ]
    might_help = {
        "--variable": any(a.name for a in matrices),
        "--units": bool(matrices),
        "--keep '*'": any(a.only_other for a in shown),
    }
    remedies = [flag for flag, helps in might_help.items() if helps]
    remedy = f"; if these are gains after all, set {listed(remedies)}" if remedies else ""
    raise InputError(f"it holds no matrix of gains: {listed(seen, 6)}{remedy}")


def _undecided(arrays: list[Array]) -> InputError:
    shapes = listed([f"{array.name} {array.values.shape}" for array in arrays], 20)
    family = {re.sub(r"\d+", "*", array.name) for array in arrays}
    together = f", or all as drops with --variable {family.pop()!r}" if len(family) == 1 else ""
    return InputError(f"the gains could be any of {shapes}: choose one with --variable{together}")


def _checked(array: Array, looks: dict[str, Look], record: Record) -> Array:
    look = looks[array.name]
    if array.problem:
        raise InputError(_problem(array))
    if array.only_other:
        raise InputError(f"{array.title} holds {look.seems}: if these are gains, set --keep '*'")
    if not array.values.size or array.values.ndim < 2:
        raise InputError(
            f"the gains have shape {array.values.shape}, but need 2 axes, or 3 with drops"
        )
    if look.claim in (Claim.NONE, Claim.MISNAMED) and not array.part_of and array.values.size > 1:
        record.warn(f"{array.title} was read as gains, but seems to hold {look.seems}")
    elif quantity(array.caption) == Quantity.POSITION and min(array.values.shape) <= 3:
        record.warn("its title speaks of positions, and not of gains")
    record.warn(*array.warnings)
    return array
