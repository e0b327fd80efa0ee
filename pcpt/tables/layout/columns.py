"""Turns a block of rows into tables, whichever way round it is printed."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

from pcpt.tables.headings import DERIVED_ROLES, STEP_ROLES, Role, role_of
from pcpt.tables.ladders import is_ladder
from pcpt.tables.layout.alignment import aligned
from pcpt.tables.layout.blocks import Block, known_names
from pcpt.tables.layout.short_rows import around_derived
from pcpt.tables.layout.super_columns import with_spanned_names
from pcpt.tables.layout.table import Cell, Column, Table
from pcpt.tables.notation import is_number
from pcpt.tables.rows import Row, TableError, carried_on


def tables_of(block: Block) -> list[Table]:
    notes = [f"{row.place}, {row.text!r}, is not read as a row." for row in block.skipped[:3]]
    if len(block.skipped) > 3:
        notes.append(f"Nor are {len(block.skipped) - 3} more lines of text.")
    if _names_step_in_a_row(block.body):
        block = replace(block, above=[])
    if block.body[0].spaced:
        block = aligned(block)
        notes += block.doubts
    names = _names(block.above)
    grid = _grid(block.body, names, notes)
    titles = block.titles
    if not names and _runs_across(grid):
        has_labels = not any(is_number(row[0].text) for row in grid)
        names = [row[0].text if has_labels else "" for row in grid]
        grid = [list(level) for level in zip(*grid, strict=True)][has_labels:]
        grid = [level for level in grid if any(cell.text for cell in level)]
        titles = [""] * len(grid)
        notes.append("The levels run across the page, so each row is read as a column.")
    columns = [
        Column(i + 1, names[i] if names else "", list(cells))
        for i, cells in enumerate(zip(*grid, strict=True))
    ]
    columns = with_spanned_names(_self_named(columns))
    first = block.body[0]
    return _side_by_side(Table(first.place, columns, titles, notes, first.section))


def _names_step_in_a_row(body: list[Row]) -> bool:
    """Such as `h, 0.1, 0.05`, or `scheme, N=10, N=20`."""
    labels = [row.filled[0] for row in body]
    if any(map(is_number, labels)):
        return False
    is_named = any(n == 1 and role_of(label) in STEP_ROLES for label, n in Counter(labels).items())
    names = {cell.partition("=")[0].strip() for cell in body[0].filled[1:]}
    return is_named or (len(names) == 1 and role_of(names.pop()) in STEP_ROLES)


def _runs_across(grid: list[list[Cell]]) -> bool:
    if _names_step_in_a_row([Row("", [cell.text for cell in row]) for row in grid]):
        return True
    across = Column(0, "", grid[0][not is_number(grid[0][0].text) :])
    down = [Column(0, "", list(cells)) for cells in zip(*grid, strict=True)]
    return len(grid) > 1 and is_ladder(across.rough) and not any(is_ladder(c.rough) for c in down)


def _names(above: list[Row]) -> list[str]:
    """Of several rows, such as names above units, the one that names the most known columns."""
    rows = [row for row in above if len(row.filled) > 1 or not row.cells[0]]
    rows = [row for row in rows if not row.numbers or known_names(row) or "=" in row.text]
    if not any(len(row.filled) > 1 for row in rows):
        return []
    best = max(
        reversed(range(len(rows))), key=lambda i: (known_names(rows[i]), len(rows[i].filled))
    )
    if best + 1 < len(rows) and _spans_columns(rows[best], rows[best + 1]):
        best += 1
    names = [name.lstrip("# ") for name in rows[best].cells]
    if not best or rows[best - 1].is_comment:
        return names
    groups = (rows[best - 1].cells + [""] * len(names))[: len(names)]
    spanning = carried_on(groups)
    return [
        f"{group} {name}".strip() if _needs_group(name, group, names) else name or own
        for name, own, group in zip(names, groups, spanning, strict=True)
    ]


def _spans_columns(upper: Row, lower: Row) -> bool:
    """Whether the lower row names columns that the upper one only groups."""
    return any(name and not group for group, name in zip(upper.cells, lower.cells, strict=False))


def _needs_group(name: str, group: str, names: list[str]) -> bool:
    if not name or role_of(name) in STEP_ROLES:
        return False
    return names.count(name) > 1 or role_of(group) in (Role.ERROR, Role.COST, *DERIVED_ROLES)


def _grid(body: list[Row], names: list[str], notes: list[str]) -> list[list[Cell]]:
    width = max(max(i for i, cell in enumerate(row.cells) if cell) for row in body) + 1
    openers = {row.cells[0] for row in body[:2]}
    grid, short = [], []
    for row in body:
        cells = row.cells
        if names and any(cells[len(names) :]):
            raise TableError(
                row.place,
                f"there are more cells than the {len(names)} headings: {', '.join(row.filled)}. "
                "Give each column a heading. If decimal commas split the numbers, quote them or "
                "separate the columns with semicolons.",
            )
        if len(cells) < width and all(cells):
            filled = around_derived(cells, names[:width]) if cells[0] in openers else None
            short += [] if filled else [row]
            cells = filled or cells
        grid.append([Cell(text, row.place) for text in (cells + [""] * width)[:width]])
    if short:
        notes.append(
            f"Guess: {short[0].place} has {len(short[0].cells)} of {width} cells, and it is the "
            "last that are missing. Write - for each missing cell to settle it."
        )
    return grid


def _self_named(columns: list[Column]) -> list[Column]:
    """A column is named by its cells in `N=10`, and by its neighbour's in `N 10 error 0.1`."""
    named = []
    for index, column in enumerate(columns):
        prefixes = {text.partition("=")[0].strip() for text in column.texts if is_number(text)}
        before = set(columns[index - 1].texts) if index else set()
        if len(prefixes) == 1 and any("=" in text[1:] for text in column.texts):
            column = replace(column, heading=prefixes.pop())
        elif not column.heading and len(before) == 1 and not columns[index - 1].is_numeric:
            column = replace(column, heading=before.pop().rstrip(":="))
        named.append(column)
    return named


def _side_by_side(table: Table) -> list[Table]:
    """A step's heading that comes again, above other steps, starts another table."""
    first = next((c for c in table.columns if c.role in STEP_ROLES), None)
    again = [i for i, c in enumerate(table.columns) if first and c.heading == first.heading]
    if len({tuple(table.columns[i].texts) for i in again}) < 2:
        return [table]
    tables = []
    for start, end in pairwise([0, *again[1:], len(table.columns)]):
        columns = table.columns[start:end]
        part = replace(table, columns=columns, place=f"{table.place}, column {start + 1}")
        rows = [i for i in range(len(table.titles)) if any(c.texts[i] for c in columns)]
        tables += [part.with_rows(rows)] if rows else []
    return tables
