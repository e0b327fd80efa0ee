"""The parts of a report, which the HTML and the LaTeX templates both render."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pcpt.report.markup import as_plain

_PROSE = 22  # characters, beyond which a cell's text may wrap
_SUFFIXES = (
    "answers",
    "decisions",
    "domain",
    "grid",
    "joint",
    "norms",
    "parallel",
    "series",
    "times",
)


class Cell(NamedTuple):
    text: str
    raw: Any  # for the CSV, with every digit
    is_number: bool = False


@dataclass
class Table:
    """One that is not `shown` is still written, and offered for download."""

    name: str
    caption: str
    columns: dict[str, list[Cell]]
    groups: list[int] = field(default_factory=list)  # rows that start a group
    shown: bool = True
    title: str = ""  # a few words, for the link to one that is not shown
    number: int = 0
    kind = "table"

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    @property
    def lengths(self) -> list[int]:
        """Of each column's longest text; 0 for one that never wraps."""
        longest = [
            max((len(as_plain(cell.text)) for cell in cells if not cell.is_number), default=0)
            for cells in self.columns.values()
        ]
        return [length * (length > _PROSE) for length in longest]

    @property
    def is_numeric(self) -> list[bool]:
        return [any(cell.is_number for cell in cells) for cells in self.columns.values()]


@dataclass
class Figure:
    name: str
    caption: str
    shown: bool = True
    title: str = ""
    number: int = 0
    kind = "figure"


@dataclass
class Text:
    text: str
    lead: str = ""  # set in bold before the text
    kind: str = "paragraph"  # or: answer, warning, failure, equation, source


Block = Table | Figure | Text


@dataclass
class Section:
    title: str
    blocks: list[Block]

    @property
    def shown(self) -> list[Block]:
        return [block for block in self.blocks if getattr(block, "shown", True)]

    @property
    def extras(self) -> list[Block]:
        return [block for block in self.blocks if not getattr(block, "shown", True)]


def file_word(name: str) -> str:
    """A setting or a parameter as part of a file's name, apart from a sweep's other files."""
    word = name if re.fullmatch("[A-Za-z0-9_]+", name) else Names().claim(name)
    return f"parameter_{word}" if word.lower() in _SUFFIXES else word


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
