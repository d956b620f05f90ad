"""Read HDF5, and MATLAB's v7.3, which is HDF5 with the axes reversed."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmimo_gym.files.importer.formats import contents
from dmimo_gym.files.importer.formats.contents import Axis, Budget, Cells, Variable, flattened
from dmimo_gym.files.importer.formats.tables import table_of_columns, table_of_records

_PLAIN_CLASS = re.compile(r"|double|single|logical|u?int\d+|char|cell|struct")
_OWN_ATTRIBUTE = re.compile(r"MATLAB_|OCTAVE_|DIMENSION_|_|[A-Z_]{4,}$")
_VALUES_PER_OBJECT = 200  # charged for each, so that a web of links cannot be walked for ever


def read_hdf5(path: Path) -> dict[str, Variable]:
    """Return the datasets and attributes, named `group.dataset`. No link is followed."""
    with h5py.File(path, "r") as file:
        by_matlab = path.suffix == ".mat" or file.userblock_size == 512
        return flattened(_Walk(file, by_matlab).node(file), drops_first=not by_matlab)


class _Walk:
    def __init__(self, file: Any, by_matlab: bool) -> None:
        self.file, self.by_matlab = file, by_matlab
        # Channels have a budget of their own, so that huge ones do not hide the gains beside them.
        self.budget, self.channel_budget = Budget(), Budget()
        self.ancestors: set[Any] = set()

    def node(self, item: Any) -> Any:
        self.budget.spend(_VALUES_PER_OBJECT)
        if not _PLAIN_CLASS.fullmatch(_text(item.attrs.get("MATLAB_class", ""))):
            return Variable(problem=contents.MATLAB_OBJECT)
        if item.id in self.ancestors:
            return Variable(problem="it contains itself")
        self.ancestors.add(item.id)
        try:
            if isinstance(item, h5py.Dataset):
                return self.dataset(item)
            if "MATLAB_sparse" in item.attrs:
                return self.sparse(item)
            if "pandas_type" in item.attrs:
                return self.frame(item)
            return self.group(item) if isinstance(item, h5py.Group) else None
        finally:
            self.ancestors.remove(item.id)

    def group(self, group: Any) -> dict[str, Any]:
        members = _attributes(group, "")
        for name in _own_names(group):
            if not name.startswith("#"):
                members[name] = self.node(item := group[name])
                if isinstance(item, h5py.Dataset):
                    members |= _attributes(item, f"{name}.")
        return members

    def dataset(self, item: Any) -> Any:
        if item.external or item.is_virtual:
            return Variable(problem="its numbers are kept in another file, which is not followed")
        if not item.size or "MATLAB_empty" in item.attrs:
            return np.empty(0)
        fields = item.dtype.names or ()
        is_complex = item.dtype.kind == "c" or fields == ("real", "imag")
        if is_complex:
            try:
                self.channel_budget.spend(item.size, item.nbytes)
            except contents.TooLargeError as error:
                return Variable(problem=str(error))
        else:
            self.budget.spend(item.size * max(len(fields), 1), item.nbytes)
        if h5py.check_ref_dtype(item.dtype):  # a cell array, or a field of a struct array
            self.budget.spend(item.size * _VALUES_PER_OBJECT)
            items = [self.node(self.file[reference]) for reference in item[()].ravel()]
            return Cells(items, item.shape[::-1]) if self.by_matlab else items
        values = np.asarray(item[()])
        if _text(item.attrs.get("MATLAB_class", "")) == "char":
            return values.T.astype("<u2").tobytes().decode("utf-16-le", "replace")
        if fields and not is_complex:
            return table_of_records(values)
        if values.dtype.kind in "SO":
            return _text(values)
        values = _joined(values)
        if self.by_matlab or values.dtype.kind not in "biufc":
            return values.T
        names = [dim.label or (dim[0].name.split("/")[-1] if len(dim) else "") for dim in item.dims]
        return Variable(values, tuple(map(Axis, names)) if any(names) else ())

    def sparse(self, group: Any) -> Any:
        from scipy.sparse import csc_array

        parts = self.arrays(group)
        shape = int(group.attrs["MATLAB_sparse"]), parts["jc"].size - 1
        self.budget.spend(shape[0] * shape[1])
        if "data" not in parts:
            return np.zeros(shape)
        values, rows, starts = (parts[name].ravel() for name in ("data", "ir", "jc"))
        matrix = csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)
        matrix.check_format()  # or a row past the end would be written outside the array
        return matrix.toarray()

    def frame(self, group: Any) -> Variable:
        """Read what `DataFrame.to_hdf` writes by default, if it has one level of labels."""
        parts, columns = self.arrays(group), dict[str, Any]()
        for block in range(int(group.attrs.get("nblocks", 0))):
            labels, values = (parts.get(f"block{block}_{part}") for part in ("items", "values"))
            if labels is not None and values is not None:
                columns |= dict(zip(map(_text, labels), values.T, strict=True))
        order = [_text(label) for label in parts.get("axis0", ())]
        if not order or "axis1" not in parts or set(order) != columns.keys():
            return Variable(problem="pandas has pickled parts of it: save it with to_parquet")
        index_name = _text(group["axis1"].attrs.get("name", "")).removeprefix("N.")  # pickled None
        return table_of_columns([index_name, *order], [parts["axis1"], *map(columns.get, order)])

    def arrays(self, group: Any) -> dict[str, Any]:
        """Return a group's own datasets of fixed width, as they are stored."""
        arrays = {}
        for name in _own_names(group):
            item = group[name]
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                self.budget.spend(item.size, item.nbytes)
                if not item.dtype.hasobject:
                    arrays[name] = _joined(item[()])
        return arrays


def _own_names(group: Any) -> Iterator[str]:
    return (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))


def _joined(values: Any) -> Any:
    """MATLAB stores a complex number as a record of its two parts."""
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _attributes(item: Any, prefix: str) -> dict[str, Any]:
    values = {k: np.asarray(item.attrs[k]) for k in item.attrs if not _OWN_ATTRIBUTE.match(k)}
    return {prefix + k: _text(v) if v.dtype.kind in "SUO" else v for k, v in values.items()}


def _text(value: Any) -> str:
    items = np.ravel(value).tolist()
    return ",".join(v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in items)
