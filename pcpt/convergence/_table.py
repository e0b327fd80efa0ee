"""Reads steps and values from a CSV file, as people and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from pcpt._errors import InputError, suggestion
from pcpt._files import read_text

_SIZES = {
    "h",
    "step",
    "steps",
    "step size",
    "stepsize",
    "dx",
    "dt",
    "δt",
    "δx",
    "eps",
    "ε",
    "k",
    "c",
    "spacing",
    "mesh size",
}
_COUNTS = {
    "n",
    "nx",
    "nt",
    "cells",
    "nodes",
    "points",
    "intervals",
    "1/h",
    "timesteps",
    "time steps",
}
_VALUES = {"value", "values"}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "#div/0!", "#num!"}
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([ed][+-]?\d+)?(/[\d.,]+)?|[+-]?inf(inity)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*")
_NOISE = str.maketrans({"−": "-", "\xa0": "", "\u202f": "", "\u2009": "", "'": "", "’": ""})

Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Columns:
    step_name: str
    is_count: bool  # the file counts cells, and `steps` are the reciprocals
    steps: list[float]
    values: dict[str, list[float]]


def read_columns(path: Path, step: str | None, wanted: list[str], decimal: str | None) -> Columns:
    header, rows = _split(path, read_text(path))
    numeric = [i for i in range(len(header)) if any(_is_number(cells[i]) for _, cells in rows)]
    if not header[numeric[0]] and len(numeric) > 2:
        numeric.pop(0)  # a data frame's index
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    plain = [_plain(name) for name in names]

    def find(name: str) -> int:
        if names.count(name) == 1:
            return names.index(name)
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        raise InputError(f"{path} has no single column {name!r}. {suggestion(name, names)}")

    def varies(column: int) -> bool:
        return len({cells[column] for _, cells in rows}) > 1

    named = [
        i for known in (_SIZES, _COUNTS | {"j"}) for i in numeric if plain[i] in known and varies(i)
    ]
    step_column = find(step) if step else (named or numeric)[0]
    others = [i for i in numeric if i != step_column and i not in named]
    value_columns = [*map(find, wanted)] or [i for i in others if plain[i] in _VALUES] or others
    if not value_columns:
        raise InputError(
            f"{path} has no column of values beside {names[step_column]!r}. Name one with --value."
        )
    mark = decimal or _decimal_mark(path, rows, [step_column, *value_columns])
    steps, *values = (
        [_number(path, line, cells[i], mark) for line, cells in rows]
        for i in [step_column, *value_columns]
    )
    offset = plain[step_column] == "j"  # J points have J - 1 gaps
    for (line, cells), size in zip(rows, steps, strict=True):
        if not offset < size < math.inf:
            raise InputError(
                f"{path}, line {line}: {names[step_column]} is {cells[step_column]!r}. "
                "Give a finite step above "
                f"{offset:d}. If decimal commas split a number, separate the columns "
                "with semicolons."
            )
    is_count = plain[step_column] in _COUNTS or offset
    labels = [names[i] + f" (column {i + 1})" * (names.count(names[i]) > 1) for i in value_columns]
    steps = [1 / (count - offset) for count in steps] if is_count else steps
    return Columns(names[step_column], is_count, steps, dict(zip(labels, values, strict=True)))


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell.translate(_NOISE)).strip().lower().strip('="“”')
    return re.sub(r"(?<=\d) (?=\d{3}\b)|\s*(/)\s*", r"\1", text)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(cell)))


def _split(path: Path, text: str) -> tuple[list[str], list[Row]]:
    """The headings and the rows of numbers, by the separator that explains the most lines."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    lines = [(n, line) for n, line in lines if not line.lower().lstrip('"').startswith("sep=")]

    def cut(separator: str) -> list[Row]:
        texts = [" ".join(line.split()) if separator == " " else line for _, line in lines]
        try:
            cells = [
                next(csv.reader([t], delimiter=separator, skipinitialspace=True)) for t in texts
            ]
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}. Save it as CSV.") from None
        return [
            (n, [cell.strip() for cell in row]) for (n, _), row in zip(lines, cells, strict=True)
        ]

    def is_data(cells: list[str]) -> bool:
        return sum(map(_is_number, cells)) > 1 and not cells[0].startswith("#")

    rows = max(
        map(cut, ";\t|, "),
        key=lambda rows: (
            sum(_is_number(c) for _, r in rows if is_data(r) for c in r[:2])
            + sum(is_data(r) for _, r in rows)
        ),
    )
    data = [index for index, (_, cells) in enumerate(rows) if is_data(cells)]
    if not data:
        raise InputError(
            f"{path} has no rows with a step and a value. Write one level a line, such as 0.1,1.25."
        )
    return _separate_heading(path, rows, data)


