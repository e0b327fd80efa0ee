"""A table of named columns."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pcpt.basics.errors import suggestion
from pcpt.tables import notation
from pcpt.tables.headings import Role, role_of
from pcpt.tables.rows import UNCOMPUTED, TableError


class Cell(NamedTuple):
    text: str
    place: str


@dataclass(frozen=True, eq=False)
class Column:
    number: int  # from 1
    heading: str
    cells: list[Cell]
    halves_step: bool = False  # it numbers levels that are known to halve the step

    @property
    def name(self) -> str:
        return self.heading or f"column {self.number}"

    @property
    def role(self) -> Role:
        return role_of(self.heading)

    @cached_property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.cells]

    @cached_property
    def rough(self) -> list[float]:
        """Its numbers before the decimal mark is settled: good enough to choose columns by."""
        numbers = (notation.read(text, ".") or notation.read(text, ",") for text in self.texts)
        return [math.prod(number.factors) if number else math.nan for number in numbers]

    @cached_property
    def is_numeric(self) -> bool:
        numbers = sum(not math.isnan(x) for x in self.rough) + self.texts.count(UNCOMPUTED)
        return numbers > 0 and 3 * numbers >= sum(not notation.is_missing(t) for t in self.texts)

    @property
    def varies(self) -> bool:
        return len({x for x in self.rough if not math.isnan(x)}) > 1


@dataclass(frozen=True)
class Table:
    place: str  # where it starts
    columns: list[Column]
    titles: list[str]  # for each row, the text that stood before it
    notes: list[str] = field(default_factory=list)
    section: str = ""  # the name that the file gives it

    def find(self, name: str) -> Column:
        """By name, or else by number."""
        named = [c for c in self.columns if name in (c.name, self.label(c))] or [
            c for c in self.columns if c.name.lower() == name.lower()
        ]
        found = named or [c for c in self.columns if str(c.number) == name]
        if len(found) != 1:
            known = map(self.label, self.columns)
            raise TableError(
                self.place, f"there is no single column {name!r}. {suggestion(name, known)}"
            )
        return found[0]

    def label(self, column: Column) -> str:
        is_shared = sum(other.name == column.name for other in self.columns) > 1
        return column.name + f" (column {column.number})" * is_shared

    def with_rows(self, rows: list[int]) -> "Table":
        columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in self.columns]
        return replace(self, columns=columns, titles=[self.titles[row] for row in rows])
