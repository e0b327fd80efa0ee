"""Chooses the column of steps, and the rows that are levels."""

import math
from dataclasses import replace
from itertools import pairwise

from pcpt.tables.headings import STEP_ROLES, Role, is_summary, is_weak, plain
from pcpt.tables.ladders import are_consecutive, are_whole, is_ladder
from pcpt.tables.layout.table import Column, Table
from pcpt.tables.rows import TableError


def named_steps(table: Table) -> list[Column]:
    """The columns whose headings name a step, the likeliest first."""
    named = [c for c in table.columns if c.role in STEP_ROLES and c.is_numeric and c.varies]
    strong = [c for c in named if not is_weak(c.heading)]
    named = [c for c in named if c in strong or not strong or _passes_for_step(c)]
    # Of two settings that are swept, the one that changes from row to row is the table's axis.
    return sorted(named, key=lambda c: (-_changes(c), c not in strong, _rank(c), c.number))


def refine_alike(first: Column, second: Column) -> bool:
    """Whether the order is about the same in either."""
    rates = [
        [abs(math.log(b) - math.log(a)) if a > 0 and b > 0 else 0.0 for a, b in pairwise(c.rough)]
        for c in (first, second)
    ]
    return all(math.isclose(a, b, rel_tol=0.02) for a, b in zip(*rates, strict=True))


def guess_step(table: Table) -> Column:
    if any(column.heading == "verdict" for column in table.columns):
        raise TableError(table.place, "this table holds verdicts. Give the table of the runs.")
    numeric = [c for c in table.columns if c.is_numeric]
    if len(numeric) > 2 and not numeric[0].heading and are_consecutive(numeric[0].rough):
        numeric.pop(0)  # a data frame's index
    free = [c for c in numeric if c.role is Role.UNKNOWN and c.varies]
    ladders = [c for c in free if is_ladder(c.rough)]
    if free and not are_consecutive(free[0].rough):
        if is_ladder(free[0].rough, within=0.6):
            return free[0]
        if counts := [c for c in ladders if are_whole(c.rough) and c.rough[0] < c.rough[-1]]:
            return counts[0]
    ladders = [c for c in ladders if c is not numeric[-1]]  # the last may hold errors
    constant = [c for c in numeric if c.role in STEP_ROLES]
    choices = ladders or [c for c in free if c is not numeric[-1] or not constant] or constant
    if not choices:
        names = ", ".join(c.name for c in table.columns)
        raise TableError(
            table.place,
            f"none of the columns {names} holds steps. Name one with --step or --count.",
        )
    return choices[0]


def only_levels(table: Table, step: Column) -> Table:
    """Without the rows that sum up the others, such as an exact value or a step of 0."""
    numbers = [x for x in step.rough if not math.isnan(x)]
    may_number = step.role is not Role.SIZE or is_weak(step.heading)
    zero_is_level = step.role is Role.LEVEL or (may_number and are_consecutive(numbers))
    levels = [i for i, x in enumerate(step.rough) if x > 0 or (x == 0 and zero_is_level)]
    if not levels:
        return table
    may_be_off = plain(step.heading) in ("c", "k", "eps", "ε")

    def is_left_out(row: int) -> bool:
        text, is_outside = step.texts[row], not levels[0] <= row <= levels[-1]
        if step.rough[row] == 0:
            return not zero_is_level and (may_be_off or (is_outside and len(levels) > 1))
        if not math.isnan(step.rough[row]):
            return False
        is_footer = row > levels[-1] and text.replace(" ", "").rstrip(":").isalpha()
        return is_footer or any(is_summary(t) for t in (text, table.columns[0].texts[row]))

    left_out = {row for row in range(len(step.cells)) if is_left_out(row)}
    if not left_out:
        return table
    cells = [step.cells[row] for row in sorted(left_out)]
    listed = ", ".join(f"{cell.place} ({step.name} is {cell.text!r})" for cell in cells[:3])
    more = f" and {len(cells) - 3} more" * (len(cells) > 3)
    kept = table.with_rows([row for row in range(len(step.cells)) if row not in left_out])
    return replace(kept, notes=[*table.notes, f"Left out as no level: {listed}{more}."])


def _passes_for_step(column: Column) -> bool:
    """Beside a clear step, a weak name needs numbers like those of a step."""
    distinct = sorted({x for x in column.rough if x > 0})
    if column.role is Role.SIZE:
        return is_ladder(distinct) and not are_whole(distinct)
    return are_whole(distinct)


def _rank(column: Column) -> int:
    """A size needs no guess about what was counted, and a count none about the ratio."""
    if column.role is Role.SIZE or (
        column.role is Role.GRID and any(x < 1 for x in column.rough if x)
    ):
        return 0
    return 1 if column.role in (Role.COUNT, Role.NODES) else 2 + (column.role is Role.LEVEL)


def _changes(column: Column) -> int:
    numbers = [x for x in column.rough if not math.isnan(x)]
    # Counted so that a spoilt cell does not hand the choice to another column.
    return len(column.cells) - sum(a == b for a, b in pairwise(numbers)) - column.texts.count("")
