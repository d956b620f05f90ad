"""Tell a file's format from its first bytes. Each format yields named arrays, and nothing more."""

import zipfile
from pathlib import Path

from dmimo_gym.errors import InputError, MissingExtraError, require_extra
from dmimo_gym.files.importer.formats import json_text, numpy_files, octave
from dmimo_gym.files.importer.formats.contents import MAX_BYTES, Variable
from dmimo_gym.files.importer.formats.delimited import read_delimited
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
        return _read_by_format(path)
    except (InputError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"damaged, cut short or unreadable ({cause})") from None


def _read_by_format(path: Path) -> Variables:
    """A reader whose library is large or optional is imported only when a file needs it."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"PK\x03\x04"):
        return _read_archive(path)
    if b"\x89HDF" in (head[:4], head[512:516]):
        require_extra("files", "h5py")
        from dmimo_gym.files.importer.formats.hdf5 import read_hdf5

        return read_hdf5(path)
    if head.startswith(b"PAR1") and b"\0" in head:
        require_extra("files", "pyarrow")
        from dmimo_gym.files.importer.formats.parquet import read_parquet

        return read_parquet(path)
    version_4 = path.suffix == ".mat" and head[2:4] == b"\0\0"
    if version_4 or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from dmimo_gym.files.importer.formats.matlab import read_mat

        return read_mat(path)
    for start, kind in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"it is {kind}: save it as {_READABLE}")
    return _read_text(path)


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
    warning = f"its encoding was guessed to be {guessed}: if labels are garbled, save it as UTF-8"
    for variable in variables.values() if guessed else ():
        variable.warnings += (warning,)
    return variables
