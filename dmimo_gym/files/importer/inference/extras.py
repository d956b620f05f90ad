"""Find the rows and columns of a matrix that are neither APs nor UEs."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.inference.evidence import listed
from dmimo_gym.files.importer.inference.flags import Flags, matches
from dmimo_gym.files.importer.vocabulary import (
    OF_LINKS,
    Quantity,
    form,
    is_plain_name,
    is_summary,
    quantity,
    roles_in,
)

_STATISTICS = (np.nanmean, np.nansum, np.nanmedian, np.nanmin, np.nanmax, np.nanstd)


class NoGainsError(InputError):
    """The labels say that a table holds something else, which is the message."""


def extra_lines(
    labels: list[str], lines: NDArray[Any], flags: Flags, doubts: list[str]
) -> dict[int, str]:
    """Return which of the labelled `lines`, a table's rows or its columns, hold what instead."""
    forms = list(map(form, labels))
    extras = {i: "named by --skip" for i, x in enumerate(labels) if matches(flags.skip, x)}
    free = [i for i, x in enumerate(labels) if i not in extras and not matches(flags.keep, x)]
    others = {i: kind for i in free if (kind := quantity(forms[i])) and kind not in OF_LINKS}
    summaries = [i for i in free if i not in others and is_summary(forms[i])]
    if len(summaries) > len(labels) / 2 and len({forms[i] for i in summaries}) == 1:
        summaries = []  # as in "Mean gain of UE 1"
    rest = sorted(set(range(len(labels))) - {*extras, *others, *summaries})
    if not rest:
        if set(others.values()) <= {Quantity.PILOT} and not summaries:
            return extras | others
        raise NoGainsError(listed(sorted(set(others.values()))) or "summaries")

    nodes = {i for i in rest if {"ap", "ue"} & set(roles_in(forms[i], loose=True))}
    numbered = len(nodes) > max(len(rest) / 2, 1)
    for i, kind in others.items():
        sure = numbered or kind == Quantity.PILOT or is_plain_name(forms[i])
        if sure or not _is_like(lines[i], lines[rest]):
            extras[i] = kind
    if Quantity.RESULT in extras.values() and not numbered:
        raise NoGainsError(Quantity.RESULT)
    for i in summaries:
        if summarises(lines[i], lines[rest]):
            extras[i] = "a summary of the others"
        elif is_plain_name(forms[i].lower().replace("grand", "")) and not roles_in(forms[i]):
            raise InputError(
                f"{labels[i]!r} labels a summary, but does not hold one of the other values: "
                f"{_either(labels[i])}"
            )
    for i in sorted(set(rest).intersection(free) - nodes) if numbered else ():
        unlike = f"{labels[i]!r} is not labelled like {labels[min(nodes)]!r} and the others"
        if not _is_like(lines[i], lines[sorted(nodes)]):
            raise InputError(f"{unlike}, nor are its values like theirs: {_either(labels[i])}")
        doubts.append(f"{unlike}, but was read as one of them: {_either(labels[i])}")
    kinds = Counter(quantity(forms[i]) for i in set(rest).intersection(free) if quantity(forms[i]))
    if len(kinds) > 1:
        raise InputError(f"its labels mix {listed(list(kinds))}: leave some out with --skip")
    return extras


def _either(label: str) -> str:
    return f"leave it out with --skip {label!r}, or read it with --keep {label!r}"


def _is_like(line: NDArray[Any], others: NDArray[Any]) -> bool:
    """Return whether a line's typical value lies in or near the range of the others."""
    line, others = (v.real[np.isfinite(v) & (v != 0)] for v in (line, others))
    if not len(line) or not len(others):
        return True
    low, high = others.min(), others.max()
    if low > 0 and high > 30 * low:  # linear
        return bool(low / 100 <= np.median(line) <= high * 100)
    return bool(low - 20 <= np.median(line) <= high + 20)


def summarises(line: NDArray[Any], others: NDArray[Any], only_totals: bool = False) -> bool:
    """Return whether a line is a statistic of the others, as far as it may have been rounded."""
    line, others = line.real, others.real
    decibels = bool(np.nanmax(np.abs(others), initial=0) > 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of empty slices, and of overflow in what is not dB
        found = [
            statistic(others, axis=0) for statistic in _STATISTICS[: 2 if only_totals else None]
        ]
        if not only_totals:
            found.append(np.nanstd(others, axis=0, ddof=1))
            for sign, total in ((s, t) for s in (10, -10) for t in _STATISTICS[:2]):
                found.append(sign * np.log10(total(10 ** (others / sign), axis=0)))
    return any(np.allclose(line, v, 1e-3 * (not decibels), 0.11 * decibels, True) for v in found)
