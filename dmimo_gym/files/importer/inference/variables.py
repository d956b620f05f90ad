"""What each of a file's arrays seems to be, and which of them holds the gains.

A name may choose the gains, and values may rule an array out. Where values alone speak for one,
whatever else could be the gains is a question, or at the least a warning.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.importer.inference import levels, patterns, pilots
from dmimo_gym.files.importer.inference.case import Array, counts, statements
from dmimo_gym.files.importer.inference.evidence import Basis, Record
from dmimo_gym.files.importer.inference.flags import PARTS, Flags
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, quantity
from dmimo_gym.questions import Keywords, QuestionError
from dmimo_gym.wording import listed

_GAINS = (Quantity.GAIN, Quantity.PATH_LOSS)
_SETTING = re.compile(r"[^\n;,]*\d[^\n;,]*")  # in a title, such as "distance 200 m"


class Claim(IntEnum):
    """How good an array's claim is to be the gains. The least is the best."""

    NAMED_GAINS = 0
    NAMED_POWERS = 1  # received powers and SNRs, which follow from gains
    LIKE_GAINS = 2
    POSSIBLE = 3
    COMPLEX = 4
    UNLIKELY = 5
    NONE = 6


class Look(NamedTuple):
    """What an array seems to be."""

    seems: str
    claim: Claim = Claim.NONE
    units: Sequence[str] = ()  # under which its values are plausible
    doubt: str = ""  # what is odd about them, if no name vouches for them
    mean: float = 0.0  # of the gains that it would give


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
    if array.is_given and kind != Quantity.PILOT:
        return Look("gains, by --columns", Claim.NAMED_GAINS)
    if values.size == 1 and array.name:
        return Look(f"a number: {values.flat[0]:g}")
    if seems := pilots.look_of(array):
        return Look(seems)
    by_name, named_other = f"{kind}, by its name", kind not in (None, *OF_LINKS)
    if values.ndim < 2 and (named_other or len(flags.axes) != 1):
        return Look(f"{by_name}, but with one axis" if kind in OF_LINKS else kind or "a vector")
    has_parts = len(flags.axes) == values.ndim and set(PARTS) & set(flags.axes)
    if array.is_channel or has_parts:
        sample = levels.sample_of(np.abs(values)) ** 2
        claim = Claim.NONE if named_other else Claim.POSSIBLE if kind else Claim.COMPLEX
        seems, mean = by_name if named_other else "complex channels", sample.sum() / values.size
        units = [name for name in levels.plausible_units(sample) if name == "linear"]
        return Look(seems, claim, units, "", mean)

    sample = levels.sample_of(values, flags.no_link or ())
    if not flags.no_link and (marker := levels.suspected_marker(sample)):
        sample = sample[sample != marker]
    units = levels.plausible_units(sample, flags.transmit_power_mw or 1.0)
    over_noise = all(levels.UNITS[name].over_noise for name in units)
    other = levels.other_look(values, sample)
    titled = quantity(_SETTING.sub("", array.caption)) or quantity(array.file_name)
    # Few things other than gains are around -100, and few other than gains or delays around 1e-10.
    unmistakable = "db" in units or ("linear" in units and (kind or titled) != Quantity.RAY)
    if named_other:
        odd = unmistakable and kind not in (Quantity.POSITION, Quantity.PILOT)
        return Look(by_name, Claim.UNLIKELY if odd else Claim.NONE, units, f"is named as {kind}")
    doubt = levels.doubt(sample, units) if kind in (None, Quantity.CHANNEL) else ""
    if kind and other != "zeros and ones":
        claim = Claim.NAMED_GAINS if kind in _GAINS else Claim.NAMED_POWERS
        sure = units and not (kind == Quantity.CHANNEL and over_noise)
        return Look(by_name, claim if sure else Claim.POSSIBLE, units, doubt)
    if other:
        may_be_parts = other.startswith("real") and values.ndim > 2 and 2 in values.shape
        return Look(other, Claim.UNLIKELY if may_be_parts else Claim.NONE, units)
    if not units:
        return Look("numbers that fit no usual units of gains", Claim.UNLIKELY)
    is_points = titled == Quantity.POSITION and min(values.shape) <= 3
    if (is_points or titled in (Quantity.DISTANCE, Quantity.RAY)) and not unmistakable:
        return Look(f"{titled}, by its title or the file's name", units=units)
    claim = Claim.POSSIBLE if over_noise else Claim.LIKE_GAINS
    seems = f"gains, by its values ({' or '.join(units)})"
    mean = levels.linear_gain(sample, units[0], 1.0, 1.0).mean()
    return Look(seems, claim if values.ndim < 4 else Claim.UNLIKELY, units, doubt, mean)


