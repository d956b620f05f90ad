"""Read `.npy` and `.npz` without unpickling."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats.contents import Budget, Variable, flattened
from dmimo_gym.files.importer.formats.tables import table_of_records

_PICKLED = "it holds pickled objects, which are never loaded: save numeric arrays"


def read_npy(path: Path) -> dict[str, Variable]:
    """Return the file's one array."""
    with path.open("rb") as file:
        if not _spend(file, Budget()):
            raise InputError(_PICKLED)
    return flattened(_node(np.load(path, allow_pickle=False)), drops_first=True)


def read_npz(path: Path) -> dict[str, Variable]:
    """Return the archive's arrays."""
    budget, readable = Budget(), {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    readable[name.removesuffix(".npy")] = _spend(file, budget)
    if not any(readable.values()):
        raise InputError(_PICKLED)
    with np.load(path, allow_pickle=False) as arrays:
        tree = {
            name: _node(arrays[name]) if plain else Variable(problem=_PICKLED)
            for name, plain in readable.items()
        }
    if {"format", "shape", "data"} <= tree.keys():
        raise InputError("it is one of SciPy's sparse matrices: save its toarray()")
    return flattened(tree, drops_first=True)


def _spend(file: IO[bytes], budget: Budget) -> bool:
    """Count an array against the limits, unless it is pickled. Return whether it can be read."""
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    size = math.prod(shape)
    if not dtype.hasobject:
        budget.spend(size * len(dtype.names or " "), size * dtype.itemsize)
    return not dtype.hasobject


def _node(values: Any) -> Any:
    if values.dtype.names:
        return table_of_records(values)
    return ",".join(map(str, values.ravel()[:100])) if values.dtype.kind in "SU" else values
