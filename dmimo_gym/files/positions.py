"""Read the positions of APs from a user's file."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.errors import InputError, check_choices, check_entries
from dmimo_gym.files.importer import vocabulary
from dmimo_gym.files.importer.formats import read_variables
from dmimo_gym.files.importer.formats.cells import all_whole, is_count
from dmimo_gym.files.importer.formats.contents import Table
from dmimo_gym.files.importer.inference.levels import like_degrees
from dmimo_gym.files.importer.vocabulary import Quantity, is_index_name, quantity, roles_in, says

Arrays = dict[str, np.ndarray]
_METRES = {r"km|kilomet(re|er)s": 1e3, r"ft|feet": 0.3048, "cm": 1e-2, "mm": 1e-3}  # in each unit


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
        name, values = _of_arrays(arrays) if path == source else (variable, arrays[variable])
        positions_m = _of_matrix(name, values)
        check_entries("positions", positions_m, np.isfinite(positions_m), "a position is finite")
        if like_degrees(positions_m):
            raise InputError("it seems to give latitudes and longitudes: project them to m")
    except (InputError, OSError) as error:
        raise InputError(f"fixed_aps: {path}: {error}") from None
    return positions_m


def _named_arrays(path: Path) -> Arrays:
    """Return a file's numeric arrays by name, and the columns of a table that has a header."""
    variables, arrays = read_variables(path), Arrays()
    for name, variable in variables.items():
        if variable.table:
            arrays |= _columns(name, variable.values, variable.table)
        elif variable.values.size:
            arrays[name] = variable.values
    problems = [variable.problem for variable in variables.values() if variable.problem]
    if problems and not arrays:
        raise InputError(problems[0])
    for text in (path.stem, *(variable.caption for variable in variables.values())):
        units = [unit for unit in _METRES if says(text, rf"(?<!\d )({unit})(?! wave)")]
        if roles_in(text) == ("ue",) or any(not says(" ".join(arrays), unit) for unit in units):
            _warn(f"read APs' positions in m, although it says {text[:60]!r}")
    return arrays


def _columns(name: str, cells: np.ndarray, table: Table) -> Arrays:
    """Return a table's columns of numbers but for its index: by label, or else as one matrix."""
    header, words = table.header, " ".join(table.words[code] for code in np.unique(table.codes))
    if {"ap", "ue"} <= set(roles_in(words)):
        raise InputError("its rows are both APs and UEs: save the APs alone")
    ids = [c for c, label in enumerate(header) if any(header) and is_index_name(label or "id")]
    numeric = (table.codes == 0).any(axis=0).nonzero()[0]
    numeric = [c for c in numeric if not (c in ids and all_whole(cells[:, c]))]
    labels = [header[column] for column in numeric]
    if any(re.search(r"[^\W\d]", label) for label in labels):
        return {f"{name}.{header[c]}".strip("."): cells[:, c] for c in numeric}
    if any(labels) and labels[0] != "0":
        _warn(f"took the first row, {', '.join(labels)}, as labels")
    elif cells[0].tolist() in ([0, 1], [0, 1, 2]):
        _warn("took the first row as an AP, although it may be pandas' header")
    values = cells[:, numeric]
    return {name: values if values.imag.any() else values.real}


def _of_arrays(arrays: Arrays) -> tuple[str, np.ndarray]:
    """Return the name and the values of the APs' positions."""
    arrays = {name: values for name, values in arrays.items() if "ue" not in roles_in(name)}
    vectors = [name for name, values in arrays.items() if np.squeeze(values).ndim <= 1]
    xs, ys = (_of_aps([n for n in vectors if says(n, c)]) for c in (vocabulary.X, vocabulary.Y))
    if len(xs) == len(ys) == 1 and arrays[xs[0]].size == arrays[ys[0]].size:
        return "", np.column_stack([arrays[n].real.ravel() * _metres(n) for n in xs + ys])
    names = _of_aps([name for name, values in arrays.items() if _may_be_positions(values)])
    names = [name for name in names if quantity(name) == Quantity.POSITION] or names
    names = names or [name for name in arrays if says(name, vocabulary.DEGREES)][:1] or list(arrays)
    if len(names) != 1:
        raise InputError(
            "the APs' positions are one pair of columns named x and y, or an (M, 2) matrix, which "
            f"FILE:NAME can choose; it has {', '.join(map(repr, names[:8])) or 'none for APs'}"
        )
    return names[0], arrays[names[0]]


def _of_matrix(name: str, values: np.ndarray) -> Floats:
    matrix, metres = np.atleast_2d(np.squeeze(values)), _metres(name)
    if not _may_be_positions(values) or matrix.shape == (2, 3):  # two APs, or three?
        shape = f"{name or 'it'} has shape {values.shape}"
        raise InputError(f"{shape}: give a row for each AP, under the labels x and y")
    if np.iscomplexobj(values):
        return np.column_stack([matrix.real.ravel(), matrix.imag.ravel()]) * metres
    matrix = matrix.T if matrix.shape[1] > 3 else matrix
    if matrix.shape[1] == 3:
        has_ids = is_count(matrix[:, 0] - matrix[0, 0])
        _warn(f"took the {'first of three as a number' if has_ids else 'third as height'}, unused")
        matrix = matrix[:, 1:] if has_ids else matrix[:, :2]
    return matrix * metres


def _may_be_positions(values: np.ndarray) -> bool:
    shape = np.squeeze(values).shape
    if np.iscomplexobj(values):
        return len(shape) <= 1
    return values.shape == (1, 2) or (len(shape) == 2 and min(shape) in (2, 3))


def _of_aps(names: list[str]) -> list[str]:
    """Return those of `names` that speak of APs, or all if none does."""
    return [name for name in names if "ap" in roles_in(name)] or names


def _metres(name: str) -> np.float64:
    if says(name, f"{vocabulary.DEGREES}|deg(rees)?"):
        raise InputError(f"{name} is a latitude or a longitude: project them to x and y in m")
    return np.float64(next((_METRES[u] for u in _METRES if says(name, u)), 1.0))


def _warn(message: str) -> None:
    warnings.warn(f"fixed_aps: {message}", stacklevel=3)
