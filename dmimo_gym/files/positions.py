"""Read the positions of APs from a user's file."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError, check_choices, check_entries
from dmimo_gym.files.importer.formats import read_variables
from dmimo_gym.files.importer.formats.cells import is_count

_METRES_PER_UNIT = {
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1e3),
    **dict.fromkeys(["ft", "feet"], 0.3048),
    "cm": 1e-2,
    "mm": 1e-3,
}
_AP_WORDS = {"ap", "aps", "bs", "gnb", "ru", "rrh"}
_UE_WORDS = {"ue", "ues", "user", "users", "ms"}
_PLACE_WORDS = {"pos", "position", "positions", "loc", "location", "locations", "coords", "xy"}
_AXIS_WORDS = ({"x", "xpos", "posx", "easting"}, {"y", "ypos", "posy", "northing"})
_DEGREE_WORDS = {"lat", "latitude", "lon", "lng", "longitude", "deg", "degrees"}
_WORD = re.compile(r"(?:AP|UE|BS|RU)s(?![a-z])|[A-Z]{2,}|[A-Z]?[a-z]+|[A-Z]")

Arrays = dict[str, NDArray[Any]]


def read_positions_m(source: Path) -> Floats:
    """Return positions (M, 2) in m from `file`, or from `file:variable`.

    They are columns named x and y, a matrix with a row for each AP, or a vector of x + iy.
    A unit in a name, as in `x_km`, is applied.
    """
    file_name, colon, variable = source.name.rpartition(":")
    path = source
    if colon and file_name and not os.path.exists(source):
        path = source.with_name(file_name)
    try:
        arrays = _named_arrays(path)
        if path != source:
            check_choices("variable", [variable], arrays)
            positions_m = _from_matrix(variable, arrays[variable])
        else:
            positions_m = _from_arrays(arrays)
        check_entries("positions", positions_m, np.isfinite(positions_m), "a position is finite")
    except (InputError, OSError) as error:
        raise InputError(f"fixed_aps: {path}: {error}") from None
    return positions_m


def _named_arrays(path: Path) -> Arrays:
    """Return a file's numeric arrays by name, and the columns of a table that has a header."""
    variables, arrays = read_variables(path), Arrays()
    for name, variable in variables.items():
        if table := variable.table:
            numeric = (table.codes == 0).any(axis=0).nonzero()[0]
            if any(table.header):
                labels = (f"{name}.{table.header[column]}".strip(".") for column in numeric)
                arrays.update(zip(labels, variable.values.T[numeric], strict=True))
            else:
                arrays[name] = variable.values[:, numeric]
        elif variable.values.size:
            arrays[name] = variable.values
    problems = [variable.problem for variable in variables.values() if variable.problem]
    if problems and not arrays:
        raise InputError(problems[0])
    return arrays


def _from_arrays(arrays: Arrays) -> Floats:
    arrays = {name: values for name, values in arrays.items() if not _words(name) & _UE_WORDS}
    vectors = [name for name, values in arrays.items() if np.squeeze(values).ndim <= 1]
    xs, ys = (_of_aps([name for name in vectors if _words(name) & axis]) for axis in _AXIS_WORDS)
    if len(xs) == len(ys) == 1 and arrays[xs[0]].size == arrays[ys[0]].size:
        return np.column_stack([_in_metres(name, arrays[name].ravel()) for name in xs + ys])
    if any(_words(name) & _DEGREE_WORDS for name in arrays):
        raise InputError("it gives degrees of latitude and longitude: project them to x and y in m")
    names = _of_aps([name for name, values in arrays.items() if _may_be_positions(values)])
    names = [name for name in names if _words(name) & _PLACE_WORDS] or names
    if len(names) > 1:
        raise InputError(
            f"{', '.join(map(repr, names))} could each be the APs' positions: "
            f"name one after the file, as FILE:{names[0]}"
        )
    if not names and len(arrays) != 1:
        raise InputError(
            "it holds no positions of APs, which are one pair of columns named x and y, or an "
            f"(M, 2) matrix; it has {', '.join(map(repr, list(arrays)[:8])) or 'none for APs'}"
        )
    (name,) = names or arrays
    return _from_matrix(name, arrays[name])


def _from_matrix(name: str, values: NDArray[Any]) -> Floats:
    if not _may_be_positions(values):
        raise InputError(
            f"{name or 'it'} has shape {values.shape}, but positions are a row of x and y in m "
            "for each AP"
        )
    if np.iscomplexobj(values):
        return _in_metres(name, np.column_stack([values.real.ravel(), values.imag.ravel()]))
    matrix = np.atleast_2d(np.squeeze(values))
    if matrix.shape == (2, 3):
        raise InputError("a 2 x 3 matrix could be two APs or three: give columns named x and y")
    if matrix.shape[1] > 3:
        matrix = matrix.T
    if matrix.shape[1] == 3:
        if is_count(matrix[:, 0]):
            matrix, unused = matrix[:, 1:], "first of three coordinates as the AP's number"
        else:
            matrix, unused = matrix[:, :2], "third as height"
        warnings.warn(f"fixed_aps: took the {unused}, which is not used", stacklevel=2)
    return _in_metres(name, matrix)


def _may_be_positions(values: NDArray[Any]) -> bool:
    shape = np.squeeze(values).shape
    if np.iscomplexobj(values):
        return len(shape) <= 1
    return values.shape == (1, 2) or (len(shape) == 2 and min(shape) in (2, 3))


def _of_aps(names: list[str]) -> list[str]:
    """Return those of `names` that speak of APs, or all if none does."""
    return [name for name in names if _words(name) & _AP_WORDS] or names


def _in_metres(name: str, values: NDArray[Any]) -> Floats:
    if np.iscomplexobj(values) or _words(name) & _DEGREE_WORDS:
        raise InputError(f"{name} must hold real coordinates in m")
    units = _words(name) & _METRES_PER_UNIT.keys()
    return values.astype(np.float64) * (_METRES_PER_UNIT[min(units)] if units else 1.0)


def _words(name: str) -> set[str]:
    """Split a name such as `APpositions`, `apX` or `x (km)`."""
    return {word.lower() for word in _WORD.findall(re.sub(r"([A-Z]{2})(Pos|Loc)", r"\1 \2", name))}
