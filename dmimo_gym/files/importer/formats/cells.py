"""Tell a cell's number from its text, and keep many rows of cells compactly."""

import math
import re
from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.files.importer.formats.contents import check_size

# Cells that stand for a missing value, and cells that were meant as numbers. Neither is a label.
MISSING = re.compile(r"(?i)|[+-]?nan|<?n/?a>?|null|none|#[\w/]+[!?]?|-+|\?+|[—–]")  # noqa: RUF001
BROKEN_NUMBER = re.compile(r"[-+−]?[.,]?\d+[.,]\d.*|[-−]\d.*|\(\d[\d.,]*\)|\d[\d.,]*-")  # noqa: RUF001
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d\.?[ij]\)?")
BLANK = 1  # the code of an empty cell
TOP_ROWS = 30  # within which titles and settings such as "tau_p, 16" are sought


class Words:
    """Gives each distinct text a code. Code 0 stands for a number."""

    def __init__(self) -> None:
        self.texts = ["", ""]
        self._codes = {"": BLANK}

    def parse(self, cell: str) -> tuple[Any, int]:
        """Return a cell's number and 0, or NaN and the code of its text."""
        text = cell.strip()
        if text not in self._codes:
            number = _number(text)
            if number == number:
                return number, 0
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return math.nan, self._codes[text]


def _number(text: str) -> float | complex:
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf").removeprefix("'")
    try:
        if _COMPLEX.fullmatch(text):
            return complex(text.replace(" ", "").replace("i", "j").replace("+-", "-"))
        return math.nan if "_" in text else float(text)  # Python reads the label 1_2 as twelve
    except ValueError:
        return math.nan


def number_label(value: Any) -> str:
    """Return a number that serves as a label, as it was probably written."""
    return f"{value.real:.15g}"


def all_whole(values: np.ndarray) -> bool:
    """Return whether all the values are whole numbers."""
    return bool(np.isfinite(values).all() and (values == np.round(values.real)).all())


def is_count(values: np.ndarray) -> bool:
    """Return whether the values run 0, 1, 2... or 1, 2, 3..."""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


class Row(NamedTuple):
    """One row of cells, without the empty ones at its end."""

    numbers: np.ndarray  # NaN where the cell is not a number
    texts: dict[int, str]  # the cells that are not numbers, by column

    @property
    def cells(self) -> list[str]:
        """Every cell as text."""
        return [self.texts.get(i, number_label(value)) for i, value in enumerate(self.numbers)]

    @property
    def num_numbers(self) -> int:
        """How many cells are numbers."""
        return len(self.numbers) - len(self.texts)

    @property
    def labels(self) -> list[int]:
        """The columns whose text does not stand for a missing value."""
        return [column for column, text in self.texts.items() if not MISSING.fullmatch(text)]

    @property
    def first(self) -> str:
        """The first cell that is not empty."""
        column = next(i for i in range(len(self.numbers)) if self.texts.get(i) != "")
        return self.texts.get(column, number_label(self.numbers[column]))


class Grid:
    """The rows of a text file or a sheet that are not empty, end to end in flat arrays."""

    def __init__(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        self.words = Words()
        self.top: list[list[str]] = []  # the first rows as written, where a header's 0 is not 0.0
        numbers, imaginary, codes = array("d"), array("d"), array("i")
        lines, written, ends, total = array("q"), array("q"), array("q"), 0
        for line, cells in rows:
            check_size(total := total + len(cells))
            num_written = len(cells)
            while cells and not cells[-1].strip():
                cells.pop()
            if not cells:
                continue
            if len(self.top) < TOP_ROWS:
                self.top.append(cells)
            values, row_codes = self._parse(cells)
            if complex in map(type, values):
                imaginary.frombytes(bytes(8 * (len(numbers) - len(imaginary))))
                imaginary.extend(value.imag for value in values)
                values = [value.real for value in values]
            numbers.extend(values)
            codes.extend(row_codes)
            lines.append(line)
            written.append(num_written)
            ends.append(len(numbers))
        self.numbers, self.codes = np.asarray(numbers), np.asarray(codes)
        if imaginary:
            self.numbers = self.numbers.astype(np.complex128)
            self.numbers.imag[: len(imaginary)] = imaginary
        self.lines = np.asarray(lines)
        self.written = np.asarray(written)  # cells in each row, with the empty ones at its end
        self.widths = np.diff(ends, prepend=0).astype(np.int64)
        self.starts = np.asarray(ends) - self.widths

    def _parse(self, cells: list[str]) -> tuple[list[Any], Iterable[int]]:
        if "_" not in "".join(cells):
            try:
                values = list(map(float, cells))
                if not math.isnan(sum(values)):
                    return values, [0] * len(values)
            except ValueError:
                pass
        parsed = list(map(self.words.parse, cells))
        return [number for number, _ in parsed], [code for _, code in parsed]

    def row(self, index: int) -> Row:
        """Return one row."""
        cells = slice(self.starts[index], self.starts[index] + self.widths[index])
        codes = self.codes[cells]
        texts = {int(column): self.words.texts[codes[column]] for column in codes.nonzero()[0]}
        return Row(self.numbers[cells], texts)

    def text(self, index: int) -> str:
        """Return one row as a line of text."""
        return " ".join(self.row(index).cells)

    def matrix(self, rows: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers and codes of the chosen rows, filled up with empty cells."""
        check_size(len(rows) * width)
        chosen = np.zeros(len(self.lines), bool)
        chosen[rows] = True
        cells, filled = np.repeat(chosen, self.widths), np.arange(width) < self.widths[rows, None]
        numbers = np.full(filled.shape, np.nan, self.numbers.dtype)
        codes = np.full(filled.shape, BLANK, np.int32)
        numbers[filled], codes[filled] = self.numbers[cells], self.codes[cells]
        return numbers, codes
