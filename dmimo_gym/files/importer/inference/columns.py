"""Tell a table's columns of ids and labels from its columns of values."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.files.importer.formats.cells import (
    BLANK,
    BROKEN_NUMBER,
    MISSING,
    all_whole,
    is_count,
    number_label,
)
from dmimo_gym.files.importer.formats.contents import LEVEL_MARK, Axis, Table
from dmimo_gym.files.importer.inference.flags import Flags, matches
from dmimo_gym.files.importer.vocabulary import (
    OF_LINKS,
    Quantity,
    axis_role,
    form,
    is_index_name,
    quantity,
    roles_in,
)


class Key(NamedTuple):
    """Ids that place each row, or each column, along one axis."""

    name: str
    places: NDArray[Any]  # of each row, an index into `labels`
    labels: tuple[str, ...]

    @property
    def axis(self) -> Axis:
        """The axis that it spans."""
        return Axis(self.name, self.labels)

    @property
    def role(self) -> str | None:
        """What its name, or else its first label, says that it counts."""
        return axis_role(self.name) or axis_role(self.labels[0], loose=False)

    @property
    def is_unique(self) -> bool:
        """Whether it tells every row apart by itself."""
        return len(self.labels) == len(self.places)


class Columns(NamedTuple):
    """A table's columns by their use."""

    keys: list[int]
    values: list[int]
    unused: list[int]  # remarks, and whatever --skip names


def split_columns(cells: NDArray[Any], table: Table, flags: Flags) -> Columns:
    """Sort the columns by their headers, and by what their cells hold."""
    worded = [not MISSING.fullmatch(w) and not BROKEN_NUMBER.fullmatch(w) for w in table.words]
    num_labels = np.array(worded)[table.codes].sum(axis=0)
    has_numbers = (table.codes == 0).any(axis=0)
    columns = Columns([], [], [])
    for column, label in enumerate(table.header):
        names = label, str(column + table.first_column)
        names_one = bool(re.search(r"\d", label) and roles_in(label))  # as "UE 3" does
        leads = not columns.values and column < len(table.header) - 1
        labelling = leads and num_labels[column] > len(cells) / 2 and not (names_one and column)
        if matches(flags.skip, *names):
            use = columns.unused
        elif matches(flags.keep, *names) and has_numbers[column]:
            use = columns.values
        elif labelling or _holds_ids(cells, table, column, leads, columns.keys):
            use = columns.keys
        elif not has_numbers[column] and not names_one and (num_labels[column] or label):
            use = columns.unused
        else:
            use = columns.values
        use.append(column)
    free = [
        c
        for c in columns.values
        if not matches(flags.keep, str(c + table.first_column), table.header[c])
    ]
    if free == columns.values and not any(re.search(r"\d", table.header[c]) for c in free[:1]):
        for _ in range(num_grid_columns(cells[:, free[:5]])):
            columns.keys.append(columns.values.pop(0))
    return columns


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
    if len(numbers) < len(codes) or any(
        len(set(table.codes[:, key])) > 1 or not table.codes[0, key] for key in keys
    ):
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


def key_of(cells: NDArray[Any], table: Table, column: int, fill: bool) -> Key:
    """Return a column as ids, in their order of appearance. With `fill`, a blank repeats."""
    codes, numbers = table.codes[:, column], cells[:, column].real
    rows = np.arange(len(codes))
    if fill:
        rows = np.maximum.accumulate(np.where(codes == BLANK, 0, rows))
    ids = np.unique(np.nan_to_num(numbers), return_inverse=True)[1]
    places, firsts = _in_order(np.where(codes == 0, -1 - ids, codes)[rows])
    labels = [table.words[codes[r]] if codes[r] else number_label(numbers[r]) for r in rows[firsts]]
    return Key(table.header[column], places, tuple(labels))


def _in_order(ids: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each item's rank by first appearance, and where each rank first appears."""
    _, firsts, inverse = np.unique(ids, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse], np.sort(firsts)


def sorted_key(key: Key) -> Key:
    """Return numbered ids in their natural order, since a list's rows can come in any."""
    if len(set(map(form, key.labels))) > 1:
        return key
    order = sorted(range(len(key.labels)), key=lambda place: numbers_in(key.labels[place]))
    return Key(key.name, np.argsort(order)[key.places], tuple(key.labels[i] for i in order))


def numbers_in(label: str) -> list[int]:
    """Return a label's numbers, by which `AP 2` sorts before `AP 10`."""
    return [int(digits[:100]) for digits in re.findall(r"\d+", label)]


def header_keys(labels: list[str], level_names: tuple[str, ...], row_roles: set[Any]) -> list[Key]:
    """Return the axes that a header spans, which are several for labels such as `AP0_UE3`."""
    whole = Key("".join(level_names[-1:]), np.arange(len(labels)), tuple(labels))
    if len({label.count(LEVEL_MARK) for label in labels}) == 1 and LEVEL_MARK in labels[0]:
        parts = [label.split(LEVEL_MARK) for label in labels]
        names = level_names if len(level_names) == len(parts[0]) else [""] * len(parts[0])
    elif len(set(map(form, labels))) == 1 and len(numbers_in(labels[0])) > 1:
        parts = [[part.lstrip(" _-,") for part in re.findall(r"\D*\d+", x)] for x in labels]
        names = [part.rstrip("0123456789") for part in parts[0]]
    else:
        return [whole]
    keys = []
    for name, level in zip(names, zip(*parts, strict=True), strict=True):
        places, firsts = _in_order(level)
        keys.append(Key(name, places, tuple(level[first] for first in firsts)))
    roles = {key.role for key in keys}
    if roles >= {"ap", "ue"} and not row_roles & {"ap", "ue"}:
        return [key for key in keys if key.role or len(key.labels) > 1]
    keys = [key for key in keys if len(key.labels) > 1]
    if len(keys) < 2 or any(key.is_unique for key in keys):
        alone = [key for key in keys if key.is_unique and LEVEL_MARK in labels[0]]
        return alone[-1:] or [whole]
    of_links = quantity(labels[0]) in OF_LINKS and not roles_in(labels[0])
    spans_axes = roles & {"drop", "mean"} or (of_links and not row_roles & {"ap", "ue"})
    return keys if spans_axes or LEVEL_MARK in labels[0] else [whole]


def is_list(keys: list[Key], labels: list[str]) -> bool:
    """Return whether each row is one link, given the ids and the labels of the other columns."""
    if len(set(map(form, labels))) < len(labels) and any(map(numbers_in, labels)):
        return False
    if {key.role for key in keys} >= {"ap", "ue"}:
        return True
    repeating = [key for key in keys if 1 < len(key.labels) < len(key.places)]
    named = any(quantity(label) in (*OF_LINKS, Quantity.PART) for label in labels)
    return len(repeating) > 1 and (len(labels) == 1 or named)
