"""Undo what MATLAB and Octave do to a matrix that they print: a common factor, and wrapping."""

import re
from collections.abc import Iterable, Iterator

from dmimo_gym.errors import InputError

Line = tuple[int, list[str]]

SCALE = re.compile(
    r"^[ \t]*(?:(\d+\.?\d*e[-+]\d+)[ \t]*\*|Common scale factor is (\S+))[ \t]*$", re.MULTILINE
)
_WRAP = re.compile(r"^[ \t]*Columns? (\d+)(?: (?:through|and) \d+)?:?[ \t]*$", re.MULTILINE)
MARK = re.compile(f"{SCALE.pattern}|{_WRAP.pattern}", re.MULTILINE)
SCALE_WARNING = (
    "applied the common factor of a printed matrix, in which weak links have lost digits or "
    "become 0: save the variable itself"
)


def undone(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the rows with the factor applied, and their wrapped parts joined."""
    rows: list[Line] = []
    scale, continued = 1.0, None  # the row that the next line continues, if it does
    for number, cells in lines:
        text = " ".join(cells)
        if factor := SCALE.match(text):
            scale = float(factor[1] or factor[2])
        elif wrap := _WRAP.match(text):
            continued = None if wrap[1] == "1" else 0
        elif (scaled := _scaled(cells, scale)) is None:
            yield from [*rows, (number, cells)]
            rows, scale, continued = [], 1.0, None
        elif scaled and continued is None:
            rows.append((number, scaled))
        elif scaled and continued is not None:
            if continued == len(rows):
                raise InputError(f"row {number} continues no row of the first columns")
            rows[continued][1].extend(scaled)
            continued += 1
    yield from rows


def _scaled(cells: list[str], scale: float) -> list[str] | None:
    """Return a row of numbers times the factor, or None for a row of text."""
    try:
        return [repr(float(cell) * scale) for cell in cells if cell.strip()]
    except ValueError:
        if scale != 1 and re.match(r"-?\d", cells[0].strip()):
            raise InputError(
                f"the common factor cannot be applied to {' '.join(cells)!r}"
            ) from None
        return None
