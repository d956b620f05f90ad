"""Make a table from named columns, as Parquet, JSON and record arrays keep them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.files.importer.formats.cells import Words
from dmimo_gym.files.importer.formats.contents import Table, Variable, check_size


def table_of_columns(
    header: Sequence[str], columns: Sequence[Any], level_names: tuple[str, ...] = ()
) -> Variable:
    """Return columns of one length, each of numbers or of any cells, as a table."""
    shape = len(columns[0]), len(columns)
    check_size(shape[0] * shape[1])
    values, codes, words = np.empty(shape), np.zeros(shape, np.int32), Words()
    for index, column in enumerate(columns):
        if not isinstance(column, np.ndarray) or column.dtype.kind not in "biufc":
            parsed = [words.parse(cell) for cell in map(_text, column)]
            column, codes[:, index] = np.array([n for n, _ in parsed]), [c for _, c in parsed]
        else:
            codes[np.isnan(column), index] = words.parse("NaN")[1]
        values = values.astype(np.result_type(values, column), copy=False)
        values[:, index] = column
    lines = np.arange(1, shape[0] + 1)
    return Variable(values, table=Table(codes, words.texts, tuple(header), lines, 1, level_names))


def table_of_records(records: NDArray[Any]) -> Variable | dict[str, Any]:
    """Return an array with named fields as a table, or as its fields if they are arrays too."""
    fields = {name: records[name] for name in records.dtype.names or ()}
    if any(values.ndim != 1 for values in fields.values()):
        return fields
    return table_of_columns(list(fields), list(fields.values()))


def _text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)
