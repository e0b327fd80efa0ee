"""One implicit Euler step of one component of the switching system.

The step solves M u = right + E(u). The matrix M holds the local operator, the nearest jumps, the
total intensity and a linearisation of the driver. The explicit part E holds the other jumps and the
rest of the driver. Picard iteration on E starts from an extrapolation of earlier steps, and ends
when the residual is small, which by monotonicity bounds the error.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.jit import kernel
from pcpt.scheme.compiled.records import Indices, Table, Vector, loader
from pcpt.scheme.compiled.vectors import add_product, add_scaled, copy, distance, fill, norm, row_at
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.program_kernel import RESULT, K, Y, Z, register
from pcpt.scheme.jumps import sum_kernel
from pcpt.scheme.jumps.sum_kernel import load_landing
from pcpt.scheme.linear import factors_kernel
from pcpt.scheme.linear.anderson_kernel import accelerate
from pcpt.scheme.linear.factors_kernel import load_factors

CALLBACK_RAISED, NOT_FINITE, NOT_CONVERGED = -1, -2, -3
_PLAIN_SWEEPS = 2
_LAG = 0.01  # of the last residual, which the jumps may be out of date


class Data(NamedTuple):
    """What the components on one grid share."""

    obstacle: Table
    fixed: Indices
    boundary: Table
    strides: Indices


class Component(NamedTuple):
    u: Vector
    history: Table  # E of the last three steps
    data: int
    factors: int
    jumps: int  # Landing of K, or 0
    weighted: int  # Landing of B, or 0
    stand_in: int  # Sparse: a term that the matrix holds in place of frequent jumps, or 0
    source: int  # Program of a driver whose slopes are all in the matrix, or 0
    driver: int  # Program of any other driver, or 0
    gradients: Table  # (register, axis) -> factor of the central difference; k first, then z
    weighted_total: Vector
    minus_slopes: Table  # of the linearisation that the matrix holds: y, then z
    sensitivity: float  # of E to the u that the jump operators last saw
    tolerance: float  # on the residual, relative to the largest |u|


class Scratch(NamedTuple):
    """One thread's work space."""

    vectors: Table
    moments: Vector
    registers: Vector
    memory: Table
    small: Table


RIGHT, USED, FRESH, TOTAL, ANCHOR, JUMPS, WEIGHTED, SPARE, BEST, SCRATCH_VECTORS = range(10)
load_data, load_component, load_scratch = loader(Data), loader(Component), loader(Scratch)


@kernel
def _add_gradient(target: Vector, factors: Table, strides: Indices, u: Vector) -> None:
    for axis in range(len(strides)):
        stride = np.int64(strides[axis])
        inner, factor, above = target[stride:-stride], factors[axis][stride:], u[2 * stride :]
        for i in range(len(inner)):
            inner[i] += factor[i] * (above[i] - u[i])


@kernel
def _driver_remainder(address: int, work: int, row: int) -> bool:
    """The driver less its linearisation, into the RESULT register."""
    own, scratch = load_component(address), load_scratch(work)
    u, n, registers = own.u, len(own.u), scratch.registers
    strides = load_data(own.data).strides
    d = len(strides)
    copy(u, register(registers, Y, n))
    k = register(registers, K, n)
    if own.weighted:
        inflow = row_at(load_landing(own.weighted).inflow, row)
        landed = scratch.vectors[WEIGHTED]
        for i in range(n):
            k[i] = landed[i] + inflow[i] - own.weighted_total[i] * u[i]
        _add_gradient(k, own.gradients[:d], strides, u)
    else:
        fill(k, 0.0)
    for noise in range(len(own.minus_slopes) - 1):
        z = register(registers, Z + noise, n)
        fill(z, 0.0)
        _add_gradient(z, own.gradients[d * (noise + 1) :], strides, u)
    if not program_kernel.run(own.driver, registers, n, row):
        return False
    result = register(registers, RESULT, n)
    add_product(result, own.minus_slopes[0], u)
    for noise in range(len(own.minus_slopes) - 1):
        add_product(result, own.minus_slopes[noise + 1], register(registers, Z + noise, n))
    return True


