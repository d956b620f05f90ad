"""Read CSV, TSV and whitespace text, and a matrix as MATLAB or Octave prints it."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, product

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Variable
from dmimo_gym.files.importer.formats.tables import read_table

_SAMPLE_LINES = 60
COMMA_NUMBER = re.compile(r"\s*[-+\N{MINUS SIGN}]?\d*,\d+([eE][-+]?\d+)?\s*")
_NUMBER = re.compile(r"(?i)\s*['\"]?[-+\N{MINUS SIGN}]?(\d*[.,]?\d+\.?(e[-+]?\d+)?|inf)\"?\s*")
# What a wrong delimiter leaves in a cell: a number beside another, or stuck to a separator.
_UNSPLIT = re.compile(r"(^|[\s,;|])[-+]?[\d.]+([\s,;|]+[-+\N{MINUS SIGN}]?\d|[,;|]$)|[\s,;|]-\d")
# Where spaces divide the cells, a header's labels may have spaces too. These may divide those.
_BETWEEN_LABELS = (r"\s{2,}|\t", r"\s{2,}|(?<=[)\]])\s", r"\s+(?![\s(\[\d])")
# A printed matrix may have a common factor, and its columns may be wrapped.
_FACTOR = re.compile(
    r"(?m)^[ \t]*(?:(\d+\.?\d*e[-+]\d+)[ \t]*\*|Common scale factor is (\S+))[ \t]*$"
)
_WRAP = re.compile(r"(?m)^[ \t]*Columns? (\d+)(?: (?:through|and) \d+)?:?[ \t]*$")

Line = tuple[int, list[str]]  # its number in the file, and its cells


def read_delimited(text: str) -> Variable:
    """Return the text's table. Comments at its top count as titles."""
    rows, has_factor = _text_cells(text), _FACTOR.search(text)
    variable = read_table(_unprinted(rows) if has_factor or _WRAP.search(text) else rows)
    comments = re.findall(r"^ *[#%] *(.*)", text[:4000], re.MULTILINE)
    header = set(variable.table.header) if variable.table else set()
    titles = [line for line in comments if not header.issuperset(re.findall(r"[^,;\s]+", line))]
    variable.caption = "\n".join([*titles, variable.caption]).strip()
    if has_factor:
        variable.warnings += ("weak links lose digits in a printed matrix: save the variable",)
    return variable


def _text_cells(text: str) -> Iterator[Line]:
    """Yield each line's number and cells, with decimal commas turned into points."""
    with_numbers = (line for line in _lines(text) if re.search(r"\d", line) and line[0] not in "#%")
    sample = [line[:5000] for line in islice(with_numbers, _SAMPLE_LINES)]
    stated = re.match(r'"?sep=(.)"?\n', text)  # Excel's own hint
    delimiter = stated[1] if stated else _delimiter(sample)
    rows = [_split(line, delimiter) for line in sample]
    decimal_comma = any(COMMA_NUMBER.fullmatch(cell) for row in rows for cell in row)
    for number, line in enumerate(_lines(text), 1):
        if rows and not delimiter and number < _SAMPLE_LINES:
            line = _with_quoted_labels(line, len(rows[-1]))
        if (stated and number == 1) or _is_comment(line, delimiter):
            continue
        try:
            row = _split(line, delimiter)
        except csv.Error as error:
            raise InputError(f"row {number} cannot be split into cells: {error}") from None
        yield number, _with_points(row, number) if decimal_comma else row


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"^.*$", text, re.MULTILINE))


def _is_comment(line: str, delimiter: str | None) -> bool:
    """A comment can still be the header, as NumPy writes it, and `#N/A` starts a row of data."""
    if not line.lstrip().startswith(("#", "%")):
        return False
    if re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line):
        return False
    cells = _split(line.lstrip("#% "), delimiter)
    labelled_data = re.match(r"#\w", line) and all(map(_NUMBER.fullmatch, cells[1:]))
    is_header = all(re.search(r"[A-Za-z]", cell) for cell in cells[1:])
    return len(cells) < 2 or not (labelled_data or is_header)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = re.sub(r"^\s*#\s+|;\s*$", "", line)
        if '"' not in line:
            return line.split()
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line:
        return line.removeprefix("# ").split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _delimiter(lines: list[str]) -> str | None:
    """Choose the delimiter that leaves the fewest numbers unsplit. None is whitespace."""

    def misfit(delimiter: str | None) -> int:
        count = 0
        for line in lines[len(lines) // 2 :]:
            cells = _split(line, delimiter)
            texts = [cell.strip() for cell in cells if not _NUMBER.fullmatch(cell)]
            if len(texts) < len(cells):  # beside a number, "Site 1 2" is a label
                texts = [text for text in texts if not re.fullmatch(r"[^\W\d][^,;|]*", text)]
            count += sum(bool(_UNSPLIT.search(text)) for text in texts)
        return count

    def usual(delimiter: str) -> bool:
        return sum(delimiter in line.rstrip("; ") for line in lines) >= len(lines) / 2

    # On a tie the earlier wins, so spaces within labels and empty cells between tabs are kept.
    return min([*filter(usual, "\t;|,"), None], key=misfit) if lines else None


def _with_quoted_labels(line: str, width: int) -> str:
    """Quote a header's labels, if that leaves one for each column, or for all but the first."""
    text = line.lstrip("#% ").rstrip()
    if re.fullmatch(r"(<[^<>:]+>\s*){2,}", text):
        return re.sub("[<>]", '"', text)
    for size, pattern in product((width, width - 1), _BETWEEN_LABELS):
        labels = re.split(pattern, text) if len(text.split()) > width and '"' not in text else []
        if len(labels) == size > 1 and all(label[:1].isalpha() for label in labels):
            return " ".join(f'"{label}"' for label in labels)
    return line


def _with_points(row: list[str], number: int) -> list[str]:
    for column, cell in enumerate(row):
        if COMMA_NUMBER.fullmatch(cell):
            row[column] = cell.replace(",", ".")
        elif "." in cell and _NUMBER.fullmatch(cell) and column:
            place = f"row {number}, column {column + 1} holds {cell.strip()!r}"
            raise InputError(f"{place}, but others have decimal commas: use one decimal mark")
    return row


def _unprinted(lines: Iterator[Line]) -> Iterator[Line]:
    """Yield a printed matrix's rows with the factor applied, and their wrapped parts joined."""
    rows: list[Line] = []
    scale, continued = 1.0, None  # the row that the next line continues, if it does
    for number, cells in lines:
        text = " ".join(cells)
        if factor := _FACTOR.match(text):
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
            row = " ".join(cells)
            raise InputError(f"the common factor cannot be applied to {row!r}") from None
        return None
