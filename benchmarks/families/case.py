"""What a family of random problems is, and how a case is drawn from it."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pcpt


class Units(NamedTuple):
    """The sizes of a typical state, time and value, in the units that the problem is written in."""

    length: float
    time: float
    value: float


class Case(NamedTuple):
    """A problem with one point, and the true value there to 1e-8 relative or better."""

    problem: pcpt.Problem
    at: Any
    truth: float
    arguments: dict[str, Any] = {}  # noqa: RUF012 - further ones of `refine`: `regime` and `widen`


Family = Callable[[np.random.Generator, Units], Case]


def draw(family: Family, seed: int) -> Case:
    """Return the family's case for a seed, in units between 1e-3 and 1e4."""
    random = np.random.default_rng([zlib.crc32(family.__name__.encode()), seed])
    return family(random, Units(*10 ** random.uniform(-3, 4, 3)))
