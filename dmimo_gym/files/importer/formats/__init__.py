"""Tell a file's format from its first bytes. Each format yields named arrays, and nothing more."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dmimo_gym.errors import InputError, MissingExtraError
from dmimo_gym.files.importer.formats import hdf5, json_text, matlab, numpy_files, octave
from dmimo_gym.files.importer.formats.contents import MAX_BYTES, Variable
from dmimo_gym.files.importer.formats.delimited import read_delimited
from dmimo_gym.files.importer.formats.parquet import read_parquet
from dmimo_gym.files.importer.formats.spreadsheet import read_xlsx
from dmimo_gym.files.text import check_file, decode

Variables = dict[str, Variable]

_READABLE = ".mat, .csv, .txt, .xlsx, .npy, .npz, .h5, .json or .parquet"
_UNREADABLE = {
    b"\x1f\x8b": "gzip data",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"Octave-1-": "in Octave's binary format",
    b"CDF\x01": "in netCDF's classic format",
    b"\x80": "a pickle, which is never loaded",
}


def read_variables(path: Path) -> Variables:
    """Return what a file holds, by name. A format without names gives one variable, named ""."""
    check_file(path, MAX_BYTES)
    try:
        return _reader(path)(path)
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"damaged, cut short or unreadable ({type(error).__name__}: {error})"
        ) from None


def named_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return a file's numeric arrays by name, and the columns of a table that has a header."""
    variables, arrays = read_variables(path), dict[str, NDArray[Any]]()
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


def _reader(path: Path) -> Callable[[Path], Variables]:
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy
    if head.startswith(b"PK\x03\x04"):
        return _read_archive
    if b"\x89HDF" in (head[:4], head[512:516]):
        return hdf5.read_hdf5
    if head.startswith(b"PAR1") and b"\0" in head:
        return read_parquet
    version_4 = path.suffix == ".mat" and head[2:4] == b"\0\0"
    if version_4 or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.read_mat
    for start, kind in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"it is {kind}: save it as {_READABLE}")
    return _read_text


def _read_archive(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return read_xlsx(path)
    if any(name.endswith(".npy") for name in names):
        return numpy_files.read_npz(path)
    pickled = any(name.endswith(".pkl") for name in names)  # as torch.save writes
    kind = "an archive of pickles, which are never loaded" if pickled else "another kind of archive"
    raise InputError(f"it is {kind}: save it as {_READABLE}")


def _read_text(path: Path) -> Variables:
    text, guessed = decode(path)
    if octave.NAME.search(text, 0, 4096):
        variables = octave.read_octave_text(text)
    elif json_text.is_json(text, path.suffix):
        variables = json_text.read_json(text)
    else:
        variables = {"": read_delimited(text)}
    if guessed:
        warning = (
            f"the text is not UTF-8, so its encoding was guessed to be {guessed} and labels may "
            "be garbled: save it as UTF-8"
        )
        for variable in variables.values():
            variable.warnings += (warning,)
    return variables
