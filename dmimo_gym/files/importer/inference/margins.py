"""Tell a table's values from its ids, and from rows and columns that are neither APs nor UEs."""

import itertools
import re
import warnings
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.cells import BROKEN_NUMBER, MISSING, all_whole, is_count
from dmimo_gym.files.importer.formats.contents import Table
from dmimo_gym.files.importer.inference.evidence import listed
from dmimo_gym.files.importer.inference.flags import Flags, matches
from dmimo_gym.files.importer.vocabulary import (
    OF_LINKS,
    Quantity,
    axis_role,
    form,
    is_index_name,
    is_plain_name,
    is_summary,
    quantity,
    roles_in,
)

_TOTALS = (np.nanmean, np.nansum)
_STATISTICS = (np.nanmedian, np.nanmin, np.nanmax, np.nanstd, partial(np.nanstd, ddof=1))


class NoGainsError(InputError):
    """The labels say that a table holds something else, which is the message."""


def split_columns(cells: NDArray[Any], table: Table, flags: Flags) -> tuple[list[int], ...]:
    """Return the columns of ids, those of values, and those that are remarks or are skipped."""
    worded = [not MISSING.fullmatch(w) and not BROKEN_NUMBER.fullmatch(w) for w in table.words]
    num_labels = np.array(worded)[table.codes].sum(axis=0)
    has_numbers = (table.codes == 0).any(axis=0)
    keys, values, unused = list[int](), list[int](), list[int]()
    names = [(label, str(column)) for column, label in enumerate(table.header, table.first_column)]
    for column, label in enumerate(table.header):
        names_one = bool(re.search(r"\d", label) and roles_in(label))  # as "UE 3" does
        leads = not values and column < len(table.header) - 1
        labelling = leads and num_labels[column] > len(cells) / 2 and not (names_one and column)
        if matches(flags.skip, *names[column]):
            unused.append(column)
        elif matches(flags.keep, *names[column]) and has_numbers[column]:
            values.append(column)
        elif labelling or _holds_ids(cells, table, column, leads, keys):
            keys.append(column)
        elif not has_numbers[column] and not names_one and (num_labels[column] or label):
            unused.append(column)
        else:
            values.append(column)
    any_kept = any(matches(flags.keep, *names[column]) for column in values)
    if values and not any_kept and not re.search(r"\d", table.header[values[0]]):
        num_ids = num_grid_columns(cells[:, values[:5]])
        keys, values = keys + values[:num_ids], values[num_ids:]
    return keys, values, unused


def _holds_ids(
    cells: NDArray[Any], table: Table, column: int, leads: bool, keys: list[int]
) -> bool:
    label, codes = table.header[column], table.codes[:, column]
    numbers = cells[:, column].real[codes == 0]
    if is_index_name(label) and table.header.count(label) == 1 and len(table.header) > 1:
        return (all_whole(numbers) and (numbers >= 0).all()) or axis_role(label) == "drop"
    if not leads or not len(numbers) or not all_whole(numbers) or numbers.min() < 0:
        return False
    if not label and table.header[-1]:  # an index without a name, as pandas writes it
        return len(set(numbers)) > 1 or len(cells) == 1
    # Only a first column, or the number split off a label such as "AP 1", holds unnamed ids.
    after_words = all(len(set(table.codes[:, key])) == 1 and table.codes[0, key] for key in keys)
    if len(numbers) < len(codes) or not after_words:
        return False
    numbers = numbers[: len(numbers) // max(len(table.block_titles), 1)]
    beside = cells[:4, column + 1 : column + 9].real
    beside = beside[np.isfinite(beside)]
    if is_count(numbers):
        return len(numbers) > 3 or (len(numbers) > 1 and not all_whole(beside))
    period = len(set(numbers))
    if period > 2 and is_count(numbers[:period]) and (numbers[period:] == numbers[:-period]).all():
        return num_grid_columns(cells[:, column : column + 5]) == 0
    rising = len(numbers) > 4 and bool((np.diff(numbers) > 0).all())
    unlike = len(beside) > 3 and (beside != np.round(beside)).mean() > 0.7
    return rising and unlike and not roles_in(label) and quantity(label) is None


def num_grid_columns(cells: NDArray[Any]) -> int:
    """Return how many first columns are ids that together count through a grid, or else 0."""
    ids: list[NDArray[Any]] = []
    for column in cells.T[:-1][:4]:
        if not all_whole(column) or column.real.min() < 0:
            break
        ids.append(column.real)
    while len(ids) > 1:
        distinct = [np.unique(column) for column in ids]
        sizes = [len(values) for values in distinct]
        num_places = np.prod(sizes, dtype=float)
        counted = all(map(is_count, distinct)) and 4 <= num_places <= 20 * len(cells)
        is_grid = (counted or num_places == len(cells) > 5) and sum(n > 1 for n in sizes) > 1
        if is_grid and max(sizes) < len(cells) and len(np.unique(ids, axis=1).T) == len(cells):
            return len(ids)
        ids.pop()
    return 0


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
        found = [total(others, axis=0) for total in _TOTALS]
        if not only_totals:
            found += [statistic(others, axis=0) for statistic in _STATISTICS]
            for sign, total in itertools.product((10, -10), _TOTALS):
                found.append(sign * np.log10(total(10 ** (others / sign), axis=0)))
    return any(np.allclose(line, v, 1e-3 * (not decibels), 0.11 * decibels, True) for v in found)