def choose_variable(
    arrays: dict[str, Array], looks: dict[str, Look], flags: Flags, record: Record
) -> Array:
    """Return the gains: the array asked for, or the one with the best claim."""
    wanted = flags.variable
    if wanted is not None and wanted in arrays:
        record.follow("variable", wanted, variable=wanted)
        return _checked(arrays[wanted], looks[wanted], flags, record)
    pool = [array for array in arrays.values() if not array.part_of]
    if wanted is not None:
        pool = [replace(a, part_of="") for n, a in arrays.items() if n.startswith(f"{wanted}.")]
        if not pool:
            raise unknown_choice(
                "variable", wanted, [name or "none: it has no names" for name in arrays]
            )
        looks = {array.name: look_at(array, flags) for array in pool}
    candidates = [a for a in pool if looks[a.name].claim < Claim.NONE]
    candidates = [a for a in candidates if a.is_given] or candidates
    candidates = [a for a in candidates if a.values.squeeze().ndim > 1] or candidates
    candidates = [a for a in candidates if flags.units in looks[a.name].units] or candidates
    best = min((looks[array.name].claim for array in candidates), default=Claim.NONE)
    _check_unreadable(pool, candidates, best)
    left = [a for a in candidates if looks[a.name].claim == best] or [_only(pool, looks, flags)]
    stated = statements(arrays.values(), "")
    for found in (counts(stated, "ap"), counts(stated, "ue")):
        left = [a for a in left if any(s.value in a.values.shape for s in found)] or left
    if len(left) > 1:
        channels = [a for a in candidates if a.is_channel and looks[a.name].claim > best]
        raise _which(sorted(left + channels, key=lambda array: bool(looks[array.name].doubt)))
    chosen, look = left[0], looks[left[0].name]
    _check_rivals(chosen, candidates, looks, record)
    if chosen.name:
        basis: Basis = "evidence" if chosen.quantity or chosen.is_given else "convention"
        reason = f"it seems to be {look.seems}"
        record.choose("variable", chosen.name, basis, reason, variable=chosen.name)
    return _checked(chosen, look, flags, record)


def _check_rivals(chosen: Array, pool: list[Array], looks: dict[str, Look], record: Record) -> None:
    """Ask, or else warn, if only values speak for the chosen array and against another."""
    own, others = looks[chosen.name], [array for array in pool if array is not chosen]
    as_snr = all(levels.UNITS[units].over_noise for units in own.units)
    is_named = own.claim <= Claim.NAMED_POWERS  # though `gain` may be an antenna's, if that large
    weakest = Claim.COMPLEX if not is_named else Claim.LIKE_GAINS if as_snr else -1
    rivals = [array for array in others if Claim.LIKE_GAINS <= looks[array.name].claim <= weakest]
    channels = [array for array in rivals if array.is_channel and looks[array.name].units]
    unlike = [a for a in channels if not own.mean / 2 < looks[a.name].mean < own.mean * 2]
    if unlike or (rivals and own.doubt):
        raise _which([*(unlike or rivals), chosen])
    if names := listed([array.name for array in rivals]):
        record.warn(f"only values speak for {chosen.name}, and not for {names}: set --variable")


def _which(arrays: list[Array]) -> QuestionError:
    shapes = listed([f"{array.name} {array.values.shape}" for array in arrays], 20)
    names, family = [a.name for a in arrays], {re.sub(r"\d+", "*", a.name) for a in arrays}
    names = [names[0], *family] if len(family) == 1 else names  # all of them, as drops
    answers = ({"variable": name} for name in names)
    return QuestionError(f"the gains could be any of {shapes}: choose with --variable", *answers)


def _check_unreadable(arrays: list[Array], candidates: list[Array], best: Claim) -> None:
    """Refuse to pass over an unreadable array whose claim may be as good as the best."""
    for array in arrays:
        claim = Claim.LIKE_GAINS if array.quantity in OF_LINKS else Claim.NONE
        claim = Claim.NAMED_POWERS if array.faulty and not array.quantity else claim
        claim = Claim.NAMED_GAINS if array.quantity in _GAINS else claim
        if array.problem and (claim < best or (array.faulty and claim == Claim.NAMED_GAINS)):
            others = [{"variable": other.name} for other in candidates]
            cause = f"{array.name!r}: {array.problem}" if array.name else array.problem
            hint = "; if the gains are elsewhere, name them with --variable" if others else ""
            raise QuestionError(cause + hint, *array.answers, *others)


def _only(arrays: list[Array], looks: dict[str, Look], flags: Flags) -> Array:
    """Return the only matrix if the user vouches for it with --units, or say what is there."""
    numeric = [a for a in arrays if a.values.size > 1 or (a.values.size and len(arrays) == 1)]
    matrices = [a for a in numeric if a.values.ndim > 1 and not a.only_other]
    if len(matrices) == 1 and (flags.units or not matrices[0].values.any()):
        return matrices[0]
    seen = [f"{a.title} seems to hold {looks[a.name].seems}" for a in numeric]
    seen += [f"{a.title} is {looks[a.name].seems}" for a in arrays if a.problem]
    if not seen:
        raise InputError("it holds no table of numbers, and no numeric matrix")
    answers: list[Keywords] = [answer for a in numeric for answer in a.answers]
    for array in matrices:
        named = {"variable": array.name} if array.name else {}
        is_wide = array.values.ndim == 2 and len(array.values) < array.values.shape[1]
        axis = 0 if is_wide else array.values.ndim - 1
        answers += [named | pick for pick in patterns.picks(array, axis)]
        answers += [named | {"units": units} for units in looks[array.name].units[:1]]
    answers += [{"axes": "ue"} for a in numeric if a.values.ndim == 1 and not matrices]
    remedy = "if these are gains after all, set --units, and --variable, --columns or --keep"
    raise QuestionError(f"it holds no matrix of gains: {listed(seen, 6)}; {remedy}", *answers)


def _checked(array: Array, look: Look, flags: Flags, record: Record) -> Array:
    if array.problem or array.only_other:
        raise QuestionError(f"{array.title} holds no gains: {look.seems}", *array.answers)
    if not array.values.size or array.values.ndim < (1 if flags.axes else 2):
        cause = f"the gains have shape {array.values.shape}, but need 2 axes, or --axes"
        raise QuestionError(cause, {"axes": "ue"}, {"axes": "ap"})
    if look.claim == Claim.NONE and not array.part_of and array.values.size > 1:
        record.warn(f"{array.title} was read as gains, but seems to hold {look.seems}")
    elif look.doubt and (look.claim == Claim.UNLIKELY or not flags.units):
        record.warn(f"{array.title} was read as gains, but {look.doubt}: check it, and set --units")
    record.warn(*array.warnings)
    return array
