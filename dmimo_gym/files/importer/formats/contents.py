"""What a file holds before any of it is interpreted, and how large it may be."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.errors import InputError

MAX_VALUES = 100_000_000
MAX_BYTES = 1_000_000_000  # of a file, and of what a compressed one unpacks to
LISTED = "items of a list"  # the name of an axis along which like arrays were stacked
LEVEL_MARK = " / "  # joins the levels of a header of several rows


class TooLargeError(InputError):
    """The contents are past a size limit."""


class Axis(NamedTuple):
    """What a file calls an axis of an array, and each place along it."""

    name: str = ""
    labels: tuple[str, ...] | None = None


@dataclass
class Table:
    """What stands in and around a table's cells, beside its numbers."""

    codes: NDArray[np.int32]  # (rows, columns): 0 for a number, or else an index into `words`
    words: list[str]
    header: tuple[str, ...]  # a label for each column, empty where there is none
    lines: NDArray[Any]  # each row's number in the file, from 1
    first_column: int = 1  # in the file, from 1
    level_names: tuple[str, ...] = ()  # what the levels of the header count
    heading_lines: tuple[int, ...] = ()  # the rows of titles and labels
    block_titles: tuple[str, ...] = ()  # where text divides the rows into like blocks
    even_gaps: int | None = None  # rows between empty rows, where these come evenly


@dataclass
class Variable:
    """A numeric array, with what the file says about it."""

    values: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    axes: tuple[Axis, ...] = ()  # one for each axis, or none
    caption: str = ""  # titles and comments, or all that a variable of text holds
    drops_first: bool = True  # where the format's habit puts the drops of a 3-D array
    table: Table | None = None  # if the values are a table's cells, NaN where they are text
    problem: str = ""  # why it has no values
    faulty: bool = False  # whether that is a fault among numbers, which may be the gains
    warnings: tuple[str, ...] = ()


class Budget:
    """Counts a file's contents against the limits. Readers spend before they unpack."""

    def __init__(self) -> None:
        self.num_values = self.num_bytes = 0

    def spend(self, num_values: int = 0, num_bytes: int = 0) -> None:
        """Add to the count, and refuse contents past the limits."""
        self.num_values += int(num_values)
        self.num_bytes += int(num_bytes)
        check_size(self.num_values, self.num_bytes)


def check_size(num_values: int = 0, num_bytes: int = 0) -> None:
    """Refuse contents past the limits."""
    if num_values > MAX_VALUES:
        raise TooLargeError(f"{num_values:,} numbers are past the limit of {MAX_VALUES:,}")
    if num_bytes > MAX_BYTES:
        raise TooLargeError(
            f"it unpacks to {num_bytes / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:,.0f} MB"
        )
