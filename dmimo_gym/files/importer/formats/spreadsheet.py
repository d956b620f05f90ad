"""Read the sheets of an `.xlsx` workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dmimo_gym.errors import require_extra
from dmimo_gym.files.importer.formats.contents import Budget, Variable
from dmimo_gym.files.importer.formats.delimited import COMMA_NUMBER
from dmimo_gym.files.importer.formats.tables import read_table


def read_xlsx(path: Path) -> dict[str, Variable]:
    """Return each sheet's table by the sheet's name. Formulas give their last saved values."""
    require_extra("files", "openpyxl")
    import openpyxl

    budget = Budget()
    with zipfile.ZipFile(path) as archive:
        budget.spend(num_bytes=sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles that are not read anyway
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {
            sheet.title: read_table(_cells(sheet, budget), is_sheet=True)
            for sheet in workbook.worksheets
        }


def _cells(sheet: Any, budget: Budget) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        budget.spend(len(row))
        cells = ["" if cell is None else str(cell) for cell in row]
        yield number, [c.replace(",", ".") if COMMA_NUMBER.fullmatch(c) else c for c in cells]
