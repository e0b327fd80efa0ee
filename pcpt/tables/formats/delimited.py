"""Text whose cells are parted by semicolons, tabs, bars, commas or spaces."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from pcpt.basics.errors import InputError
from pcpt.tables.formats.spaced import words
from pcpt.tables.markup import visible
from pcpt.tables.notation import is_missing, is_number
from pcpt.tables.rows import Row

_BARS = str.maketrans(dict.fromkeys("│┃║┆", "|"))
_RULE = re.compile(r"""[\s,;|"+:=_~*`\-─-╿]*|"?sep=.*|```\w*""", re.IGNORECASE)
_WRAPPED = re.compile(
    r'^(?:[^"\n]|"[^"\n]*")*+(?<![^,;\t\n])"[^"]{1,80}"(?:[^"\n]|"[^"]{0,80}")*+$', re.MULTILINE
)
_COMMENT = re.compile(r'\s*"?(#+(?!N/A|DIV/0|NUM!)|%+|//)', re.IGNORECASE)


class _Line(NamedTuple):
    place: str
    text: str
    is_comment: bool


def rows(path: Path, text: str) -> list[Row]:
    """By the separator that explains the most lines."""
    lines = _lines(text)
    try:
        cuts = [_cut(lines, mark) for mark in ";\t|," if any(mark in line.text for line in lines)]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Save it as CSV.") from None
    best = max(cuts, key=_explained, default=[])
    by_spaces = [_spaced(line) for line in lines]
    # Spaces also part the cells of a table with bars or tabs, but lose its blanks.
    return best if _explained(best) >= 0.6 * _explained(by_spaces) and best else by_spaces


def _lines(text: str) -> list[_Line]:
    """A comment is kept, since it may hold the headings, unless it is a row left out."""
    text = _WRAPPED.sub(_unwrap, text.translate(_BARS))
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if comment := _COMMENT.match(line):
            line = line.replace(comment[1], " " * len(comment[1]), 1)
            if re.match(r'[\s|"]*[\d.]', line):
                continue
        else:
            line = re.sub(r"(?<=\d)\s+# .*", "", line)
        if not _RULE.fullmatch(line):
            lines.append(_Line(f"line {number}", line, bool(comment)))
    return lines


def _unwrap(row: re.Match[str]) -> str:
    """A spreadsheet quotes a heading of several lines. Later lines keep their numbers."""
    return row[0].replace("\n", " ") + "\n" * row[0].count("\n")


def _cut(lines: list[_Line], separator: str) -> list[Row]:
    cut = [
        Row(place, [*map(visible, _cells(text, separator))], is_comment=is_comment)
        for place, text, is_comment in lines
    ]
    if separator == "\t" and any("\t\t" in line.text.strip() for line in lines):
        data = [row for row in cut if row.is_data]
        widths = {len(row.cells) for row in cut if len(row.filled) > 1}
        if len(widths) > 1 and data:
            return []  # these tabs only line the columns up
    return cut


def _cells(text: str, separator: str) -> list[str]:
    if separator == "|":
        bare = re.sub(r"\$[^$\s][^$]*(?<=\S)\$", _hide_bars, text.strip().replace("||", "| |"))
        cells = re.split(r"(?<!\\)\|", bare.removeprefix("|").removesuffix("|"))
        return [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", cell) for cell in cells]
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True))


def _hide_bars(mathematics: re.Match[str]) -> str:
    text = mathematics[0]
    return text if text.count("|") % 2 else re.sub(r"\\?\|(?: \|)?", "‖", text)


def _spaced(line: _Line) -> Row:
    text = re.sub(r"(?<!\S)\|+|\|+(?!\S)", lambda bars: " " * len(bars[0]), line.text.expandtabs())
    return Row(line.place, [word.text for word in words(text)], text, line.is_comment)


def _explained(cut: list[Row]) -> int:
    return sum(row.is_data and not any(map(_holds_several, row.filled)) for row in cut)


def _holds_several(cell: str) -> bool:
    parts = cell.split()
    return (
        len(parts) > 1
        and all(is_number(part) or is_missing(part) for part in parts)
        and not is_number(cell)
    )
