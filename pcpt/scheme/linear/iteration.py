"""Solves M u = right + E(u) by Picard sweeps, with Anderson acceleration after the first."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.linear import anderson_kernel

SWEEPS_ON_INCOMPLETE_FACTORS = 150
_PATIENCE = 15  # sweeps in which the residual must halve

# Given u and the error that would not matter yet, it writes E(u) to its last argument, and returns
# a bound on the error that this has.
Explicit = Callable[[np.ndarray, float, np.ndarray], float]


class Outcome(NamedTuple):
    u: np.ndarray
    explicit: np.ndarray  # E(u), with the defect of incomplete factors
    sweeps: int
    residual: float
    converged: bool


def iterate(
    factors: Any,
    right: np.ndarray,
    explicit: Explicit,
    guess: np.ndarray,
    tolerance: float,
    scale: float,
    most_sweeps: int,
) -> Outcome:
    """From a guess of E, which it overwrites, until the residual is small.

    The goal is `tolerance` times max(|u|, `scale`); for a monotone scheme that bounds the error. It
    gives up early if the residual stops falling.
    """
    used, mismatch, record, record_sweep = guess, 0.0, math.inf, 0
    total, u, fresh = np.empty((3, len(right)))
    memory = small = np.empty((0, 0))
    for sweep in range(1, most_sweeps + 1):
        factors.solve(np.add(right, used, out=total), u)
        goal = tolerance * max(norm(u), scale)
        staleness = explicit(u, max(goal / 2, anderson_kernel.LAG * mismatch), fresh)
        if not factors.is_exact:
            factors.add_defect(total, u, fresh)
        mismatch = distance(fresh, used)
        residual = mismatch + staleness
        if residual < record / 2:
            record, record_sweep = residual, sweep
        if residual <= goal or not math.isfinite(residual) or sweep > record_sweep + _PATIENCE:
            break
        if sweep == 1:
            used[:] = fresh
            continue
        if sweep == 2:
            memory = np.empty((anderson_kernel.VECTORS, len(u)))
            small = np.zeros((anderson_kernel.SMALL_ROWS, anderson_kernel.DEPTH))
        anderson_kernel.accelerate(sweep - 2, used, fresh, memory, small)
    return Outcome(u, fresh, sweep, residual, residual <= goal < math.inf)
