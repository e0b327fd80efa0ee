"""Tells a file's format from its content, since names and endings mislead."""

import re
from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.basics.files import read_text
from pcpt.tables.formats import delimited, latex, legend, pairs, tecplot, trixi, workbook
from pcpt.tables.headings import STEP_ROLES, role_of
from pcpt.tables.notation import is_number
from pcpt.tables.rows import Row

_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_UNREADABLE = {b"\xd0\xcf\x11\xe0": "an old or locked Excel file", b"%PDF": "a PDF file"}


def read_sheets(path: Path) -> list[list[Row]]:
    """Return the rows of each sheet. A text file has one, unless it has zones or named blocks."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(4)
    if start in _UNREADABLE:
        raise InputError(f"{path} is {_UNREADABLE[start]}. Save the table as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        return workbook.sheets(path)
    text = read_text(path).replace("\0", " ")  # fixed-width exports pad with it
    text = _COLOURS.sub("", text)
    if latex.is_latex(text):
        return [latex.rows(text)]
    if sheets := tecplot.sheets(text) or trixi.sheets(text):
        return sheets
    cut = delimited.rows(path, legend.as_heading(text))
    named = pairs.rows(text)
    is_log = _levels(named) >= max(_levels(cut), 2) and not _has_headed_table(cut)
    return [named if is_log else cut]


def _has_headed_table(rows: list[Row]) -> bool:
    """Return whether levels stand under headings, as where a log ends in a table of its results."""
    for heading, *levels in zip(rows, rows[1:], rows[2:], strict=False):
        roles = {role_of(name) for name in heading.filled}
        if not heading.numbers and roles & set(STEP_ROLES) and all(map(_is_bare_level, levels)):
            return True
    return False


def _is_bare_level(row: Row) -> bool:
    return row.is_data and is_number(row.filled[0]) and "=" not in row.text


def _levels(rows: list[Row]) -> int:
    return sum(row.is_data for row in rows)
