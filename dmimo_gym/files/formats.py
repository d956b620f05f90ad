"""Tell a gain file's format from its first bytes, and read its variables."""

import zipfile
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dmimo_gym.errors import InputError, MissingExtraError
from dmimo_gym.files import matlab, numpy_files
from dmimo_gym.files.contents import MAX_BYTES, Variable
from dmimo_gym.files.delimited import text_cells
from dmimo_gym.files.spreadsheet import read_xlsx
from dmimo_gym.files.tables import read_table
from dmimo_gym.files.text import check_file, read_text

_READABLE = ".mat, .csv, .tsv, .txt, .xlsx, .npy or .npz"
_UNREADABLE = {
    b"\x1f\x8b": "gzip data",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"Octave-1-": "in Octave's binary format",
    b"\x80": "a pickle, which is never loaded",
}


def read_variables(path: Path, wanted: str | None) -> dict[str, Variable]:
    """Return the file's numeric arrays by name. A format without names gives one, named ""."""
    check_file(path, MAX_BYTES)
    try:
        return _read(path, wanted)
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"damaged, cut short or unreadable ({type(error).__name__}: {error})"
        ) from None


def _read(path: Path, wanted: str | None) -> dict[str, Variable]:
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return read_xlsx(path, wanted)
        if any(name.endswith(".npy") for name in names):
            return numpy_files.read_npz(path)
        raise InputError(f"it is another kind of archive: save it as {_READABLE}")
    if head[512:516] == b"\x89HDF" or (head.startswith(b"\x89HDF") and path.suffix == ".mat"):
        return matlab.read_hdf5(path)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or (
        path.suffix == ".mat" and head[2:4] == b"\0\0"
    ):
        return matlab.read_mat(path)
    for start, kind in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"it is {kind}: save it as {_READABLE}")
    text = read_text(path)
    if matlab.OCTAVE_NAME.search(text, 0, 4096):
        return matlab.read_octave_text(text)
    return {"": read_table(text_cells(text))}


def named_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return a file's numeric arrays by name, and the columns of a table that has a header."""
    arrays = {}
    for name, variable in read_variables(path, None).items():
        if variable.column_labels:
            labels = (f"{name}.{label}".lstrip(".") for label in variable.column_labels)
            arrays.update(zip(labels, variable.values.T, strict=True))
        else:
            arrays[name] = variable.values
    return arrays