@kernel
def _extrapolate(history: Table, age: int, target: Vector) -> None:
    last, before, first = history[(age + 2) % 3], history[(age + 1) % 3], history[age % 3]
    a, b, c = (3.0, -3.0, 1.0) if age > 3 else (2.0, -1.0, 0.0) if age > 1 else (1.0, 0.0, 0.0)
    for i in range(len(target)):
        target[i] = a * last[i] + b * before[i] + c * first[i]


@kernel
def implicit_step(
    address: int, work: int, age: int, row: int, dt: float, max_sweeps: int
) -> tuple[int, float]:
    """Advance from the half step in RIGHT. Returns the sweeps, or a failure, and the residual.

    `age` counts the steps in the history.
    """
    own, scratch = load_component(address), load_scratch(work)
    data, u, n = load_data(own.data), own.u, len(own.u)
    vectors = scratch.vectors
    right, used, fresh = vectors[RIGHT][:n], vectors[USED][:n], vectors[FRESH][:n]
    total, anchor, spare = vectors[TOTAL][:n], vectors[ANCHOR][:n], vectors[SPARE][:n]
    result = register(scratch.registers, RESULT, n)

    if own.source:
        if not program_kernel.run(own.source, scratch.registers, n, row):
            return CALLBACK_RAISED, 0.0
        add_scaled(right, dt, result)
    if own.jumps:
        add_scaled(right, dt, row_at(load_landing(own.jumps).inflow, row))
    boundary = row_at(data.boundary, row)
    for i in range(len(data.fixed)):
        right[data.fixed[i]] = boundary[i]
    incomplete = load_factors(own.factors).matrix
    if not (own.jumps or own.driver or incomplete):
        factors_kernel.solve(own.factors, right, u, spare)
        return (1 if np.isfinite(norm(u)) else NOT_FINITE), 0.0

    _extrapolate(own.history, age, used)
    goal = residual = mismatch = 0.0
    old_size = norm(u)  # keeps the goal above round-off where u passes through 0
    # With no history, a first pass takes E from the old u.
    for sweep in range(0 if age else -1, max_sweeps):
        if sweep >= 0:
            for i in range(n):
                total[i] = right[i] + used[i]
            factors_kernel.solve(own.factors, total, u, spare)
            goal = own.tolerance * max(norm(u), old_size)
        staleness = 0.0
        if own.jumps:
            # The jumps are the dear part: keep them while u has moved too little to matter.
            staleness = own.sensitivity * distance(u, anchor) if sweep > 0 else np.inf
            if not staleness <= max(goal / 2, _LAG * mismatch):
                staleness = 0.0
                copy(u, anchor)
                for operator, slot in ((own.jumps, JUMPS), (own.weighted, WEIGHTED)):
                    if operator and not sum_kernel.apply(
                        operator, u, vectors[slot], scratch.moments
                    ):
                        return CALLBACK_RAISED, 0.0
        fill(fresh, 0.0)
        if own.driver:
            if not _driver_remainder(address, work, row):
                return CALLBACK_RAISED, 0.0
            add_scaled(fresh, dt, result)
        if own.jumps:
            add_scaled(fresh, dt, vectors[JUMPS])
        if own.stand_in:
            factors_kernel.subtract_diagonals(own.stand_in, 0, 0, n, u, fresh)
        if incomplete and sweep >= 0:
            factors_kernel.add_defect(incomplete, total, u, fresh)
        for node in data.fixed:
            fresh[node] = 0.0
        mismatch = distance(fresh, used)
        residual = mismatch + staleness
        if not np.isfinite(residual):
            return NOT_FINITE, residual
        if residual <= goal and sweep >= 0:
            copy(fresh, own.history[age % 3])
            return sweep + 1, residual
        if sweep == max_sweeps - 1:
            break
        if sweep < _PLAIN_SWEEPS - 1:
            copy(fresh, used)
        else:
            accelerate(sweep - _PLAIN_SWEEPS + 1, used, fresh, scratch.memory, scratch.small)
    return NOT_CONVERGED, residual
