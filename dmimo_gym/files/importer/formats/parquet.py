"""Read a Parquet table, with the index that pandas keeps in it."""

import re
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dmimo_gym.files.importer.formats.contents import LEVEL_MARK, LISTED, Axis, Budget, Variable
from dmimo_gym.files.importer.formats.tables import table_of_columns


def read_parquet(path: Path) -> dict[str, Variable]:
    """Return the table, or each column by its name if some column holds arrays."""
    metadata, budget = pq.read_metadata(path), Budget()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            budget.spend(chunk.num_values, chunk.total_uncompressed_size)
    # As dictionaries, texts that repeat are not unpacked once for each row.
    texts = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
    with pq.ParquetFile(path, read_dictionary=texts) as file:
        table = file.read(use_threads=False)
    if not table.num_rows or not table.num_columns:
        return {}
    columns = dict(zip(table.column_names, table.columns, strict=True))
    if any(pa.types.is_nested(column.type) for column in table.columns):
        return {name: _array(column) for name, column in columns.items()}
    pandas = table.schema.pandas_metadata or {}
    index = [name for name in pandas.get("index_columns", ()) if isinstance(name, str)]
    names = [*index, *(name for name in columns if name not in index)]
    header, cells = list(map(_label, names)), [_cells(columns[name]) for name in names]
    for counted in pandas.get("index_columns", ()):  # a plain count is stored by its ends
        if isinstance(counted, dict) and counted["name"]:
            header.insert(0, str(counted["name"]))
            cells.insert(0, [counted["start"] + counted["step"] * n for n in range(table.num_rows)])
    levels = tuple(str(level["name"] or "") for level in pandas.get("column_indexes", ()))
    return {"": table_of_columns(header, cells, levels)}


def _label(name: str) -> str:
    """Return a column's label. pandas stores one of several levels as the text of a tuple."""
    if re.fullmatch(r"\('.*'\)", name):
        return LEVEL_MARK.join(re.findall(r"'([^']+)'", name))
    return re.sub(r"__index_level_\d+__", "", name)


def _cells(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        cells = []
        for chunk in column.chunks:
            texts = chunk.dictionary.to_pylist()
            cells += [None if code is None else texts[code] for code in chunk.indices.to_pylist()]
        return cells
    return column.to_numpy()


def _array(column: Any) -> Variable:
    """Return a column of numbers, or of nested lists of them, with the rows on the first axis."""
    shape, values = [len(column)], column.combine_chunks()
    while hasattr(values.type, "value_field"):
        lengths = pc.unique(pc.list_value_length(values)).to_pylist()
        if len(lengths) != 1 or not lengths[0]:
            return Variable(problem="its lists have unequal lengths")
        shape.append(lengths[0])
        values = values.flatten()
    if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        return Variable(problem="it holds something other than numbers")
    axes = (Axis(LISTED), Axis(), Axis()) if len(shape) == 3 else ()
    return Variable(values.to_numpy(zero_copy_only=False).reshape(shape), axes)
