"""Chooses the columns of values."""

import math

from pcpt.tables.headings import STEP_ROLES, Role, is_formula_in_step, is_weak
from pcpt.tables.ladders import are_consecutive, are_whole, is_ladder
from pcpt.tables.layout.table import Column, Table
from pcpt.tables.notation import is_missing
from pcpt.tables.rows import TableError


def choose_values(
    table: Table, step: Column, labels: list[Column], first_series: list[int]
) -> list[Column]:
    others = [c for c in table.columns if c.is_numeric and c is not step and c not in labels]

    def part(column: Column) -> list[float]:
        return [column.rough[row] for row in first_series]

    def is_result(column: Column) -> bool:
        numbers = part(column)
        if column.role not in (Role.UNKNOWN, Role.ERROR) and not is_weak(column.heading):
            return False
        if is_formula_in_step(column.heading):
            return False
        starts_blank = is_missing(column.texts[first_series[0]]) or numbers[0] == 0
        sources = [other for other in others if 0 < column.number - other.number < 5]
        if starts_blank and any(_derives(numbers, part(c), part(step)) for c in sources):
            return False
        is_setting = len(set(numbers)) == 1 and column.number < step.number
        is_count = are_whole(numbers) and (
            are_consecutive(numbers) or (is_ladder(numbers) and numbers[0] < numbers[-1])
        )
        is_step = column.role in STEP_ROLES and (is_ladder(numbers) or len(set(numbers)) == 1)
        return column.role is Role.ERROR or not (is_setting or is_count or is_step)

    chosen = (
        [c for c in others if c.role is Role.VALUE]
        or [c for c in others if is_result(c)]
        or [c for c in others if c.role is Role.UNKNOWN or is_weak(c.heading)]
        or [c for c in others if c.role in (Role.CHANGE, Role.COST, Role.REFERENCE)]
    )
    if not chosen:
        raise TableError(
            table.place,
            f"there is no column of values beside {step.name!r}. Name one with --value.",
        )
    return chosen


def _derives(column: list[float], source: list[float], steps: list[float]) -> bool:
    """Whether the column ends in the source's last ratio, order or increment."""
    if len(column) < 2:
        return False
    change = source[-1] - source[-2]
    pairs = [(source[-2], source[-1])]
    if len(source) > 2:
        pairs.append((source[-2] - source[-3], change))
    ratios = [abs(a / b) for a, b in pairs if a and b and abs(a / b) > 0]
    refinements = [2.0]
    if 0 < min(steps[-2:]) < max(steps[-2:]):
        refinements.append(max(steps[-2:]) / min(steps[-2:]))
    orders = [math.log(ratio, base) for ratio in ratios for base in refinements]
    return any(
        math.isclose(abs(column[-1]), abs(derived), rel_tol=0.03)
        for derived in (change, *ratios, *orders)
    )
