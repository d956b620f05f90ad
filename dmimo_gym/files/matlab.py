"""Read the numeric variables of MATLAB and Octave files. A struct's fields are `name.field`."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError, require_extra
from dmimo_gym.files.contents import Variable, check_size

_COMPRESSED = 15
_NUMERIC_CLASS = re.compile(r"double|single|logical|u?int\d+")
_OCTAVE_NUMERIC = re.compile(r"(global )?((float|bool|sparse|u?int\d+) )?(matrix|scalar|bool)")
OCTAVE_NAME = re.compile(r"^# name: (.*)\n(?=# type: )", re.MULTILINE)


def read_mat(path: Path) -> dict[str, Variable]:
    """Read the binary formats up to v7."""
    import scipy.io

    check_size(num_bytes=sum(_unpacked_sizes(path)))
    check_size(sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path, appendmat=False)))
    loaded = scipy.io.loadmat(path, appendmat=False)
    return {
        name: Variable(values, drops_first=False)
        for key, value in loaded.items()
        if not key.startswith("__")
        for name, values in _numeric(key, value)
    }


def read_hdf5(path: Path) -> dict[str, Variable]:
    """Read v7.3, which is HDF5 with the axes reversed."""
    require_extra("files", "h5py")
    import h5py

    with h5py.File(path, "r") as file:
        datasets: dict[str, Any] = {}
        cells: dict[str, list[Any]] = {}

        def visit(name: str, item: Any) -> None:  # follows no link to another file
            if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.size:
                return
            kind = item.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else str(kind)
            if item.external or item.is_virtual or "MATLAB_empty" in item.attrs:
                return
            if kind == "cell":
                check_size(item.size * 1000)
                cells[name] = [file[reference] for reference in item[()].ravel()]
            elif _NUMERIC_CLASS.fullmatch(kind) and item.dtype.kind in "biuf":
                datasets[name] = item

        file.visititems(visit)
        inside = [item for items in cells.values() for item in items]
        check_size(sum(getattr(item, "size", 0) or 0 for item in [*datasets.values(), *inside]))
        arrays = {name: np.asarray(item[()]).T for name, item in datasets.items()}
        for name, items in cells.items():
            if all(isinstance(item, h5py.Dataset) and not item.external for item in items):
                arrays.update(_stacked(name, [np.asarray(item[()]).T for item in items]))
    return {name.replace("/", "."): Variable(v, drops_first=False) for name, v in arrays.items()}


def read_octave_text(text: str) -> dict[str, Variable]:
    """Read Octave's default format. Each variable has `# key: value` lines, then its numbers."""
    variables: dict[str, Variable] = {}
    heads = list(OCTAVE_NAME.finditer(text))
    parents: list[list[Any]] = []  # the name of each open struct or cell, and its members left
    cells: dict[str, list[Any]] = {}
    for head, end in zip(heads, [*(h.start() for h in heads[1:]), len(text)], strict=True):
        while parents and parents[-1][1] == 0:
            parents.pop()
        prefix, name = ".".join(parent[0] for parent in parents), head[1].strip()
        if parents:
            parents[-1][1] -= 1
        block = text[head.end() : end]
        keys = {k: v.strip() for k, v in re.findall(r"^# (\w+): (.*)$", block[:400], re.MULTILINE)}
        if keys["type"].endswith("struct"):
            parents.append([name, int(keys["length"])])
        elif keys["type"] == "cell":
            parents.append([name, math.prod(_octave_shape(keys, block))])
        elif _OCTAVE_NUMERIC.fullmatch(keys["type"]):
            values = _octave_values(name, keys, block)
            if name == "<cell-element>":
                cells.setdefault(prefix, []).append(values)
            else:
                variables[f"{prefix}.{name}".lstrip(".")] = Variable(values, drops_first=False)
    for name, items in cells.items():
        variables.update((k, Variable(v, drops_first=False)) for k, v in _stacked(name, items))
    return variables


def _octave_shape(keys: dict[str, str], block: str) -> tuple[int, ...]:
    if sizes := re.search(r"^# ndims: .*\n(.*)", block[:400], re.MULTILINE):
        return tuple(map(int, sizes[1].split()))
    return (int(keys.get("rows", 1)), int(keys.get("columns", 1)))


def _octave_values(name: str, keys: dict[str, str], block: str) -> Any:
    shape, by_column = _octave_shape(keys, block), "ndims" in keys
    check_size(math.prod(shape))
    body = re.sub(r"^#.*", "", block, flags=re.MULTILINE).replace("NA", "NaN")
    numbers = (
        np.fromstring(body, sep=" ")[len(shape) * by_column :] if body.strip() else np.empty(0)
    )
    if "nnz" in keys:  # sparse: a row, a column and a value on each line
        rows, columns, values = numbers.reshape(int(keys["nnz"]), 3).T
        dense = np.zeros(shape)
        dense[rows.astype(int) - 1, columns.astype(int) - 1] = values
        return dense
    if len(numbers) != math.prod(shape):
        raise InputError(f"{name} should have shape {shape}, but has {len(numbers)} numbers")
    return numbers.reshape(shape, order="F" if by_column else "C")


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "toarray"):  # sparse
        check_size(math.prod(value.shape))
        value = value.toarray()
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value.flat[0][field])
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _stacked(f"{name}.{field}", list(value[field].ravel("F")))
    elif value.dtype.hasobject:
        yield from _stacked(name, list(value.ravel("F")))


def _stacked(name: str, items: list[Any]) -> Iterator[tuple[str, Any]]:
    """Treat a cell array of like matrices as drops on a last axis."""
    numeric = all(isinstance(item, np.ndarray) and item.dtype.kind in "biuf" for item in items)
    if numeric and len({item.shape for item in items}) == 1:
        yield name, np.stack(items, axis=-1)


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Yield the size that each variable of a v5 to v7 file states, unpacking only its tag."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
                size = struct.unpack(f"{order}II", inner)[1]
            yield size
            file.seek(end)