def _separate_heading(path: Path, rows: list[Row], data: list[int]) -> tuple[list[str], list[Row]]:
    """A row with a spoilt or missing cell still belongs to the table, so that it is not lost."""

    def is_heading(cells: list[str]) -> bool:
        is_remark = cells[0].startswith("#") and len(cells[0].split()) > 2
        in_words = not any(map(_is_number, cells)) or _plain(cells[0]) in _SIZES | _COUNTS
        return sum(map(bool, cells)) > 1 and in_words and not is_remark

    headings = [i for i, (_, cells) in enumerate(rows[: data[0] + 1]) if is_heading(cells)]
    # Of several, such as names above units, prefer the last that names a known column.
    named = [i for i in headings if set(map(_plain, rows[i][1])) & (_SIZES | _COUNTS | _VALUES)]
    names = rows[(named or headings)[-1]][1] if headings else []
    body = [
        (line, cells)
        for index, (line, cells) in enumerate(rows)
        if index > max(headings, default=-1)
        and not (cells[0].startswith("#") and cells[0].lower() not in _MISSING)
        and cells != names
        and (any(map(_is_number, cells)) or data[0] < index < data[-1])
    ]
    if not body:
        raise InputError(f"{path} has headings but no rows of numbers. Write one level a line.")
    width = max(max(i for i, cell in enumerate(cells) if cell) for _, cells in body) + 1
    header = [name.lstrip("# ") for name in names] or [""] * width
    if len(header) < width:
        line = next(line for line, cells in body if any(cells[len(header) :]))
        raise InputError(
            f"{path}, line {line}: there are more cells than the {len(header)} "
            "headings. If decimal "
            "commas split the numbers, quote them or separate the columns with semicolons."
        )
    return header[:width], [(line, (cells + [""] * width)[:width]) for line, cells in body]


def _plain(name: str) -> str:
    """A heading without its unit, case or comment mark."""
    return re.sub(r"\s*[(\[].*", "", name.lower()).replace("_", " ").lstrip("# ")


def _decimal_mark(path: Path, rows: list[Row], columns: list[int]) -> str:
    """Settled by the numbers that can be read only one way."""
    cells = [
        (line, part)
        for line, row in rows
        for i in columns
        if _is_number(row[i])
        for part in _tidy(row[i]).split("/")
    ]
    clear = {}
    for line, text in cells:
        marks = re.findall("[.,]", text)
        if marks and not _GROUPED.fullmatch(text):
            clear[marks[-1]] = (line, text)
        elif len(marks) > 1:
            clear[",."[marks[0] == ","]] = (line, text)
    if len(clear) > 1:
        (line, text), (other_line, other) = clear.values()
        raise InputError(
            f"{path} mixes decimal marks: {text} on line {line}, {other} on line "
            f"{other_line}. Use one of them."
        )
    doubtful = [(line, text) for line, text in cells if "," in text]
    if doubtful and not clear:
        raise InputError(
            f"{path}, line {doubtful[0][0]}: {doubtful[0][1]} is ambiguous, since its "
            "comma may mark "
            "decimals or thousands. Say which is the decimal mark with --decimal , or --decimal ."
        )
    return next(iter(clear), ".")


def _number(path: Path, line: int, cell: str, mark: str) -> float:
    text = _tidy(cell)
    if text in _MISSING:
        return math.nan
    grouping = ",."[mark == ","]
    try:
        parts = text.split("/")
        if not _NUMBER.fullmatch(text) or any(
            grouping in p and not _GROUPED.fullmatch(p.split(mark)[0]) for p in parts
        ):
            raise ValueError
        numbers = [
            float(p.replace(grouping, "").replace(mark, ".").replace("d", "e")) for p in parts
        ]
        return numbers[0] / numbers[1] if len(numbers) > 1 else numbers[0]
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{path}, line {line}: {cell!r} is not a number with the decimal mark {mark!r}. "
            "Correct it, or start the line with # to leave it out."
        ) from None
