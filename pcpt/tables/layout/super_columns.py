"""One heading over several columns: an error with its rates, or a count with its level's number.

deal.II calls these super-columns. LaTeX's multicolumn and a spreadsheet's merged cell are the same.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from pcpt.tables.headings import Role
from pcpt.tables.ladders import are_whole
from pcpt.tables.layout.table import Column
from pcpt.tables.notation import is_absent, is_missing

_TWO_DECIMALS = re.compile(r"-?\d+[.,]\d\d")


def holds_rates(texts: Sequence[str]) -> bool:
    """Return whether a column looks like rates: none on the first level, then two decimals."""
    printed = [text for text in texts if not is_missing(text)]
    has_later_levels = not all(map(is_absent, texts))
    return is_absent(texts[0]) and has_later_levels and all(map(_TWO_DECIMALS.fullmatch, printed))


def numbers_levels(texts: Sequence[str]) -> bool:
    """Return whether a column counts the rows, from 0 or 1."""
    return any(list(texts) == [str(first + row) for row in range(len(texts))] for first in (0, 1))


def with_spanned_names(columns: list[Column]) -> list[Column]:
    """Name the columns that have no heading but that of the column before them."""
    named = list(columns)
    owner = None
    for index, column in enumerate(columns):
        if column.heading or owner is None:
            owner = column if column.heading else None
        elif holds_rates(column.texts) and not any(map(_TWO_DECIMALS.fullmatch, owner.texts)):
            named[index] = replace(column, heading=f"rate of {owner.heading}")
        elif _is_count_beside_level(column, owner):
            named[index - 1] = replace(owner, heading="level")
            named[index] = replace(column, heading=owner.heading)
        else:
            owner = None
    return named


def _is_count_beside_level(column: Column, owner: Column) -> bool:
    is_count = owner.role in (Role.COUNT, Role.NODES) and are_whole(column.rough)
    return is_count and column.number == owner.number + 1 and numbers_levels(owner.texts)
