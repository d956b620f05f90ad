"""Tell the titles and the header of a table from its rows of numbers."""

import re

import numpy as np

from dmimo_gym.files.importer.formats.cells import (
    BROKEN_NUMBER,
    TOP_ROWS,
    Grid,
    Row,
    all_whole,
    is_count,
)
from dmimo_gym.files.importer.formats.contents import LEVEL_MARK
from dmimo_gym.files.importer.vocabulary import axis_role, form, is_index_name

# A label for each column, what the header's levels count, and how many titles stand above it.
Header = tuple[list[str], tuple[str, ...], int]


def heading_rows(grid: Grid) -> np.ndarray:
    """Return which rows are titles, labels or footers."""
    counts = np.add.reduceat(grid.codes == 0, grid.starts, dtype=np.int64)
    codes = np.unique(grid.codes[np.repeat(counts > 0, grid.widths)])
    label_forms = {form(grid.words.texts[code]) for code in codes}
    labelled = (counts > 0) & (grid.codes[grid.starts] > 0)
    num_ids = int(np.median((grid.widths - counts)[labelled])) if labelled.any() else 1
    headings = np.zeros(len(counts), bool)
    for index in np.flatnonzero((counts == 0) | ((counts == 1) & (grid.widths == 2))).tolist():
        headings[index] = _is_text(grid.row(index), num_ids, label_forms)
    if headings.all():
        return headings
    last = np.flatnonzero(~headings)[-1]
    typical, labelled = grid.row(last), False
    numbers = typical.numbers[~np.isnan(typical.numbers)]
    if not last and len(numbers) > 1 and numbers[0] in range(10) and is_count(numbers - numbers[0]):
        return np.ones_like(headings)  # a header such as "AP, 1, 2, 3", with nothing below
    for index in range(last):  # a title or a header may hold numbers too
        row = grid.row(index)
        if headings[index]:
            labelled |= len(row.labels) >= max(typical.num_numbers, 2)
        elif _holds_ids(row, typical, labelled) or (
            not labelled and _is_pandas_header(grid, index)
        ):
            last_numbers = grid.numbers[grid.starts + grid.widths - 1]
            for other in np.flatnonzero(last_numbers == row.numbers[-1]).tolist():
                again = grid.row(other).cells == row.cells != ["0"]
                headings[other] |= again and other < last
            headings[index] = labelled = True
        elif not labelled and _is_title(row, typical, any(headings[index:last][:TOP_ROWS])):
            headings[index] = True
        else:
            break
    return headings


def _is_text(row: Row, num_ids: int, label_forms: set[str]) -> bool:
    """Return whether a row is text, and not `num_ids` ids beside values that are all missing."""
    if len(row.numbers) == 2 and is_index_name(row.first) and axis_role(row.first) == "drop":
        return True  # "Drop 2", split at its space
    written, labels = [column for column, text in row.texts.items() if text], row.labels
    if row.num_numbers or not labels or BROKEN_NUMBER.fullmatch(row.texts[written[-1]]):
        return False
    if labels != written[: len(labels)] or len(labels) > num_ids:
        return True
    like_ids = [form(row.texts[column]) in label_forms for column in labels]
    is_link = len(labels) == num_ids > 1 or re.search(r"\d", row.first)
    return labels == written and not (is_link and all(like_ids))


def _is_pandas_header(grid: Grid, index: int) -> bool:
    """Return whether a row is written as 0, 1, 2..., over values that are not written as whole."""
    cells, below = [*grid.top[index : index + 2], [], []][:2]
    numbers = cells[cells[:1] == [""] :]
    if numbers != list(map(str, range(len(numbers)))) or not re.search("[.j]", "".join(below)):
        return False
    return len(cells) > 1 or "j" in below[0] or np.count_nonzero(grid.numbers == 0) == 1


