"""Tells a file's format from its content, since names and endings mislead."""

from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.files import read_text
from pcpt.tables.formats import delimited, latex, pairs, workbook
from pcpt.tables.rows import Row

_UNREADABLE = {b"\xd0\xcf\x11\xe0": "an old or locked Excel file", b"%PDF": "a PDF file"}


def read_sheets(path: Path) -> list[list[Row]]:
    """A text file has one sheet."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(4)
    if start in _UNREADABLE:
        raise InputError(f"{path} is {_UNREADABLE[start]}. Save the table as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        return workbook.sheets(path)
    text = read_text(path).replace("\0", " ")  # fixed-width exports pad with it
    if latex.is_latex(text):
        return [latex.rows(text)]
    cut, named = delimited.rows(path, text), pairs.rows(text)
    return [named if _levels(named) >= max(_levels(cut), 2) else cut]


def _levels(rows: list[Row]) -> int:
    return sum(row.is_data for row in rows)
