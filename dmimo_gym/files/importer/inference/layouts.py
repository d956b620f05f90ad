"""Turn a table into arrays, whether it is a matrix, a list of links or has several indexes."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.cells import MISSING
from dmimo_gym.files.importer.formats.contents import Axis, Table, check_size
from dmimo_gym.files.importer.inference import keys as ids
from dmimo_gym.files.importer.inference import margins
from dmimo_gym.files.importer.inference.case import Array, Index, is_stated_number
from dmimo_gym.files.importer.inference.columns import sort_columns
from dmimo_gym.files.importer.inference.flags import Flags
from dmimo_gym.files.importer.inference.keys import Key, first_repeat
from dmimo_gym.files.importer.vocabulary import OF_LINKS, Quantity, form, quantity
from dmimo_gym.wording import listed

Lines = np.ndarray  # indices of a table's rows, or of its columns


def arrays_in_table(source: Array, table: Table, flags: Flags) -> list[Array]:
    """Return the arrays in a table. One that cannot be made says why."""
    blank = replace(source, values=np.empty(0), table=None, layout="a table")
    try:
        return _Sheet(source.values, table, blank, flags).arrays()
    except margins.NoGainsError as error:
        return [replace(blank, values=source.values, only_other=str(error), answers=error.answers)]
    except InputError as error:
        return [blank.failed(error)]


class _Sheet:
    """`blank` gathers the notes and warnings that every array of the table will carry."""

    def __init__(self, cells: np.ndarray, table: Table, blank: Array, flags: Flags) -> None:
        self.cells, self.table, self.blank, self.flags = cells, table, blank, flags
        self.all_rows = np.arange(len(cells))

    def arrays(self) -> list[Array]:
        found = sort_columns(self.cells, self.table, self.flags, self.blank)
        keys, columns, spare, self.header = found
        if not columns:
            raise margins.NoGainsError("ids or text")
        if len(columns) == len(keys) == 1 and any(map(is_stated_number, keys[0].labels)):
            settings = zip(keys[0].cells, self.cells[:, columns[0]], strict=True)
            return [Array(np.array(value), name=self.member(label)) for label, value in settings]
        if (is_list := ids.is_list(keys, self.labels(columns))) and not self.blank.is_given:
            columns, spare = sorted(columns + spare), []  # each becomes a variable
        self.blank.leave_out(list(map(self.table.name_of, spare)), "others are named as the gains")
        if is_list:
            return self.links(ids.link_keys(keys), columns)
        return self.matrix(ids.row_keys(keys), np.array(columns))

    def labels(self, columns: Iterable[int]) -> list[str]:
        return [self.header[column] for column in columns]

    def member(self, label: str) -> str:
        return f"{self.blank.name}.{label.replace('.', '')}".strip(".")

    def links(self, keys: list[Key], columns: list[int]) -> list[Array]:
        """Return an array for each column of a list of links."""
        for key in keys:
            if "" in key.labels:
                row = np.argmax(key.places == key.labels.index(""))
                raise InputError(f"row {self.table.lines[row]} has no id under {key.name!r}")
        period = 0 if any(key.role == "drop" for key in keys) else ids.period(keys)
        if period > 3 and len(self.cells) % period == 0:
            keys = [ids.counted("drop", self.all_rows // period), *keys]
            if not self.table.block_titles:
                self.blank.warnings += ("read the links that are listed again and again as drops",)
        if all(key.name in dict(self.flags.columns) for key in keys):
            self.blank.roles = tuple(key.name for key in keys)
        arrays = []
        for column in columns:
            try:
                array = self.placed(keys, self.all_rows, [], np.array([column]))
            except InputError as error:
                array = self.blank.failed(error)
            name = self.member(self.header[column])
            arrays.append(replace(array, name=name, layout="a list of links", has_habit=False))
        return arrays

    def matrix(self, keys: list[Key], columns: Lines) -> list[Array]:
        """Return the matrix, or the array that several indexes span, and any pilots in it."""
        row_labels = keys[-1].cells if keys else []
        rows, pilot_rows = self.without_extras("row", row_labels, self.all_rows, columns)
        columns, pilot_columns = self.without_extras("column", self.labels(columns), rows, columns)
        keys = [key.only(rows) for key in keys]
        if len(keys) == 1 and keys[0].role == "drop" and not keys[0].is_unique:
            keys.append(ids.counted("", keys[0].occurrences))
        arrays = []
        for column in pilot_columns:
            name = self.member(self.header[column])
            arrays.append(replace(self.placed(keys, rows, [], column[None]), name=name))
        if len(pilot_rows):
            name = self.member(row_labels[pilot_rows[0]])
            arrays.append(Array(self.numbers(pilot_rows, columns), name=name))
        if not len(rows) or not len(columns):
            return arrays

        labels = self.labels(columns)
        across = ids.header_keys(labels, self.table.level_names, {key.role for key in keys})
        array = self.placed(keys, rows, across, columns)
        array.heading = form(labels[0]) if len({quantity(form(x)) for x in labels}) == 1 else ""
        array.heading += " " + keys[0].name if keys and quantity(keys[0].name) in OF_LINKS else ""
        array.columns = tuple(map(self.table.name_of, columns))
        if arrays and len(across) == 1:
            array.ue_axis = -1 if len(pilot_rows) else -2
        if len(keys) > 1 or len(across) > 1:
            array.layout = "a table with several indexes"
            array.has_habit = len(keys) < 2 or any(key.role for key in [*keys, *across])
        else:
            self.find_drops(array)
        return [array, *arrays]

    def without_extras(
        self, kind: str, labels: list[str], rows: Lines, columns: Lines
    ) -> tuple[Lines, Lines]:
        """Return the rows or the columns that are APs or UEs, and those that are pilots."""
        cells = self.cells[np.ix_(rows, columns)]
        indices, lines = (rows, cells) if kind == "row" else (columns, cells.T)
        given = [x for x in labels if self.blank.is_given and quantity(x) != Quantity.PILOT]
        flags = (
            self.flags if kind == "row" else replace(self.flags, keep=(*self.flags.keep, *given))
        )
        extras = margins.extra_lines(labels, lines, flags, self.blank)
        pilots = [index for index, what in extras.items() if what == Quantity.PILOT]
        for what in sorted(set(extras.values()) - {Quantity.PILOT}):
            self.blank.leave_out([labels[i] for i in extras if extras[i] == what], what)
        return np.delete(indices, list(extras)), indices[pilots]

    def find_drops(self, array: Array) -> None:
        """Note where titles, repeating labels or empty rows divide a matrix's rows."""
        labels, titles = array.axes[0].labels or (), self.table.block_titles
        period = len(array.values) // len(titles) if titles else len(set(labels))
        repeats = 1 < period < len(labels) and labels == labels[:period] * (len(labels) // period)
        kinds = list(map(quantity, titles))
        unlike = len(set(filter(None, kinds))) > 1 or not set(kinds[1:]) <= {None, *OF_LINKS}
        if unlike or (titles and labels and not repeats):
            raise InputError(f"{listed(titles, 3)} head tables that are not like drops")
        array.drop_rows = period if titles or repeats else None
        blocks = np.split(self.table.lines, np.flatnonzero(np.diff(self.table.lines) > 1) + 1)
        is_open = not (array.drop_rows or self.flags.stacked_drops or self.flags.axes)
        if is_open and len(set(map(len, blocks))) == 1 < min(len(blocks), len(blocks[0])):
            array.warnings += (f"if empty rows separate drops, set --stacked-drops {len(blocks)}",)

    def numbers(self, rows: Lines, columns: Lines) -> np.ndarray:
        """Return the chosen cells. Any that is not a number must stand for a missing one."""
        allowed = np.array([bool(MISSING.fullmatch(word)) for word in self.table.words])
        for row, column in np.argwhere(~allowed[self.table.codes[np.ix_(rows, columns)]])[:1]:
            raise InputError(f"{self.describe(rows[row], columns[column])}, which is not a number")
        values = self.cells[np.ix_(rows, columns)]
        return values.real if values.dtype.kind == "c" and not values.imag.any() else values

    def describe(self, row: int, column: int) -> str:
        code = self.table.codes[row, column]
        text = self.table.words[code] if code else f"{self.cells[row, column]:g}"
        content = {"": "is empty", "nan": "is NaN"}.get(text.lower(), f"holds {text[:40]!r}")
        return f"row {self.table.lines[row]}, column {column + self.table.first_column} {content}"

    def placed(self, down: list[Key], rows: Lines, across: list[Key], columns: Lines) -> Array:
        """Return the cells as an array with an axis for each key. What no cell gives is NaN."""
        if len(down) < 2:  # a single index keeps the file's rows, even where its labels repeat
            name, labels = (down[0].name, down[0].cells) if down else ("", [""] * len(rows))
            down = [Key(name, np.arange(len(rows)), tuple(labels))]
        numbers = {"row": self.table.lines[rows], "column": columns + self.table.first_column}
        for kind, keys in zip(numbers, (down, across), strict=True):
            if len(keys) > 1 and (repeat := first_repeat(keys)):
                link = ids.worded(keys, [key.places[repeat] for key in keys])
                cause = f"{kind} {numbers[kind][repeat]} repeats {link}"
                raise InputError(f"{cause}: give each link once, or name more ids with --columns")
        shape = tuple(len(key.labels) for key in down + across)
        check_size(math.prod(shape))
        cells = self.numbers(rows, columns)
        values = np.full(shape, np.nan, cells.dtype)
        values[*(key.places[:, None] for key in down), *(key.places for key in across)] = cells

        def locate(index: Index) -> str:
            at = [key.places == place for key, place in zip(down + across, index, strict=True)]
            row = rows[np.all(at[: len(down)], axis=0)]
            column = columns[np.all(at[len(down) :], axis=0)].ravel()
            if len(row) and len(column):
                return self.describe(row[0], column[0])
            return f"the link of {ids.worded(down + across, index)} is not listed"

        axes = tuple(Axis(k.name, k.labels if all(k.labels) else None) for k in down + across)
        return replace(self.blank, values=values, axes=axes, locate=locate, layout="a matrix")
