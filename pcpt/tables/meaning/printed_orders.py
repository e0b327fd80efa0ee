"""What the orders that a table prints say about its steps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pcpt.tables.headings import Role, is_summary
from pcpt.tables.layout.table import Cell, Column, Table
from pcpt.tables.notation import read
from pcpt.tables.rows import TableError


class _Reduction(NamedTuple):
    """An error on one row, and the order or ratio that is printed beside it."""

    row: int
    log_ratio: float  # of the error on the row before to this one
    printed: float
    ratio_rounding: float  # of `log_ratio`
    printed_rounding: float

    def is_order_for(self, refinement: float) -> bool:
        """Return whether the printed number is the order if the step shrinks by this factor."""
        scale = math.log(refinement)
        slack = self.ratio_rounding + abs(scale) * self.printed_rounding
        return abs(self.log_ratio - scale * self.printed) <= slack

    @property
    def is_ratio(self) -> bool:
        if self.printed <= 0:
            return False
        slack = self.ratio_rounding + self.printed_rounding / self.printed
        return abs(self.log_ratio - math.log(self.printed)) <= slack


def with_halving_levels(table: Table) -> Table | None:
    """Add a column of levels to a table of errors and orders alone. Return None for any other.

    Such a table is refused unless its orders are those of a step that halves from row to row.
    """
    if any(column.role not in (Role.ERROR, Role.ORDER) for column in table.columns):
        return None
    orders = [(column, rows) for column, rows in _reductions(table) if not _are_ratios(rows)]
    if not orders:
        return None
    for column, reductions in orders:
        for reduction in reductions:
            if not reduction.is_order_for(2):
                text, place = column.cells[reduction.row]
                raise TableError(
                    place,
                    f"there is no column of steps, and {column.name} is {text}, where a halved "
                    f"step would give {reduction.log_ratio / math.log(2):.2f}. "
                    "Add a column of steps.",
                )
    cells = [
        cell if is_summary(cell.text) else Cell(str(row), cell.place)
        for row, cell in enumerate(table.columns[0].cells)
    ]
    levels = Column(len(table.columns) + 1, "level", cells, halves_step=True)
    return replace(table, columns=[*table.columns, levels])


def printed_dimension(counts: Column, tables: Sequence[Table]) -> int | None:
    """Return the dimension in which a count of a whole mesh gives the printed orders.

    The orders may stand in any table that has the same counts.
    """
    if not all(text.isdecimal() and int(text) > 0 for text in counts.texts):
        return None
    orders = [
        reduction
        for table in tables
        if any(column.texts == counts.texts for column in table.columns)
        for _, reductions in _reductions(table)
        if not _are_ratios(reductions)
        for reduction in reductions
    ]
    fitting = [
        dimension
        for dimension in (1, 2, 3)
        if all(
            order.is_order_for(
                (counts.rough[order.row] / counts.rough[order.row - 1]) ** (1 / dimension)
            )
            for order in orders
        )
    ]
    return fitting[0] if len(fitting) == 1 else None


def _are_ratios(reductions: list[_Reduction]) -> bool:
    return all(reduction.is_ratio for reduction in reductions)


def _reductions(table: Table) -> Iterator[tuple[Column, list[_Reduction]]]:
    """Yield each column of orders or ratios, read against its errors.

    Those are in the column that its heading names, as in "L2...red.rate", or else on its left.
    """
    others = [column for column in table.columns if column.role is not Role.ORDER]
    for column in table.columns:
        named = [other for other in others if column.heading.startswith(f"{other.heading}...")]
        candidates = named or [other for other in others if other.number < column.number]
        if column.role is Role.ORDER and candidates:
            rows = (_reduction(candidates[-1], column, row) for row in range(1, len(column.cells)))
            yield column, [reduction for reduction in rows if reduction]


def _reduction(errors: Column, orders: Column, row: int) -> _Reduction | None:
    coarse, fine = (abs(error) for error in errors.rough[row - 1 : row + 1])
    printed = orders.rough[row]
    if not (0 < coarse < math.inf and 0 < fine < math.inf and math.isfinite(printed)):
        return None
    rounding = _last_digit(errors.texts[row - 1]) / coarse + _last_digit(errors.texts[row]) / fine
    log_ratio = math.log(coarse) - math.log(fine)
    return _Reduction(row, log_ratio, printed, rounding + 1e-12, _last_digit(orders.texts[row]))


def _last_digit(text: str) -> float:
    """Return a unit of the last digit, which allows for numbers that were cut and not rounded."""
    number = read(text, ".") or read(text, ",")
    return 0.0 if number is None or number.place is None else float(f"1e{number.place}")
