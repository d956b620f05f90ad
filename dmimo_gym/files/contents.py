"""What a gain file holds before any of it is interpreted, and how large it may be."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from dmimo_gym.errors import InputError

MAX_VALUES = 100_000_000
MAX_BYTES = 1_000_000_000  # of a file, and of what a compressed one unpacks to


@dataclass
class Variable:
    """A numeric array, with the labels that stood around it in a table."""

    values: NDArray[Any]
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None
    corner: str = ""  # the cell above the row labels
    drops_first: bool | None = None  # where the format's habit puts the drops of a 3-D array
    # For a table, where each row and the first column stand in the file, counted from 1.
    lines: list[int] = field(default_factory=list)
    first_column: int = 1
    notes: list[str] = field(default_factory=list)  # what was not read as values
    drop_rows: int | None = None  # rows in a drop, where titles or labels show several
    even_gaps: int | None = None  # rows between empty rows, where these come evenly


def check_size(num_values: int = 0, num_bytes: int = 0) -> None:
    """Refuse contents past the limits. Readers call this before they unpack anything."""
    if num_values > MAX_VALUES:
        raise InputError(f"{num_values:,} numbers are past the limit of {MAX_VALUES:,}")
    if num_bytes > MAX_BYTES:
        raise InputError(
            f"it unpacks to {num_bytes / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:,.0f} MB"
        )
