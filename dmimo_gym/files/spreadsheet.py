"""Read the sheets of an `.xlsx` workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dmimo_gym.errors import InputError, require_extra
from dmimo_gym.files.contents import Variable, check_size
from dmimo_gym.files.tables import NoTableError, read_table


def read_xlsx(path: Path, wanted: str | None) -> dict[str, Variable]:
    """Return each sheet's table by the sheet's name. Formulas give their last saved values."""
    require_extra("files", "openpyxl")
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_size(num_bytes=sum(member.file_size for member in archive.infolist()))
    tables = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles that are not read anyway
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in workbook.worksheets:
            try:
                tables[sheet.title] = read_table(_cells(sheet))
            except NoTableError:
                continue
            except InputError as error:
                # A faulty sheet may be the gains, so it is passed over only for a named one.
                if wanted in (None, sheet.title) or "pilot" in sheet.title.lower():
                    several = len(workbook.worksheets) > 1 and wanted is None
                    hint = "; if the gains are on another sheet, name it with --variable" * several
                    raise InputError(f"sheet {sheet.title!r}: {error}{hint}") from None
    return tables


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if cell is None else str(cell) for cell in row]
        yield number, [_with_point(cell) if "," in cell else cell for cell in cells]


def _with_point(cell: str) -> str:
    """A number that was pasted as text may have a decimal comma."""
    try:
        return repr(float(cell.replace(",", ".")))
    except ValueError:
        return cell
