"""The boundary conditions: what kind of side each end of an axis is."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion
from pcpt.problem.domain import Domain


@dataclass(frozen=True)
class Slope:
    """A side with a Neumann condition: the value's derivative along the axis is `value` there.

    `value` is a number, or a function of t, x and regime. `Slope(0)` reflects.
    """

    value: Any


class Kind(IntEnum):
    """The kinds of side. A `Slope` is a reflecting one, with a source."""

    FIXED = 0  # Dirichlet
    REFLECTING = 1  # Neumann
    CONSTRAINED = 2  # only the controls that keep the state inside may be used
    PERIODIC = 3
    # Where `refine` cuts an infinite axis off. It reflects, and allows only the controls that
    # carry the state out least, since others could live on the reflection.
    CUT = 4


_WORDS = {kind.name.lower(): kind for kind in Kind if kind is not Kind.CUT}
_MEANT = {
    "absorbing": "'fixed'",
    "dirichlet": "'fixed'",
    "neumann": "'reflecting', or pcpt.Slope(v)",
    "natural": "'constrained'",
    "free": "'constrained'",
}
# For each axis the entries of its two ends, as they may be given. None leaves the choice open.
Entries = list[list[str | Slope | Kind | None]]


class Sides:
    """The kinds of all sides, and what follows from them. The masks are (axis, end).

    Attributes:
        fixed: the value is given there.
        closed: the equation holds there, with a one-sided stencil.
        folds: a jump that crosses it is reflected. Beyond a fixed or a constrained side it gets
            the exterior.
        limits_controls: only the controls that carry the state out least may be used.
        periodic, integers: for each axis, whether it is such an axis.
    """

    def __init__(self, kinds: Any, integers: np.ndarray | None = None) -> None:
        self.kinds = kinds = np.array(kinds, dtype=int)
        self.integers = np.zeros(len(kinds), dtype=bool) if integers is None else integers
        self.fixed = kinds == Kind.FIXED
        self.periodic = kinds[:, 0] == Kind.PERIODIC
        self.closed = ~self.fixed & ~self.periodic[:, None]
        self.folds = self.closed & (kinds != Kind.CONSTRAINED)
        self.limits_controls = (kinds == Kind.CONSTRAINED) | (kinds == Kind.CUT)
        self.limits_controls[self.integers] = False


def kind_of(entry: str | Slope | Kind | None) -> Kind:
    if isinstance(entry, str):
        return _WORDS[entry]
    return Kind.REFLECTING if isinstance(entry, Slope) else Kind(entry or Kind.FIXED)


def read_sides(sides: Any, reflecting: Any, domain: Domain) -> Entries:
    """Check the two arguments that can say what the sides are, and give an entry for each side."""
    d = len(domain.ends)
    if reflecting is not None:
        if sides is not None:
            raise InputError(
                "sides and reflecting are both given. Give sides alone, with 'reflecting' for each "
                "side that reflects."
            )
        return [["reflecting" if one else None for one in row] for row in _read_mask(reflecting, d)]
    axes = [sides] * d if _is_entry(sides) else sides
    if d == 1 and isinstance(axes, list | tuple) and len(axes) == 2:
        axes = [axes]
    try:
        entries = [[axis] * 2 if _is_entry(axis) else list(axis) for axis in axes]
    except TypeError:
        entries = []
    if len(entries) != d or not all(len(row) == 2 and all(map(_is_entry, row)) for row in entries):
        raise InputError(
            f"sides is {sides!r}. Give one of {', '.join(map(repr, _WORDS))} or pcpt.Slope(v) for "
            f"all sides, or an entry for each of the {d} axes: one of those, or a pair of them."
        )
    for row, ends, is_integer in zip(entries, domain.ends, domain.integers, strict=True):
        _check_axis(row, ends, is_integer)
    return entries


def _is_entry(given: Any) -> bool:
    return given is None or isinstance(given, str | Slope | Kind)


def _check_axis(row: list[Any], ends: np.ndarray, is_integer: bool) -> None:
    for entry in row:
        if isinstance(entry, str) and entry not in _WORDS:
            meant = _MEANT.get(entry.lower())
            remedy = f"Write {meant}." if meant else suggestion(entry, _WORDS)
            raise InputError(f"sides has {entry!r}. {remedy}")
        if isinstance(entry, Slope) and is_integer:
            raise InputError(
                "sides has a Slope on an axis of Integers, along which there is no derivative. "
                "Make that side 'constrained', and give the value beyond it as exterior."
            )
    if "periodic" in row and (row[0] != row[1] or not np.isfinite(ends).all()):
        raise InputError(
            f"sides has {tuple(row)} on the axis {tuple(ends.tolist())}. A periodic axis needs two "
            "finite ends, and both must be 'periodic'."
        )


def _read_mask(reflecting: Any, dimension: int) -> np.ndarray:
    try:
        mask = np.atleast_2d(np.array(reflecting))
    except ValueError:
        mask = np.empty(0)
    if mask.dtype != bool or mask.shape != (dimension, 2):
        raise InputError(
            f"reflecting is {reflecting!r}. Give a pair of booleans for each of the {dimension} "
            "axes, such as (True, False) for a lower side that reflects."
        )
    return mask
