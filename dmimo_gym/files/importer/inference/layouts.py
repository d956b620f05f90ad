"""Turn a table into arrays, whether it is a matrix, a list of links or has several indexes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.cells import MISSING
from dmimo_gym.files.importer.formats.contents import Table, check_size
from dmimo_gym.files.importer.inference import margins
from dmimo_gym.files.importer.inference.arrays import Array, Index
from dmimo_gym.files.importer.inference.case import is_stated_number
from dmimo_gym.files.importer.inference.evidence import listed
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.inference.keys import (
    Key,
    counted,
    first_repeat,
    header_keys,
    is_list,
    key_of,
    link_keys,
    row_keys,
)
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, form, quantity

Lines = NDArray[Any]  # indices of a table's rows, or of its columns


def arrays_in_table(source: Array, table: Table, flags: Flags) -> list[Array]:
    """Return the arrays in a table. One that cannot be made says why."""
    sheet = _Sheet(source, table, flags)
    try:
        return sheet.arrays()
    except margins.NoGainsError as error:
        return [replace(sheet.blank, values=source.values, only_other=str(error))]
    except InputError as error:
        return [replace(sheet.blank, problem=str(error), faulty=True)]


class _Sheet:
    def __init__(self, source: Array, table: Table, flags: Flags) -> None:
        self.cells, self.table, self.flags = source.values, table, flags
        self.blank = replace(source, values=np.empty(0), table=None, layout="a table")
        self.all_rows = np.arange(len(self.cells))
        self.notes: list[str] = []
        self.doubts = list(source.warnings)
        self.skipped: list[str] = []

    def arrays(self) -> list[Array]:
        ids, columns, unused = margins.split_columns(self.cells, self.table, self.flags)
        if not columns:
            raise margins.NoGainsError("ids or text")
        self.note_margins(ids, unused)
        keys = [key_of(self.cells, self.table, c, is_last=c == ids[-1]) for c in ids]
        if len(columns) == len(keys) == 1 and any(map(is_stated_number, keys[0].labels)):
            settings = zip(keys[0].cells, self.cells[:, columns[0]], strict=True)
            return [Array(np.array(value), name=self.member(label)) for label, value in settings]
        if is_list(keys, self.labels(columns)):
            return self.links(keys, columns)
        return self.matrix(keys, np.array(columns))

    def note_margins(self, ids: list[int], unused: list[int]) -> None:
        if lines := self.table.heading_lines:
            shown = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
            noun = "rows" if len(lines) > 1 else "row"
            self.notes.append(f"took {noun} {shown} as titles or labels")
        if numbers := [column + self.table.first_column for column in ids]:
            noun = "columns" if len(numbers) > 1 else "column"
            self.notes.append(f"took {noun} {listed(numbers)} as labels")
        for column in unused:
            self.skipped.append(self.table.header[column] or str(column + self.table.first_column))
            self.notes.append(f"left out column {self.skipped[-1]!r}")

    def labels(self, columns: Iterable[int]) -> list[str]:
        return [self.table.header[column] for column in columns]

    def member(self, label: str) -> str:
        return f"{self.blank.name}.{label.replace('.', '')}".strip(".")

    def links(self, keys: list[Key], columns: list[int]) -> list[Array]:
        """Return an array for each column of a list of links."""
        keys = link_keys(keys)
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
                array = replace(self.blank, problem=str(error), faulty=True)
            arrays.append(replace(array, name=name, layout="a list of links", has_habit=False))
        return arrays

    def implied_drops(self, keys: list[Key]) -> list[Key]:
        """Return a key of drops if a list runs through the same links again and again."""
        period = first_repeat(keys)
        if not period or period < 4 or any(key.role == "drop" for key in keys):
            return []
        again = all((key.places[period:] == key.places[:-period]).all() for key in keys)
        if not again or len(self.cells) % period:
            return []
        if not self.table.block_titles:
            self.doubts.append("the same links are listed again and again, and were read as drops")
        return [counted("drop", self.all_rows // period)]

    def matrix(self, keys: list[Key], columns: Lines) -> list[Array]:
        """Return the matrix, or the array that several indexes span, and any pilots in it."""
        keys = row_keys(keys)
        row_labels = keys[-1].cells if keys else []
        rows, pilot_rows = self.without_extras("row", row_labels, self.all_rows, columns)
        columns, pilot_columns = self.without_extras("column", self.labels(columns), rows, columns)
        keys = [key.only(rows) for key in keys]
        if len(keys) == 1 and keys[0].role == "drop" and not keys[0].is_unique:
            keys.append(counted("", _occurrence(keys[0].places)))
        arrays = []
        for column in pilot_columns:
            name = self.member(self.table.header[column])
            arrays.append(replace(self.placed(keys, rows, [], column[None]), name=name))
        if len(pilot_rows):
            name = self.member(row_labels[pilot_rows[0]])
            arrays.append(Array(self.numbers(pilot_rows, columns), name=name))
        if not len(rows) or not len(columns):
            return arrays

        labels = self.labels(columns)
        if any(labels) and not all(labels):
            column = columns[labels.index("")] + self.table.first_column
            remedy = f"if it is no AP or UE, --skip {column}"
            self.doubts.append(f"column {column} has no label: {remedy}")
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
        self, kind: str, labels: list[str], rows: Lines, columns: Lines
    ) -> tuple[Lines, Lines]:
        """Return the rows or the columns that are APs or UEs, and those that are pilots."""
        cells = self.cells[np.ix_(rows, columns)]
        indices, lines = (rows, cells) if kind == "row" else (columns, cells.T)
        if not any(labels):
            varies = min(lines.shape) > 3 and np.ptp(lines[-1].real) > 1
            if varies and margins.summarises(lines[-1], lines[:-1], only_totals=True):
                self.doubts.append(f"the last {kind} is the mean or the sum of the others")
            return indices, indices[:0]
        extras = margins.extra_lines(labels, lines, self.flags, self.doubts)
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
        kinds = list(map(quantity, titles))
        if len(set(filter(None, kinds))) > 1 or not set(kinds[1:]) <= {None, *OF_LINKS}:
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
            name, labels = (down[0].name, down[0].cells) if down else ("", [""] * len(rows))
            down = [Key(name, np.arange(len(rows)), tuple(labels))]
        for keys, lines, kind in (
            (down, self.table.lines[rows], "row"),
            (across, columns + self.table.first_column, "column"),
        ):
            if len(keys) > 1 and (repeat := first_repeat(keys)):
                ids = _ids(keys, [key.places[repeat] for key in keys])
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
            return f"the link of {_ids(down + across, index)}", "is not listed"

        return replace(
            self.blank,
            values=values.reshape(shape),
            axes=tuple(key.axis for key in down + across),
            locate=locate,
            layout="a matrix",
            notes=tuple(self.notes),
            warnings=tuple(self.doubts),
            skipped=tuple(self.skipped),
        )


def _ids(keys: list[Key], places: Iterable[int]) -> str:
    """Return words such as "ap 3 and ue 7"."""
    pairs = zip(keys, places, strict=True)
    return listed([f"{key.name} {key.labels[place]}".strip() for key, place in pairs])


def _occurrence(places: NDArray[Any]) -> NDArray[Any]:
    """Return how often each item has come before."""
    order = np.argsort(places, kind="stable")
    ranks = np.arange(len(places)) - np.searchsorted(places[order], places[order])
    return ranks[np.argsort(order)]
