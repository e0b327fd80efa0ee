"""The parts of a report, which the HTML and the LaTeX templates both render."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Cell(NamedTuple):
    text: str
    raw: Any  # for the CSV, with every digit
    is_number: bool = False


@dataclass
class Table:
    name: str
    caption: str
    columns: dict[str, list[Cell]]
    groups: list[int] = field(default_factory=list)  # rows that start a group
    shown: bool = True  # in the report; every table is written to tables/
    kind = "table"

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    @property
    def is_prose(self) -> list[bool]:
        return [
            any(len(c.text) > 26 and not c.is_number for c in cells)
            for cells in self.columns.values()
        ]

    @property
    def is_numeric(self) -> list[bool]:
        return [any(cell.is_number for cell in cells) for cells in self.columns.values()]


@dataclass
class Figure:
    name: str
    caption: str
    kind = "figure"


@dataclass
class Text:
    text: str
    lead: str = ""  # set in bold before the text
    kind: str = "paragraph"  # or: heading, answer, warning, failure


Block = Table | Figure | Text


class Names:
    """File names that are safe in LaTeX and on any file system, and never collide."""

    def __init__(self, *taken: str) -> None:
        self._taken = set(taken)

    def claim(self, text: str) -> str:
        plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
        stem = name = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:60] or "sweep"
        count = 1
        while name in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name
