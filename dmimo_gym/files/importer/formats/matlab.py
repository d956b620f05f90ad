"""Read MATLAB's binary formats up to v7."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io.matlab import MatlabFunction, MatlabOpaque, loadmat

from dmimo_gym.errors import InputError
from dmimo_gym.files.importer.formats import contents
from dmimo_gym.files.importer.formats.contents import MATLAB_OBJECT, Budget, Variable, flattened

_PACKED = 15  # the type of a compressed element
_LAST_NUMERIC_CLASS = 15  # function handles and objects follow


def read_mat(path: Path) -> dict[str, Variable]:
    """Return the workspace's variables."""
    _check_stated_sizes(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy gives every object one name, and warns of that
        loaded = loadmat(path, appendmat=False)
    budget, tree = Budget(), {}
    for name, value in loaded.items():
        if not name.startswith("__"):
            unnamed = name == "None" and "s0" in (value.dtype.names or ())
            tree[value["s0"][0].decode() if unnamed else name] = _node(value, budget)
    return flattened(tree, drops_first=False)


def _node(value: Any, budget: Budget) -> Any:
    if isinstance(value, MatlabOpaque | MatlabFunction):
        return Variable(problem=MATLAB_OBJECT)
    if hasattr(value, "toarray"):  # sparse
        budget.spend(math.prod(value.shape))
        return value.toarray()
    if not isinstance(value, np.ndarray):
        return value
    budget.spend(value.size)
    if value.dtype.names:
        items = [{f: _node(one[f], budget) for f in value.dtype.names} for one in value.ravel("F")]
        return items[0] if len(items) == 1 else contents.Cells(items, value.shape)
    if value.dtype.hasobject:
        return contents.Cells((_node(item, budget) for item in value.ravel("F")), value.shape)
    return " ".join(value.ravel()) if value.dtype.kind == "U" else value


def _check_stated_sizes(path: Path) -> None:
    """Count what each variable of a v5 to v7 file states, unpacking only its header."""
    budget = Budget()
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, body = file.tell() + size, file.read(min(size, 4096))
            header = zlib.decompressobj().decompress(body, 256) if kind == _PACKED else tag + body
            budget.spend(num_bytes=struct.unpack_from(f"{order}I", header, 4)[0])
            if len(header) >= 40:
                flags, _, _, shape_bytes = struct.unpack_from(f"{order}4I", header, 16)
                if flags & 0xFF <= _LAST_NUMERIC_CLASS and shape_bytes <= len(header) - 32:
                    shape = struct.unpack_from(f"{order}{shape_bytes // 4}I", header, 32)
                    budget.spend(math.prod(shape))
            if end > path.stat().st_size + 8:  # the last variable need not be padded
                raise InputError("it is cut short, in the middle of a variable")
            file.seek(end)
