"""Find the numbers, and the labels around them, in rows of cells from text or a spreadsheet."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError
from dmimo_gym.files.contents import Variable, check_size

# Cells that stand for a missing value. They are errors, and never labels.
_MISSING = re.compile(r"(?i)|[+-]?nan|n/?a|null|none|#[\w/]+[!?]?|-+|\?+|[—–]")  # noqa: RUF001
_BROKEN_NUMBER = re.compile(r"[-+−]?[.,]?\d+[.,]\d.*|[-−]\d.*")  # noqa: RUF001
_DROP_WORD = re.compile(r"(?i)drop|setup|snapshot|reali[sz]ation|run|trial")
_AXIS_WORD = re.compile(r"(?i)(?<![a-z])(aps?|ues?|users?|access.?points?)(?![a-z])")


class NoTableError(InputError):
    """There are no numbers at all."""


@dataclass
class _Row:
    line: int
    numbers: Floats  # NaN where the cell is not a number
    texts: dict[int, str]  # the cells that are not numbers, by column
    first: str  # the first cell that is not empty, as written
    separated: bool  # by an empty row from the row before

    def is_label(self, column: int) -> bool:
        return column in self.texts and not _MISSING.fullmatch(self.texts[column])

    @property
    def count(self) -> int:
        return len(self.numbers) - len(self.texts)


@dataclass
class _Block:
    headings: list[_Row] = field(default_factory=list)
    rows: list[_Row] = field(default_factory=list)


def read_table(cells: Iterable[tuple[int, list[str]]]) -> Variable:
    """Return the matrix in numbered rows of cells, or the matrices of like blocks as drops."""
    rows = list(_parsed(cells))
    blocks = _blocks(rows)
    if not blocks:
        raise NoTableError("it holds no table of numbers")
    matrices = [_matrix(block) for block in blocks]
    first = matrices[0]
    for block, other in zip(blocks[1:], matrices[1:], strict=True):
        if other.values.shape != first.values.shape or len(other.values) < 2:
            raise InputError(
                f"the text in row {block.headings[0].line} splits the numbers into tables of "
                f"shapes {first.values.shape} and {other.values.shape}, which are not like drops"
            )
        if (other.row_labels, other.column_labels or first.column_labels) != (
            first.row_labels,
            first.column_labels,
        ):
            raise InputError(f"the table from row {other.lines[0]} has other labels than the first")
    if len(matrices) > 1:
        first.drop_rows = len(first.values)
        first.values = np.concatenate([matrix.values for matrix in matrices])
        first.lines = [line for matrix in matrices for line in matrix.lines]
    elif (period := _period(first)) is not None:
        first.row_labels = first.row_labels and first.row_labels[:period]
        first.drop_rows = period
    else:
        first.even_gaps = _even_gaps(blocks[0].rows)
    if others := sorted({row.line for row in rows} - set(first.lines)):
        listed = ", ".join(map(str, others[:5])) + ", ..." * (len(others) > 5)
        first.notes.append(f"took row{'s' * (len(others) > 1)} {listed} as titles or labels")
    if first.row_labels:
        first.notes.append(f"took column {first.first_column - 1} as labels")
    return first


def _period(matrix: Variable) -> int | None:
    """Return the rows in a drop, if the row labels repeat as a whole."""
    labels = matrix.row_labels or ()
    period = len(set(labels))
    repeats = 1 < period < len(labels) and labels == labels[:period] * (len(labels) // period)
    return period if repeats else None


def _even_gaps(rows: list[_Row]) -> int | None:
    """Return n if an empty row follows each n rows, which may mark drops."""
    starts = [index for index, row in enumerate(rows) if row.separated and index]
    even = (
        starts
        and starts[0] > 1
        and [0, *starts, len(rows)] == list(range(0, len(rows) + 1, starts[0]))
    )
    return starts[0] if even else None


def _parsed(cells: Iterable[tuple[int, list[str]]]) -> Iterable[_Row]:
    total, last_line = 0, 0
    for line, row in cells:
        total += len(row)
        check_size(total)
        while row and not row[-1].strip():
            row.pop()
        if not row:
            continue
        numbers, texts = _numbers(row)
        first = next(cell.strip() for cell in row if cell.strip())
        yield _Row(line, numbers, texts, first, line > last_line + 1)
        last_line = line


def _numbers(row: list[str]) -> tuple[Floats, dict[int, str]]:
    if "_" not in "".join(row):  # Python would read the label 1_2 as twelve
        try:
            numbers = np.array(row, np.float64)
            if not np.isnan(numbers).any():
                return numbers, {}
        except ValueError:
            pass
    numbers = np.array([_number(cell) for cell in row])
    return numbers, {int(i): row[i].strip() for i in np.flatnonzero(np.isnan(numbers))}


def _number(cell: str) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    try:
        return math.nan if "_" in text else float(text.removeprefix("'"))
    except ValueError:
        return math.nan


def _blocks(rows: list[_Row]) -> list[_Block]:
    """Group rows of numbers with the rows of text above them."""
    blocks = [_Block()]
    label_forms = {_form(row.first) for row in rows if row.count > 1 and row.texts}
    for row in rows:
        if _is_heading(row, label_forms):
            if blocks[-1].rows:
                blocks.append(_Block())
            blocks[-1].headings.append(row)
        else:
            blocks[-1].rows.append(row)
    for block in blocks[:1]:  # a title may hold a number, as in "Gains of drop 1"
        while len(block.rows) > 1 and _is_title(block.rows[0], block.rows[-1]):
            block.headings.append(block.rows.pop(0))
    if len(blocks) > 1 and _is_title(blocks[0].rows[-1], (blocks[1].rows or blocks[0].rows)[0]):
        title = blocks.pop(0)
        if len(title.rows) > 3:
            blocks.insert(0, title)
    return [block for block in blocks if block.rows]


def _form(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _is_heading(row: _Row, label_forms: set[str]) -> bool:
    """Return whether a row is text, and not a row of data whose every number is missing."""
    if len(row.numbers) == 2 and _DROP_WORD.fullmatch(row.first):  # "Drop 2", split at its space
        return True
    written = [column for column, text in row.texts.items() if text]
    labels = [column for column in written if row.is_label(column)]
    if row.count or not labels or _BROKEN_NUMBER.fullmatch(row.texts[written[-1]]):
        return False
    if labels != written[:1]:
        return True
    return len(written) == 1 and not (
        re.search(r"\d", row.first) and _form(row.first) in label_forms
    )


def _is_title(row: _Row, typical: _Row) -> bool:
    words = sum(map(row.is_label, row.texts))
    return words > sum(map(typical.is_label, typical.texts)) and row.count <= typical.count / 2


def _matrix(block: _Block) -> Variable:
    rows = block.rows
    margin = min(next(i for i in range(len(r.numbers)) if r.texts.get(i) != "") for r in rows)
    heading = block.headings[-1] if block.headings else None
    if len(rows) > 1 and _counts_columns(rows[0], rows[1], margin):
        heading, rows = rows[0], rows[1:]
    widths, counts = np.unique([len(row.numbers) for row in rows], return_counts=True)
    width = int(widths[counts == counts.max()].max())
    worded = [row.is_label(margin) and not _BROKEN_NUMBER.fullmatch(row.first) for row in rows]
    labelled = width > margin + 1 and (
        sum(worded) > len(rows) / 2 or _counts_rows(rows, heading, margin, width)
    )
    start = margin + labelled
    for row in rows:
        _check_row(row, start, width)
    matrix = Variable(
        np.stack([row.numbers[start:] for row in rows]),
        row_labels=tuple(row.texts.get(margin, row.first) for row in rows) if labelled else None,
        lines=[row.line for row in rows],
        first_column=start + 1,
    )
    if heading:
        names = [heading.texts.get(i, f"{value:g}") for i, value in enumerate(heading.numbers)]
        if labelled and len(names) == width - 1 and names[margin]:  # R leaves out the corner
            names.insert(margin, "")
        if len(names) == width and all(names[start:]):
            matrix.column_labels = tuple(names[start:])
            matrix.corner = names[margin] if labelled else ""
        elif heading.count == 0 and len(names) > width > 1 and names[start : start + 2] != ["", ""]:
            _check_heading(heading, names, width)
    return matrix


def _check_heading(heading: _Row, names: list[str], width: int) -> None:
    """Refuse numbered column labels that outnumber the columns: a whole column is missing."""
    if all(re.fullmatch(r"\D+\d+", name) for name in names[1:]):
        raise InputError(
            f"row {heading.line} has {len(names)} labels, but the rows below have {width} cells"
        )


def _is_count(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _counts_columns(row: _Row, below: _Row, margin: int) -> bool:
    """Return whether a first row of 0, 1, 2... or 1, 2, 3... numbers the columns."""
    corner = margin in row.texts
    values = row.numbers[margin + corner :]
    if not corner and len(values) > 1 and values[0] == 0 == values[1]:  # a 0 fills the corner
        values = values[1:]
    if not _is_count(values):
        return False
    if corner and row.texts[margin] == "" and len(values) > 1:
        return True
    return len(values) > 1 and (len(values) > 3 or not _all_whole(below.numbers[margin + 1 :]))


def _counts_rows(rows: list[_Row], heading: _Row | None, margin: int, width: int) -> bool:
    """Return whether the first column numbers the rows."""
    values = np.array([row.numbers[margin] for row in rows])
    corner = heading.texts.get(margin) if heading and len(heading.numbers) == width else None
    names_an_axis = corner == "" or (
        corner and _AXIS_WORD.search(corner) and not re.search(r"\d", corner)
    )
    if names_an_axis and _all_whole(values) and len(set(values)) > 1:
        return True
    others = rows[0].numbers[margin + 1 :]
    return _is_count(values) and (len(rows) > 3 or (len(rows) > 1 and not _all_whole(others)))


def _all_whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def _check_row(row: _Row, start: int, width: int) -> None:
    for column, text in row.texts.items():
        if column >= start:
            what = "is empty" if not text else f"holds {text[:40]!r}, which is not a number"
            what = "is NaN" if text.lower() == "nan" else what
            raise InputError(f"row {row.line}, column {column + 1} {what}")
    if len(row.numbers) < width:
        raise InputError(
            f"row {row.line}, column {len(row.numbers) + 1} is empty or missing: the row is "
            f"ragged, with {len(row.numbers)} cells where the others have {width}"
        )
    if len(row.numbers) > width:
        raise InputError(
            f"row {row.line} is ragged: it has {len(row.numbers)} cells, and the others {width}"
        )
