"""What the user asks of a file, and what is read from it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    """The options of `pcpt analyse` that settle how a table is read."""

    step: str | None = None
    count: str | None = None  # "" says that the step's column is a count, whichever it is
    kind: str | None = None
    dimension: int | None = None
    values: Sequence[str] = ()
    decimal: str | None = None


@dataclass(frozen=True)
class Series:
    name: str
    step_name: str
    reading: str  # how the steps follow from their column
    steps: list[float]  # coarsest first
    values: list[float]
    rounding: float  # how far the printed digits may be from the values
    are_errors: bool
    notes: list[str]
