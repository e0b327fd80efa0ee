"""The sheets of an .xlsx file."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.basics.limits import enforce
from pcpt.tables.markup import visible
from pcpt.tables.rows import UNCOMPUTED, Row

_XML_PER_CSV = 10  # a sheet takes about this many times the bytes of the same table as text
_REMEDY = "Check that it is the right file"


def sheets(path: Path) -> list[list[Row]]:
    enforce("FILE_MB", path.stat().st_size / 1e6, f"{path} holds {{}} MB", _REMEDY)
    content = io.BytesIO(path.read_bytes())  # openpyxl would judge a path by its ending
    try:
        with zipfile.ZipFile(content) as archive:
            size = sum(member.file_size for member in archive.infolist()) / 1e6 / _XML_PER_CSV
        enforce("FILE_MB", size, f"{path} holds as much as {{}} MB of text", _REMEDY)
        results, formulas = _cells(content, data_only=True), _cells(content, data_only=False)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return [_rows(title, results[title], formulas[title]) for title in results]


Cells = dict[int, dict[int, Any]]  # by row and column; only those that are filled


def _cells(content: io.BytesIO, data_only: bool) -> dict[str, Cells]:
    import openpyxl  # slow to import

    found: dict[str, Cells] = {}
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
        book = openpyxl.load_workbook(content, read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some programs write wrong ones
                found[sheet.title] = {
                    number: {
                        column: "" if cell.value is None else cell.value
                        for column, cell in enumerate(row)
                        if cell.value is not None or cell.data_type == "str"
                    }
                    for number, row in enumerate(sheet.iter_rows(), 1)
                    if row
                }
    return found


def _rows(title: str, results: Cells, formulas: Cells) -> list[Row]:
    used = sorted({column for row in formulas.values() for column in row})
    rows = []
    for number, row in formulas.items():
        # A formula that was never computed stays as text, so its column is refused if it is used.
        cells = [
            _text(results[number].get(column, _uncomputed(row.get(column)))) for column in used
        ]
        if any(cells):
            is_comment = bool(re.match(r"#(?![A-Z/0]+[!?A])", next(filter(None, cells))))
            rows.append(Row(f"sheet {title!r}, row {number}", cells, is_comment=is_comment))
    return rows


def _uncomputed(formula: Any) -> str:
    return "" if formula is None else UNCOMPUTED


def _text(value: Any) -> str:
    return visible(" ".join(str(value).split()))
