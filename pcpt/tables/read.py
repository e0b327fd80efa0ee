"""Every series of a file."""

from dataclasses import replace
from pathlib import Path

from pcpt.basics.errors import InputError
from pcpt.tables.formats.detect import read_sheets
from pcpt.tables.headings import STEP_ROLES, role_of
from pcpt.tables.layout.blocks import Block, find_blocks
from pcpt.tables.layout.columns import tables_of
from pcpt.tables.layout.table import Table
from pcpt.tables.meaning.assemble import series_of
from pcpt.tables.rows import TableError
from pcpt.tables.series import Request, Series


def read_series(path: Path, ask: Request) -> list[Series]:
    try:
        blocks = [block for sheet in read_sheets(path) for block in find_blocks(sheet)]
        if not blocks:
            raise InputError(
                f"{path} has no rows with a step and a value. "
                "Write one level a line, such as 0.1,1.25."
            )
        return _series(blocks, ask)
    except TableError as error:
        raise InputError(f"{path}, {error}") from None


def _series(blocks: list[Block], ask: Request) -> list[Series]:
    """A file may hold other tables too, such as one of parameters."""
    merits = [(len(block.body) > 1, _names_step(block, ask)) for block in blocks]
    best = max(merits)
    tables = [t for b, m in zip(blocks, merits, strict=True) if m == best for t in tables_of(b)]
    tables = [table for table in tables if _has_columns(table, ask)] or tables
    others = [b.body[0].place for b, m in zip(blocks, merits, strict=True) if m != best]
    notes = [f"The numbers from {place} on are not read as levels." for place in others[:3]]
    return [
        replace(
            series,
            name=series.name + _suffix(table, tables),
            notes=series.notes + notes,
        )
        for table in tables
        for series in series_of(table, ask, tables)
    ]


def _suffix(table: Table, tables: list[Table]) -> str:
    """Return what tells this table's series from those of the others."""
    labels = [table.section] if table.section else []
    if sum(other.section == table.section for other in tables) > 1:
        labels.append(f"table at {table.place}")
    return f" ({', '.join(labels)})" if labels else ""


def _names_step(block: Block, ask: Request) -> bool:
    names = [cell for row in block.above for cell in row.filled]
    names += [row.filled[0] for row in block.body]
    return any(role_of(name) in STEP_ROLES or name in (ask.step, ask.count) for name in names)


def _has_columns(table: Table, ask: Request) -> bool:
    try:
        for name in filter(None, [ask.step, ask.count, *ask.values]):
            table.find(name)
    except TableError:
        return False
    return True
