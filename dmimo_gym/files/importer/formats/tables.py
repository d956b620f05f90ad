"""Make a table from rows of cells, with the text around it, or from named columns."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.cells import BLANK, Grid, Words, is_count
from dmimo_gym.files.importer.formats.contents import Table, TooLargeError, Variable, check_size
from dmimo_gym.files.importer.formats.headings import header_of, heading_rows

_LONGEST_CAPTION = 4000


def read_table(rows: Iterable[tuple[int, list[str]]], *, is_sheet: bool = False) -> Variable:
    """Return numbered rows of cells as a table, or as the reason why they are not one.

    A sheet does not store the empty cells at the end of a row, so its rows are never ragged.
    """
    try:
        return _table(Grid(rows), is_sheet)
    except TooLargeError:
        raise
    except InputError as error:
        return Variable(problem=str(error), faulty=True)


def _table(grid: Grid, is_sheet: bool) -> Variable:
    is_heading = heading_rows(grid) if len(grid.lines) else np.ones(0, bool)
    rows, headings = np.flatnonzero(~is_heading), np.flatnonzero(is_heading)
    if not len(rows):
        return Variable(caption="\n".join(map(grid.text, headings[:50]))[:_LONGEST_CAPTION])
    blocks = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    _check_like_blocks(grid, blocks)
    width = _width(grid, rows, is_sheet)
    values, codes = grid.matrix(rows, width)
    margin = int((codes != BLANK).any(axis=0).argmax())
    numeric = (codes == 0).any(axis=0)
    numeric[-1] |= not numeric.any()
    first_column = values[: len(blocks[0]), margin]
    has_row_labels = not numeric[margin] or (is_count(first_column) and len(first_column) > 1)
    above = [grid.row(index) for index in range(rows[0])]
    header, level_names, num_titles = header_of(above, numeric, has_row_labels)
    titles = [grid.text(index) for index in range(num_titles)]
    dividers = [grid.text(block[-1] + 1) for block in blocks[:-1]]
    table = Table(
        codes[:, margin:],
        grid.words.texts,
        tuple(header[margin:]),
        grid.lines[rows],
        margin + 1,
        level_names,
        tuple(grid.lines[headings].tolist()),
        (titles[-1] if titles else "", *dividers) if dividers else (),
    )
    caption = "\n".join([*titles, *map(grid.text, headings[headings > rows[-1]][:50])])
    return Variable(values[:, margin:], caption=caption[:_LONGEST_CAPTION].strip(), table=table)


def _width(grid: Grid, rows: np.ndarray, is_sheet: bool) -> int:
    """Return the number of columns. Only text, such as a remark, may be left off a row's end."""
    width, written = int(grid.widths[rows].max()), grid.written[rows]
    if rows[0]:
        header = grid.row(rows[0] - 1)
        covered = is_sheet or written.min() >= len(header.numbers)
        if covered and len(header.labels) >= len(header.numbers) - 1 >= width > 1:
            width = len(header.numbers)  # the last columns are empty
        labels = header.cells
        if len(labels) > width > 1 and all(re.fullmatch(r"\D+\d+", label) for label in labels[1:]):
            raise InputError(
                f"the header has {len(labels)} labels, but the rows have {width} cells"
            )
    ends_in_number = grid.codes[grid.starts[rows] + grid.widths[rows] - 1] == 0
    needed = grid.widths[rows][ends_in_number].max(initial=0)
    short = written < needed
    if is_sheet or not short.any():
        return width
    odd = rows[short if short.mean() <= 0.5 else ~short][0]
    others = needed if short.mean() <= 0.5 else grid.widths[rows[short][0]]
    cause = f"row {grid.lines[odd]} is ragged"
    raise InputError(f"{cause}: it has {grid.widths[odd]} cells, and the others {others}")


def _check_like_blocks(grid: Grid, blocks: list[np.ndarray]) -> None:
    """Refuse text among the numbers, unless it divides them into tables of one size."""
    first = blocks[0]
    header = grid.row(first[0] - 1).cells if first[0] else []
    for before, block in itertools.pairwise(blocks):
        labels = grid.row(block[0] - 1).cells
        is_header = len(labels) == len(header) >= max(grid.widths[block[0]] - 1, 3)
        relabelled = is_header and sum(map(str.__ne__, labels, header)) > 1
        if relabelled or len(block) != len(first) or len(block) < 2:
            raise InputError(
                f"the text in row {grid.lines[before[-1] + 1]} splits the numbers into tables of "
                f"{len(first)} and {len(block)} rows, which are not like drops in size and labels"
            )


def table_of_columns(
    header: Sequence[str], columns: Sequence[Any], level_names: tuple[str, ...] = ()
) -> Variable:
    """Return columns of one length, as Parquet, JSON and record arrays keep them, as a table."""
    shape = len(columns[0]), len(columns)
    check_size(shape[0] * shape[1])
    values, codes, words = np.empty(shape), np.zeros(shape, np.int32), Words()
    for index, column in enumerate(columns):
        if not isinstance(column, np.ndarray) or column.dtype.kind not in "biufc":
            cells = (c.decode(errors="replace") if isinstance(c, bytes) else c for c in column)
            parsed = [words.parse("" if cell is None else str(cell)) for cell in cells]
            column, codes[:, index] = np.array([n for n, _ in parsed]), [c for _, c in parsed]
        else:
            codes[np.isnan(column), index] = words.parse("NaN")[1]
        values = values.astype(np.result_type(values, column), copy=False)
        values[:, index] = column
    lines = np.arange(1, shape[0] + 1)
    return Variable(values, table=Table(codes, words.texts, tuple(header), lines, 1, level_names))


def table_of_records(records: np.ndarray) -> Variable | dict[str, Any]:
    """Return an array with named fields as a table, or as its fields if they are arrays too."""
    fields = {name: records[name] for name in records.dtype.names or ()}
    if any(values.ndim != 1 for values in fields.values()):
        return fields
    return table_of_columns(list(fields), list(fields.values()))
