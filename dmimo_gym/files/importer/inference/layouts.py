"""Turn a table into arrays, whether it is a matrix, a list of links or has several indexes."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.cells import MISSING
from dmimo_gym.files.importer.formats.contents import Axis, Table, check_size
from dmimo_gym.files.importer.inference.arrays import Array, Index
from dmimo_gym.files.importer.inference.columns import (
    Columns,
    Key,
    header_keys,
    is_list,
    key_of,
    sorted_key,
    split_columns,
)
from dmimo_gym.files.importer.inference.evidence import listed
from dmimo_gym.files.importer.inference.extras import NoGainsError, extra_lines, summarises
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.inference.statements import is_stated_number
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, axis_role, form, quantity

Lines = NDArray[Any]  # indices of a table's rows, or of its columns


def arrays_in_table(source: Array, table: Table, flags: Flags) -> list[Array]:
    """Return the arrays in a table. One that cannot be made says why."""
    sheet = _Sheet(source, table, flags)
    try:
        return sheet.arrays()
    except NoGainsError as error:
        return [dataclasses.replace(sheet.blank, values=source.values, only_other=str(error))]
    except InputError as error:
        return [dataclasses.replace(sheet.blank, problem=str(error), faulty=True)]


class _Sheet:
    def __init__(self, source: Array, table: Table, flags: Flags) -> None:
        self.cells, self.table, self.flags = source.values, table, flags
        self.blank = dataclasses.replace(source, values=np.empty(0), table=None, layout="a table")
        self.all_rows = np.arange(len(self.cells))
        self.notes: list[str] = []
        self.doubts = list(source.warnings)
        self.skipped: list[str] = []

    def arrays(self) -> list[Array]:
        table, columns = self.table, split_columns(self.cells, self.table, self.flags)
        keys = [
            key_of(
                self.cells, table, c, c != columns.keys[-1] or axis_role(table.header[c]) == "drop"
            )
            for c in columns.keys
        ]
        labels = [table.header[column] for column in columns.values]
        if not labels:
            raise NoGainsError("ids or text")
        self.note_margins(columns)
        if len(labels) == 1 and len(keys) == 1 and any(map(is_stated_number, keys[0].labels)):
            numbers = self.cells[:, columns.values[0]]
            names = (self.member(keys[0].labels[place]) for place in keys[0].places)
            return [Array(np.array(n), name=name) for name, n in zip(names, numbers, strict=True)]
        if is_list(keys, labels):
            return self.links(keys, columns.values)
        return self.matrix(keys, np.array(columns.values))

    def note_margins(self, columns: Columns) -> None:
        if lines := self.table.heading_lines:
            shown = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
            noun = "rows" if len(lines) > 1 else "row"
            self.notes.append(f"took {noun} {shown} as titles or labels")
        if numbers := [column + self.table.first_column for column in columns.keys]:
            noun = "columns" if len(numbers) > 1 else "column"
            self.notes.append(f"took {noun} {listed(numbers)} as labels")
        for column in columns.unused:
            self.skipped.append(self.table.header[column] or str(column + self.table.first_column))
            self.notes.append(f"left out column {self.skipped[-1]!r}")

    def member(self, label: str) -> str:
        return f"{self.blank.name}.{label.replace('.', '')}".strip(".")

    def links(self, keys: list[Key], columns: list[int]) -> list[Array]:
        """Return an array for each column of a list of links."""
        keys = [
            sorted_key(key)
            for key in keys
            if key.role in ("ap", "ue") or (not key.is_unique and len(key.labels) > 1)
        ]
        for role in ("ap", "ue"):  # a name beside an id is no second axis
            same = [key for key in keys if key.role == role]
            if len(same) > 1:
                best = max(same, key=lambda key: len(key.labels))
                keys = [key for key in keys if key.role != role or key is best]
        needed = [key for key in keys if key.role]
        if {key.role for key in needed} >= {"ap", "ue"} and _first_repeat(needed) is None:
            keys = needed
        for key in keys:
            if "" in key.labels:
                row = np.argmax(key.places == key.labels.index(""))
                raise InputError(f"row {self.table.lines[row]} has no id under {key.name!r}")
        keys = [*self.implied_drops(keys), *keys]
        arrays = []
        for column in columns:
            label = self.table.header[column]
            name = self.member(label) if label else self.blank.name
            try:
                array = self.placed(keys, self.all_rows, [], np.array([column]))
            except InputError as error:
                array = dataclasses.replace(self.blank, problem=str(error), faulty=True)
            arrays.append(
                dataclasses.replace(array, name=name, layout="a list of links", has_habit=False)
            )
        return arrays

    def implied_drops(self, keys: list[Key]) -> list[Key]:
        """Return a key of drops if a list runs through the same links again and again."""
        period = _first_repeat(keys)
        if not period or period < 4 or any(key.role == "drop" for key in keys):
            return []
        again = all((key.places[period:] == key.places[:-period]).all() for key in keys)
        if not again or len(self.cells) % period:
            return []
        if not self.table.block_titles:
            self.doubts.append("the same links are listed again and again, and were read as drops")
        return [_counted("drop", self.all_rows // period)]

    def matrix(self, keys: list[Key], columns: Lines) -> list[Array]:
        """Return the matrix, or the array that several indexes span, and any pilots in it."""
        keys, rows = _needed(keys), self.all_rows
        labels = [self.table.header[column] for column in columns]
        row_labels = [keys[-1].labels[place] for place in keys[-1].places] if keys else []
        rows, pilot_rows = self.without_extras(row_labels, rows, self.cells[:, columns], "row")
        columns, pilot_columns = self.without_extras(
            labels, columns, self.cells[np.ix_(rows, columns)].T, "column"
        )
        keys = [_only(key, rows) for key in keys]
        if len(keys) == 1 and keys[0].role == "drop" and not keys[0].is_unique:
            keys.append(_counted("", _occurrence(keys[0].places)))
        arrays = [
            dataclasses.replace(
                self.placed(keys, rows, [], column[None]),
                name=self.member(self.table.header[column]),
            )
            for column in pilot_columns
        ]
        if len(pilot_rows):
            name = self.member(row_labels[pilot_rows[0]])
            arrays.append(Array(self.numbers(pilot_rows, columns), name=name))
        if not len(rows) or not len(columns):
            return arrays

        labels = [self.table.header[column] for column in columns]
        if any(labels) and not all(labels):
            column = columns[labels.index("")] + self.table.first_column
            self.doubts.append(
                f"column {column} has no label: if it is no AP or UE, --skip {column}"
            )
        across = header_keys(labels, self.table.level_names, {key.role for key in keys})
        array = self.placed(keys, rows, across, columns)
        array.heading = form(labels[0]) if len({quantity(form(x)) for x in labels}) == 1 else ""
        array.heading += " " + keys[0].name if keys and quantity(keys[0].name) in OF_LINKS else ""
        if arrays and len(across) == 1:
            array.ue_axis = -1 if len(pilot_rows) else -2
        if len(keys) > 1:
            array.layout = "a table with several indexes"
            array.has_habit = any(key.role for key in [*keys, *across])
        elif len(across) > 1:
            array.layout = "a table whose header spans several axes"
        else:
            self.find_drops(array)
        return [array, *arrays]

    def without_extras(
        self, labels: list[str], indices: Lines, lines: NDArray[Any], kind: str
    ) -> tuple[Lines, Lines]:
        """Return the rows or the columns that are APs or UEs, and those that are pilots."""
        if not any(labels):
            if (
                min(lines.shape) > 3
                and np.ptp(lines[-1].real) > 1
                and summarises(lines[-1], lines[:-1], True)
            ):
                self.doubts.append(f"the last {kind} is the mean or the sum of the others")
            return indices, indices[:0]
        extras = extra_lines(labels, lines, self.flags, self.doubts)
        pilots = [index for index, what in extras.items() if what == Quantity.PILOT]
        for label, what in {labels[i]: extras[i] for i in extras if i not in pilots}.items():
            self.skipped.append(label)
            self.notes.append(f"left out {kind} {label!r} ({what})")
        return np.delete(indices, list(extras)), indices[pilots]

    def find_drops(self, array: Array) -> None:
        """Note where titles or repeating labels divide a matrix's rows."""
        labels, titles = array.axes[0].labels or (), self.table.block_titles
        period = len(array.values) // len(titles) if titles else len(set(labels))
        repeats = 1 < period < len(labels) and labels == labels[:period] * (len(labels) // period)
        if titles and labels and not repeats:
            raise InputError("the tables under its titles have unlike labels on their rows")
        if len({kind for title in titles if (kind := quantity(title))}) > 1 or any(
            quantity(title) not in (None, *OF_LINKS) for title in titles[1:]
        ):
            raise InputError(
                f"the titles {listed(titles, 3)} are not those of drops: save each table alone"
            )
        array.drop_rows = period if titles or repeats else None
        array.even_gaps = self.table.even_gaps

    def numbers(self, rows: Lines, columns: Lines) -> NDArray[Any]:
        """Return the chosen cells. Any that is not a number must stand for a missing one."""
        allowed = np.array([bool(MISSING.fullmatch(word)) for word in self.table.words])
        for row, column in np.argwhere(~allowed[self.table.codes[np.ix_(rows, columns)]])[:1]:
            place, content = self.describe(rows[row], columns[column])
            raise InputError(f"{place} {content}, which is not a number")
        values = self.cells[np.ix_(rows, columns)]
        return values.real if values.dtype.kind == "c" and not values.imag.any() else values

    def describe(self, row: int, column: int) -> tuple[str, str]:
        code = self.table.codes[row, column]
        text = self.table.words[code] if code else f"{self.cells[row, column]:g}"
        content = {"": "is empty", "nan": "is NaN"}.get(text.lower(), f"holds {text[:40]!r}")
        return f"row {self.table.lines[row]}, column {column + self.table.first_column}", content

    def placed(self, down: list[Key], rows: Lines, across: list[Key], columns: Lines) -> Array:
        """Return the cells as an array with an axis for each key. What no cell gives is NaN."""
        if len(down) < 2:  # a single index keeps the file's rows, even where its labels repeat
            labels = tuple(down[0].labels[place] for place in down[0].places) if down else ()
            down = [
                Key(down[0].name if down else "", np.arange(len(rows)), labels or ("",) * len(rows))
            ]
        for keys, lines, kind in (
            (down, self.table.lines[rows], "row"),
            (across, columns + self.table.first_column, "column"),
        ):
            if len(keys) > 1 and (repeat := _first_repeat(keys)):
                ids = listed(
                    [f"{key.name} {key.labels[key.places[repeat]]}".strip() for key in keys]
                )
                raise InputError(
                    f"{kind} {lines[repeat]} repeats {ids}: give each link once in a drop"
                )
        shape = tuple(len(key.labels) for key in [*down, *across])
        check_size(math.prod(shape))
        values = self.numbers(rows, columns)
        if len(down) > 1 or len(across) > 1:
            cells, values = values, np.full(shape, np.nan, values.dtype)
            values[*(key.places[:, None] for key in down), *(key.places for key in across)] = cells

        def locate(index: Index) -> tuple[str, str]:
            found = []
            for keys, places, lines in ((down, index, rows), (across, index[len(down) :], columns)):
                same = np.ones(len(lines), bool)
                for key, place in zip(keys, places, strict=False):
                    same &= key.places == place
                found += lines[same][:1].tolist()
            if len(found) == 2:
                return self.describe(*found)
            ids = (
                f"{k.name} {k.labels[i]}".strip() for k, i in zip(down + across, index, strict=True)
            )
            return f"the link of {listed(list(ids))}", "is not listed"

        return dataclasses.replace(
            self.blank,
            values=values.reshape(shape),
            axes=tuple(k.axis if all(k.labels) else Axis(k.name) for k in [*down, *across]),
            locate=locate,
            layout="a matrix",
            notes=tuple(self.notes),
            warnings=tuple(self.doubts),
            skipped=tuple(self.skipped),
        )


def _needed(keys: list[Key]) -> list[Key]:
    """Return the fewest keys that tell the rows apart. One that names APs or UEs is preferred."""
    nodes = [key for key in keys if key.role in ("ap", "ue")]
    drops = [key for key in keys if key.role in ("drop", "mean") and len(key.labels) > 1]
    ranked = sorted(keys, key=lambda key: (key.role not in ("ap", "ue"), key.labels[0].isdigit()))
    repeats = drops and nodes and not (nodes[-1].is_unique and drops[0].is_unique)
    if repeats and _first_repeat(both := [*drops, nodes[-1]]) is None:
        return [key for key in keys if any(key is other for other in both)]
    if unique := [key for key in ranked if key.is_unique]:
        constant = [key.labels[0] for key in keys if len(key.labels) == 1 < len(key.places)]
        repeating = [key for key in nodes if 1 < len(key.labels) < len(key.places)]
        if repeating and not unique[0].role and is_periodic(repeating[0]):
            return repeating[:1]  # beside a running index
        return [unique[0]._replace(name=unique[0].name or "".join(constant[:1]))]
    return [key for key in keys if len(key.labels) > 1] or keys[:1]


def is_periodic(key: Key) -> bool:
    """Return whether a key runs through the same ids again and again."""
    return bool((key.places == np.arange(len(key.places)) % len(key.labels)).all())


def _first_repeat(keys: list[Key]) -> int | None:
    """Return the first row whose ids an earlier row has too."""
    joint = np.zeros(len(keys[0].places), np.int64)
    for key in keys:
        _, firsts, joint = np.unique(
            joint * len(key.labels) + key.places, return_index=True, return_inverse=True
        )
    repeats = np.flatnonzero(firsts[joint] != np.arange(len(joint)))
    return int(repeats[0]) if len(repeats) else None


def _only(key: Key, rows: Lines) -> Key:
    kept, places = np.unique(key.places[rows], return_inverse=True)
    return Key(key.name, places, tuple(key.labels[place] for place in kept))


def _counted(name: str, places: NDArray[Any]) -> Key:
    return Key(name, places, tuple(map(str, range(1, places.max() + 2))))


def _occurrence(places: NDArray[Any]) -> NDArray[Any]:
    """Return how often each item has come before."""
    order = np.argsort(places, kind="stable")
    ranks = np.arange(len(places)) - np.searchsorted(places[order], places[order])
    return ranks[np.argsort(order)]