def _is_title(row: Row, typical: Row, above_text: bool) -> bool:
    if len(row.labels) > len(typical.labels) and row.num_numbers <= typical.num_numbers / 2:
        return True
    is_setting = bool(row.labels) and row.num_numbers == 1 and len(row.numbers) <= 3
    return is_setting and above_text and typical.num_numbers > 1


def _holds_ids(row: Row, typical: Row, under_header: bool) -> bool:
    """Return whether a first row numbers the columns, as 0, 1, 2... or with a pivot's ids."""
    start = next(i for i in range(len(row.numbers) + 1) if i not in row.texts)
    ids: np.ndarray = row.numbers[~np.isnan(row.numbers)].real
    if not all_whole(ids) or not len(ids) or ids.min() < 0:
        return False
    if not start and (under_header or len(row.texts) > len(row.labels)):
        return False  # the first link of a list, with its value missing
    below = typical.numbers[max(start, 1) :]
    below = below[np.isfinite(below)].real
    unlike = not all_whole(below)
    counts = is_count(ids[1:] if not start and len(ids) > 2 and ids[0] == 0 == ids[1] else ids)
    corner = [row.texts[i] for i in range(start) if row.texts[i]]
    if counts and len(ids) > 1 and (len(ids) > 3 or unlike or (start and not corner)):
        return True
    if corner:
        names_axes = all(map(is_index_name, corner)) and row.first != typical.first
        return names_axes or (not typical.labels and len(ids) > 1 and unlike and bool(row.labels))
    beside_labels = start > 0 and any(column < start for column in typical.labels)
    in_order = len(ids) > 1 and bool((np.diff(ids) >= 0).all()) and ids[-1] > ids[0]
    gains_below = len(below) > 0 and below.max() < 1 and bool(below.all())
    return beside_labels or (in_order and (gains_below or (start > 0 and unlike)))


def header_of(headings: list[Row], numeric: np.ndarray, has_row_labels: bool) -> Header:
    """Find the header among the rows above a table, whose `numeric` columns hold numbers."""
    width, columns = len(numeric), numeric.nonzero()[0]
    margin = int(columns[0]) - 1 if has_row_labels and columns[0] else 0
    rows = [row.cells for row in headings]
    for index in reversed(range(max(len(rows) - 2, 0), len(rows))):
        cells = rows[index]
        if has_row_labels and len(cells) == width - 1 > margin and cells[margin]:
            cells = [*cells[:margin], "", *cells[margin:]]  # R leaves out the corner
        named = [column < len(cells) and bool(cells[column]) for column in columns]
        if len(cells) <= width and sum(named) >= len(named) / 2 and (named[-1] or sum(named) > 2):
            below = rows[index + 1] if index + 1 < len(rows) else []
            if len(below) <= width and (not below or any(named[1:])):
                return _with_levels(headings[:index], cells, below, columns, width)
    return [""] * width, (), len(headings)


def _with_levels(
    above: list[Row], cells: list[str], below: list[str], columns: np.ndarray, width: int
) -> Header:
    """Join a header with the rows above it while its labels repeat, and with the row below it."""
    levels = [[*cells, *[""] * (width - len(cells))]]

    def joined() -> list[str]:
        return [LEVEL_MARK.join(filter(None, parts)) for parts in zip(*levels, strict=True)]

    while above and 1 < len(above[-1].numbers) <= width:
        labels = [label for label in np.array(joined())[columns] if label]
        if len(set(labels)) == len(labels):
            break
        upper = [*above[-1].cells, *[""] * (width - len(above[-1].numbers))]
        for column in range(2, width):  # merged cells are saved as one label and then blanks
            upper[column] = upper[column] or upper[column - 1]
        levels.insert(0, upper)
        above = above[:-1]
    header = joined()
    level_names: tuple[str, ...] = ()
    if below and len(below) <= columns[-1]:  # pandas names the index in a row of its own
        level_names = tuple(level[len(below) - 1] for level in levels)
        header[: len(below)] = below
    else:
        for column, unit in enumerate(below):
            header[column] = f"{header[column]} {unit}".strip()
    return header, level_names, len(above)
