"""Tell a table's columns of ids from those of values, by --columns, by labels or by counting."""

import math
import re
from collections import Counter
from itertools import takewhile

import numpy as np

from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.files.importer import vocabulary
from dmimo_gym.files.importer.formats.cells import BROKEN_NUMBER, MISSING, all_whole, is_count
from dmimo_gym.files.importer.formats.contents import Table
from dmimo_gym.files.importer.inference.case import Array
from dmimo_gym.files.importer.inference.flags import ID_COLUMNS, Flags, matches
from dmimo_gym.files.importer.inference.keys import Key, fewest, first_repeat, key_of, merged
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, form, quantity, roles_in
from dmimo_gym.wording import listed, noun

_SPARSEST = 0.05  # the share of its grid's places that a list of links fills


def sort_columns(
    cells: np.ndarray, table: Table, flags: Flags, notes: Array
) -> tuple[list[Key], list[int], list[int], list[str]]:
    """Return the keys, the columns that may hold gains, other numeric ones, and all labels."""
    given, header = _given(table, flags), list(table.header)
    parts = _split(cells, table, flags)
    ids, values, unused = ([column for column in part if column not in given] for part in parts)
    notes.is_given = bool({"gain", "re"}.intersection(given.values()))
    spare = [c for c in values if quantity(header[c]) != Quantity.PILOT]
    spare = spare if notes.is_given else _spare(header, values)
    values = sorted({*values, *(c for c in given if given[c] not in ID_COLUMNS)} - {*spare})
    header = [given[c] if given.get(c, "gain") != "gain" else x for c, x in enumerate(header)]

    def key(column: int) -> Key:
        return key_of(cells, table, column, is_last=column >= max([0, *ids]))

    roles = dict.fromkeys(given[c] for c in sorted(given) if given[c] in ID_COLUMNS)
    keys = [merged(role, [key(c) for c in given if given[c] == role]) for role in roles]
    if not keys or first_repeat(keys):
        keys += [found for found in map(key, ids) if found.role not in roles]
    if len(values) < 5 and (first_repeat(keys) if keys else spare):  # other columns are ids too
        of_point = [c for c in spare if vocabulary.is_point(header[c])]
        more = [(key(c), [c]) for c in spare or values[:-1] if c not in of_point]
        more = [(one, some) for one, some in more if 2 * len(one.labels) <= len(cells)]
        if of_point and all(key.role != "ue" for key in keys):
            more.append((merged("point", list(map(key, of_point))), of_point))
        needed = fewest(keys, [one for one, _ in more])
        filled = len(cells) / math.prod(len(one.labels) for one in keys + needed)
        is_grid = filled >= (_SPARSEST if spare and any(header) else 1)
        if needed and is_grid and not first_repeat(keys + needed):
            added = [c for one, some in more for c in some if any(one is k for k in needed)]
            keys, ids, names = keys + needed, ids + added, listed(list(map(table.name_of, added)))
            notes.warnings += (f"took column {names} as ids: --columns can say otherwise",)
    if rows := [str(line) if n < 5 else "..." for n, line in enumerate(table.heading_lines[:6])]:
        notes.notes += (f"took {noun('row', len(rows))} {', '.join(rows)} as titles or labels",)
    if numbers := [column + table.first_column for column in ids]:
        notes.notes += (f"took {noun('column', len(ids))} {listed(numbers)} as labels",)
    notes.leave_out(list(map(table.name_of, unused)), "text, or named by --skip")
    values, spare = ([c for c in part if c not in ids] for part in (values, spare))
    return keys, values, spare, header


def _given(table: Table, flags: Flags) -> dict[int, str]:
    """Return what --columns says that columns are."""
    numbers = [str(column + table.first_column) for column in range(len(table.header))]
    # Under pandas' header of 0, 1, 2, a number is a label only if all of those given are.
    by_label = all(name in table.header for _, name in flags.columns if name.isdecimal())
    given: dict[int, str] = {}
    for role, name in flags.columns:
        labels = numbers if name.isdecimal() and not by_label else table.header
        if not (found := [c for c, label in enumerate(labels) if matches([name], label)]):
            choices = [*filter(None, table.header), f"a number up to {numbers[-1]}"]
            raise unknown_choice("column", name, choices)
        if given.keys() & found:
            raise InputError(f"--columns names the column {name!r} twice")
        given |= dict.fromkeys(found, role)
    return given


def _spare(header: list[str], columns: list[int]) -> list[int]:
    """Return the columns that are no links, since the labels of others name the gains."""
    kinds = {column: quantity(form(header[column])) for column in columns}
    named = [c for c in columns if kinds[c] in OF_LINKS and kinds[c] != Quantity.CHANNEL]
    # Labels such as `van1_x` and `van2_x` are a family. Beta may be the sector after Alpha.
    ends = {c: vocabulary.words(re.sub(r"\d", " ", header[c])).rpartition(" ")[2] for c in columns}
    sizes, label = Counter(ends.values()), header[named[0]] if len(named) == 1 else ""
    alone = label not in ("", "Beta") and vocabulary.is_plain_name(label) and not roles_in(label)
    others = [c for c in columns if kinds[c] not in (*OF_LINKS, Quantity.PILOT, Quantity.RESULT)]
    single = [c for c in others if alone and [*map(form, header)].count(form(header[c])) == 1]
    return [c for c in others if c in single or 1 < sizes[ends[c]] <= len(named)]


def _split(cells: np.ndarray, table: Table, flags: Flags) -> tuple[list[int], ...]:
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


def _holds_ids(cells: np.ndarray, table: Table, column: int, leads: bool, keys: list[int]) -> bool:
    label, codes = table.header[column], table.codes[:, column]
    numbers = cells[:, column].real[codes == 0]
    are_ids = all_whole(numbers) and bool((numbers >= 0).all())
    if vocabulary.is_index_name(label) and table.header.count(label) == 1 and len(table.header) > 1:
        return are_ids or vocabulary.axis_role(label) == "drop"
    if not leads or not len(numbers) or not are_ids:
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


def num_grid_columns(cells: np.ndarray) -> int:
    """Return how many first columns are ids that together count through a grid, or else 0."""
    ids = list(takewhile(lambda c: all_whole(c) and c.min() >= 0, cells.real.T[:-1][:4]))
    while len(ids) > 1:
        distinct = [np.unique(column) for column in ids]
        sizes = [len(values) for values in distinct]
        num_places = np.prod(sizes, dtype=float)
        counted = all(map(is_count, distinct)) and 4 <= num_places <= len(cells) / _SPARSEST
        is_grid = (counted or num_places == len(cells) > 5) and sum(n > 1 for n in sizes) > 1
        if is_grid and max(sizes) < len(cells) and len(np.unique(ids, axis=1).T) == len(cells):
            return len(ids)
        ids.pop()
    return 0
