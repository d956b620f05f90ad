"""Find the rows and columns of a matrix that are neither APs nor UEs."""

import itertools
import warnings
from functools import partial
from statistics import mode
from typing import Any

import numpy as np

from dmimo_gym.files.importer.inference.case import Array
from dmimo_gym.files.importer.inference.flags import Flags, matches
from dmimo_gym.files.importer.vocabulary import (
    OF_LINKS,
    SUMMARY,
    Quantity,
    form,
    is_plain_name,
    quantity,
    roles_in,
    says,
)
from dmimo_gym.questions import QuestionError
from dmimo_gym.wording import listed

_TOTALS = (np.nanmean, np.nansum)
_STATISTICS = (*_TOTALS, np.nanmedian, np.nanmin, np.nanmax, np.nanstd, partial(np.nanstd, ddof=1))


class NoGainsError(QuestionError):
    """The labels say that a table holds something else, which is the message."""


def extra_lines(labels: list[str], lines: np.ndarray, flags: Flags, notes: Array) -> dict[int, str]:
    """Return which of the labelled `lines`, a table's rows or its columns, hold what instead."""
    if not any(labels):
        varies = min(lines.shape) > 3 and np.ptp(lines[-1].real) > 1
        if varies and _summarises(lines[-1], lines[:-1], _TOTALS):
            notes.warnings += ("the last row or column is the mean or the sum of the others",)
        return {}
    if not all(labels):
        notes.warnings += ("a row or column has no label: if it is no AP or UE, --skip it",)
    forms = list(map(form, labels))
    extras = {i: "named by --skip" for i, x in enumerate(labels) if matches(flags.skip, x)}
    free = [i for i, x in enumerate(labels) if i not in extras and not matches(flags.keep, x)]
    kinds = {i: kind for i in free if (kind := quantity(forms[i]))}
    others = {i: kind for i, kind in kinds.items() if kind not in OF_LINKS}
    summaries = [i for i in free if i not in others and says(forms[i], SUMMARY)]
    if len(summaries) > len(labels) / 2 and len({forms[i] for i in summaries}) == 1:
        summaries = []  # as in "Mean gain of UE 1"
    rest = sorted(set(range(len(labels))) - {*extras, *others, *summaries})
    if not rest and (summaries or set(others.values()) - {Quantity.PILOT}):
        powers = [{"columns": f"gain={labels[i]}"} for i in others if others[i] == Quantity.POWER]
        what = listed(sorted(set(others.values()))) or "summaries"
        raise NoGainsError(what, *powers or [{"keep": "*"}])

    def either(i: int, cause: str) -> QuestionError:
        answers = ({f: ",".join([*getattr(flags, f), labels[i]])} for f in ("skip", "keep"))
        return QuestionError(f"{labels[i]!r} {cause}: name it in --skip or in --keep", *answers)

    held = list(dict.fromkeys(kinds[i] for i in rest if i in kinds))
    picks = [
        {"columns": ",".join(f"gain={labels[i]}" for i in rest if kinds.get(i) == k)} for k in held
    ]
    nodes = {i for i in rest if {"ap", "ue"} & set(roles_in(forms[i], loose=True))}
    usual = mode(forms)
    nodes = nodes or {i for i in rest if forms[i] == usual and usual.strip("0") not in ("", usual)}
    numbered = len(nodes) > max(len(rest) / 2, 1)
    for i, kind in others.items():
        sure = numbered or kind == Quantity.PILOT or is_plain_name(forms[i])
        if sure or not _is_like(lines[i], lines[rest]):
            extras[i] = kind
    if Quantity.RESULT in extras.values() and not numbered:
        raise NoGainsError(Quantity.RESULT, *picks or [{"keep": "*"}])
    for i in summaries:
        if _summarises(lines[i], lines[rest], _STATISTICS):
            extras[i] = "a summary of the others"
        elif is_plain_name(forms[i]) and not roles_in(forms[i]):
            raise either(i, "labels a summary, but not one of the other values")
    for i in sorted(set(rest).intersection(free) - nodes) if numbered else ():
        unlike = either(i, f"is not labelled like {labels[min(nodes)]!r}")
        if not _is_like(lines[i], lines[sorted(nodes)]):
            raise unlike
        notes.warnings += (f"{unlike}, or it is read as one of them",)
    if len(held) > 1:
        raise QuestionError(f"its labels mix {listed(held)}: set --columns or --skip", *picks)
    return extras


def _is_like(line: np.ndarray, others: np.ndarray) -> bool:
    """Return whether a line's typical value lies in or near the range of the others."""
    line, others = (v.real[np.isfinite(v) & (v != 0)] for v in (line, others))
    if not len(line) or not len(others):
        return True
    low, high = others.min(), others.max()
    if low > 0 and high > 30 * low:  # linear
        return bool(low / 100 <= np.median(line) <= high * 100)
    return bool(low - 20 <= np.median(line) <= high + 20)


def _summarises(line: np.ndarray, others: np.ndarray, kinds: tuple[Any, ...]) -> bool:
    """Return whether a line is a statistic of the others, as far as it may have been rounded."""
    line, others = line.real, others.real
    decibels = bool(np.nanmax(np.abs(others), initial=0) > 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of empty slices, and of overflow in what is not dB
        found = [statistic(others, axis=0) for statistic in kinds]
        for sign, total in itertools.product((10, -10), _TOTALS if kinds != _TOTALS else ()):
            found.append(sign * np.log10(total(10 ** (others / sign), axis=0)))
    return any(np.allclose(line, v, 1e-3 * (not decibels), 0.11 * decibels, True) for v in found)
