"""Finds the tables among a file's rows: their headings, their bodies and the text between."""

import re
from dataclasses import dataclass, field

from pcpt.tables.headings import STEP_ROLES, Role, role_of
from pcpt.tables.notation import is_missing, is_number
from pcpt.tables.rows import UNCOMPUTED, Row

_MOST_HEADING_ROWS = 4


@dataclass
class Block:
    above: list[Row]  # titles, headings and units
    body: list[Row] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # for each row of the body, the text before it
    skipped: list[Row] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def find_blocks(rows: list[Row]) -> list[Block]:
    """A row with a spoilt or missing cell still belongs to its table, so that it is not lost."""
    blocks: list[Block] = []
    between: list[Row] = []
    title = ""
    for index, row in enumerate(rows):
        if not _holds_data(row) or _heads_with_numbers(row, rows[index + 1 : index + 2]):
            between.append(row)
            continue
        if not blocks or any(_starts_table(text, blocks[-1]) for text in between):
            start = _start_of_body(between)
            if blocks:
                end = next(i for i, text in enumerate(between) if not _is_partial(text))
                _extend(blocks[-1], between[:end], title)
            above, between = between[:start][-_MOST_HEADING_ROWS:], between[start:]
            title = next((text.text for text in reversed(above) if not _is_heading(text)), "")
            if not (blocks and _repeats_heading(above, blocks[-1])):
                blocks.append(Block(above))
        title = _extend(blocks[-1], [*between, row], title, last_is_data=True)
        between = []
    if blocks:
        _extend(blocks[-1], between, title)
    return blocks


def known_names(row: Row) -> int:
    return sum(role_of(cell) is not Role.UNKNOWN for cell in row.filled)


def _extend(block: Block, rows: list[Row], title: str, last_is_data: bool = False) -> str:
    """Returns the title that holds after these rows."""
    for row in rows:
        if _holds_data(row) or _is_partial(row):
            block.body.append(row)
            block.titles.append(title)
        else:
            title = row.text
            if not row.is_comment and (last_is_data or row.numbers):
                block.skipped.append(row)
    return title


def _holds_data(row: Row) -> bool:
    return row.is_data or UNCOMPUTED in row.cells


def _is_partial(row: Row) -> bool:
    if row.spaced and row.numbers:
        return is_number(row.cells[0]) or is_missing(row.cells[0]) or _is_spoilt(row.cells[0])
    if row.numbers or row.is_comment:
        return row.numbers > 0 and not row.is_data
    parts = re.split(r"[\s;,|]+", row.text)  # a row with another separator than the rest
    return len(parts) > 1 and all(map(is_number, parts))


def _is_spoilt(word: str) -> bool:
    return 2 * sum(map(str.isdigit, word)) >= len(word) and ":" not in word and "-" not in word


def _is_heading(row: Row) -> bool:
    return len(row.filled) > 1 and known_names(row) > 0


def _heads_with_numbers(row: Row, following: list[Row]) -> bool:
    """Such as `N, 90, 100, 110` above a column of counts."""
    first = row.filled[0]
    names_columns = role_of(first) in STEP_ROLES or all("=" in cell for cell in row.filled[1:])
    return (
        names_columns
        and not is_number(first)
        and any(below.numbers and is_number(below.filled[0]) for below in following)
    )


def _starts_table(row: Row, current: Block) -> bool:
    if len(row.filled) < 2 or _is_partial(row):
        return False
    if any(row.cells == heading.cells for heading in current.above):
        return True
    if row.spaced and row.numbers and not row.is_data:
        return False
    if len(current.body) < 2 and not current.above:
        return True  # that was no table, but a line of settings
    if known_names(row) >= max(len(row.filled) / 2, 2):
        return True
    return role_of(row.filled[0]) in (Role.SIZE, Role.COUNT, Role.NODES)


def _start_of_body(rows: list[Row]) -> int:
    """Rows with one number belong to the body, unless they are notes above a table's heading."""
    start = len(rows)
    while start and _is_partial(rows[start - 1]) and not _names_step(rows[start - 1]):
        start -= 1
    while start < len(rows) and not is_number(rows[start].filled[0]):
        if any(len(row.filled) > 1 for row in rows[:start]):
            break
        start += 1
    return start


def _names_step(row: Row) -> bool:
    return role_of(row.filled[0]) in STEP_ROLES


def _repeats_heading(above: list[Row], current: Block) -> bool:
    def headings(rows: list[Row]) -> list[list[str]]:
        return [row.cells for row in rows if len(row.filled) > 1][-1:]

    return bool(headings(above)) and headings(above) == headings(current.above)
