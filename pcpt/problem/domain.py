"""The axes of the state: intervals of real numbers or of whole ones, which may have no end."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcpt.basics.errors import InputError

MAX_DIMENSION = 3


@dataclass(frozen=True)
class Integers:
    """An axis of the domain on which the state is a whole number from `lo` to `hi`, both included.

    It is never refined. `Arrivals`, impulses and events move the state along it; drift and noise
    cannot. An end may be infinite.
    """

    lo: float
    hi: float

    def __post_init__(self) -> None:
        for end in (self.lo, self.hi):
            is_number = isinstance(end, numbers.Real) and not math.isnan(end)
            if not is_number or (math.isfinite(end) and end != round(end)):
                raise InputError(f"Integers takes two whole numbers, but got {end!r}.")
        if self.lo >= self.hi:
            raise InputError(f"Integers({self.lo}, {self.hi}) needs lo below hi. Give two or more.")


class Domain(NamedTuple):
    """A checked domain."""

    ends: np.ndarray  # (axis, 2), perhaps infinite
    integers: np.ndarray  # (axis,): whether it is one of whole numbers
    is_flat: bool  # whether it is one axis and no list of them, so that x has no components

    @property
    def finite_part(self) -> np.ndarray:
        """The ends, with a stand-in for each infinite one. It serves to try the functions on."""
        bounds = self.ends.copy()
        for row, (lo, hi), is_integer in zip(bounds, self.ends, self.integers, strict=True):
            anchor = lo if np.isfinite(lo) else hi if np.isfinite(hi) else 0.0
            length = max(abs(anchor), 8 if is_integer else 1)
            row[:] = np.where(np.isfinite(row), row, [anchor - length, anchor + length])
        return bounds

    def written(self, bounds: np.ndarray) -> Any:
        """Return the argument `domain` for the same axes with other ends."""
        pairs = zip(bounds.tolist(), self.integers, strict=True)
        axes = [Integers(*ends) if is_integer else tuple(ends) for ends, is_integer in pairs]
        return axes[0] if self.is_flat else axes


def read_domain(given: Any) -> Domain:
    try:
        is_flat = isinstance(given, Integers) or isinstance(given[0], numbers.Real)
        axes = [given] if is_flat else list(given)
        integers = np.array([isinstance(axis, Integers) for axis in axes])
        pairs = [(axis.lo, axis.hi) if isinstance(axis, Integers) else axis for axis in axes]
        ends = np.array(pairs, dtype=float, order="C")
    except (TypeError, ValueError, LookupError):
        ends = np.empty(0)
    is_well_formed = ends.shape[1:] == (2,) and 1 <= len(ends) <= MAX_DIMENSION
    if not (is_well_formed and (ends[:, 0] < ends[:, 1]).all()):
        raise InputError(
            f"domain is {given!r}. Give (lo, hi) with lo < hi, or pcpt.Integers(lo, hi), "
            f"or a list of up to {MAX_DIMENSION} such axes."
        )
    return Domain(ends, integers, is_flat)


def name_side(bounds: np.ndarray, axis: int, end: int) -> str:
    """Name a side for a message, as in x[1] = 0."""
    return f"{'x' if len(bounds) == 1 else f'x[{axis}]'} = {bounds[axis, end]:g}"
