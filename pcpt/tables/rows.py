"""A line of a file, cut into cells."""

import re
from dataclasses import dataclass
from functools import cached_property

from pcpt.basics.errors import InputError
from pcpt.tables.notation import is_missing, is_number

UNCOMPUTED = "a formula without a result"
_WIDE_GAP = re.compile(r"\s{2,}")


class TableError(InputError):
    """Its message follows the name of the file."""

    def __init__(self, place: str, text: str) -> None:
        super().__init__(f"{place}: {text}")


@dataclass(frozen=True)
class Row:
    place: str  # for messages, such as "line 3"
    cells: list[str]
    spaced: str = ""  # the line itself, if only spaces part its cells
    is_comment: bool = False
    section: str = ""  # the named part of the file that holds it, such as a Tecplot zone

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def numbers(self) -> int:
        return 0 if self.is_comment else sum(map(is_number, self.filled))

    @cached_property
    def is_data(self) -> bool:
        if self.numbers < 2 or not self.spaced or is_number(self.cells[0]):
            return self.numbers >= 2
        # A sentence may hold two numbers too.
        words = len(self.cells) - self.numbers - sum(map(is_missing, self.cells))
        return (
            words <= self.numbers or sum(map(is_number, _WIDE_GAP.split(self.spaced.strip()))) > 1
        )

    @property
    def text(self) -> str:
        return " ".join(self.filled)


def carried_on(cells: list[str]) -> list[str]:
    """Each blank takes the text before it, as a merged cell would show."""
    result: list[str] = []
    for cell in cells:
        result.append(cell or (result[-1] if result else ""))
    return result
