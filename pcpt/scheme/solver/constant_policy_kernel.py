"""The Picard sweeps of `constant_policy` on a line, for a kernel that takes many steps."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Stack, Table, Vector
from pcpt.scheme.compiled.jit import entry, inlined, kernel
from pcpt.scheme.compiled.vectors import add_scaled, copy, distance, extrapolate, norm, row_at
from pcpt.scheme.driver.arguments_kernel import Y, Z
from pcpt.scheme.hjb.terms_kernel import (
    DRIVER,
    JUMPS,
    WEIGHTED,
    Terms,
    evaluate_driver,
    note_slopes,
)
from pcpt.scheme.jumps.sum_kernel import apply_tiles
from pcpt.scheme.linear.anderson_kernel import LAG, accelerate
from pcpt.scheme.linear.factors_kernel import solve_tridiagonal

# The rows of `Scratch.vectors`. USED is the E that a sweep solves with, and IMAGE is E(u) after it.
RHS, USED, IMAGE, TOTAL, SUMMED_AT, LANDED, LANDED_WEIGHTED, VECTORS = range(8)


class LineSystems(NamedTuple):
    """The splitting of each operator. An axis for times has one entry if they do not matter."""

    bands: Stack  # (operator, time, 3, node): the factors of M
    sources: Stack  # (operator, time, node), or empty
    slopes: Stack  # (operator, variable, node): the driver's, that M holds
    proxies: Stack  # (operator, 3, node or 0): dt times the diffusion that stands in for jumps
    sensitivities: Vector
    tolerances: Vector
    dt: float
    most_sweeps: int


class Scratch(NamedTuple):
    """One thread's work space. The last two are those of Anderson acceleration."""

    vectors: Table
    memory: Table
    small: Table


@entry
def driver_remainder(
    target: Vector, dt: float, driver: Vector, landed: Vector, slopes: Table, arguments: Table
) -> None:
    """Write dt times the driver, less what M holds of it, plus the jump sum if there is one."""
    of_y, y = slopes[Y], arguments[Y]
    if len(landed):
        for i in range(len(target)):
            target[i] = dt * (driver[i] - of_y[i] * y[i] + landed[i])
    else:
        for i in range(len(target)):
            target[i] = dt * (driver[i] - of_y[i] * y[i])
    for variable in range(Z, len(slopes)):
        of_z, z = slopes[variable], arguments[variable]
        for i in range(len(target)):
            target[i] -= dt * of_z[i] * z[i]


@inlined
def solve_constant_policy(
    systems: LineSystems,
    terms: Terms,
    scratch: Scratch,
    operator: int,
    row: int,
    boundary: Vector,
    history: Table,
    age: int,
    u: Vector,
) -> tuple[int, float]:
    """Replace u by the step from the row RHS. Returns the sweeps (0 if it fails) and residual."""
    n, dt, vectors = len(u), systems.dt, scratch.vectors
    bands = row_at(systems.bands[operator], row)
    driver, jumps = terms.parts[operator, DRIVER], terms.parts[operator, JUMPS]
    fixed = terms.drivers.layout.fixed
    rhs = vectors[RHS][:n]
    if len(systems.sources):
        add_scaled(rhs, dt, row_at(systems.sources[operator], row))
    for k in range(len(fixed)):
        rhs[fixed[k]] = boundary[k]
    if driver < 0 and jumps < 0:
        solve_tridiagonal(bands, rhs, u)
        return int(np.isfinite(norm(u))), 0.0

    used, image, total = vectors[USED][:n], vectors[IMAGE][:n], vectors[TOTAL][:n]
    summed_at = vectors[SUMMED_AT][:n]
    landed = vectors[LANDED][: n * (jumps >= 0)]
    extrapolate(history, age, used)
    goal = mismatch = 0.0
    old_size = norm(u)
    register = 0
    first_sweep = 0 if age else -1  # with no history, a first pass takes E from the old u
    for sweep in range(first_sweep, systems.most_sweeps):
        if sweep >= 0:
            for i in range(n):
                total[i] = rhs[i] + used[i]
            solve_tridiagonal(bands, total, u)
            goal = systems.tolerances[operator] * max(norm(u), old_size)
        lag_error = 0.0
        if jumps >= 0:
            sensitivity = systems.sensitivities[operator]
            lag_error = sensitivity * distance(u, summed_at) if sweep > 0 else np.inf
            if not lag_error <= max(goal / 2, LAG * mismatch):
                lag_error = 0.0
                copy(u, summed_at)
                for column, slot in ((JUMPS, LANDED), (WEIGHTED, LANDED_WEIGHTED)):
                    index = terms.parts[operator, column]
                    if index >= 0:
                        apply_tiles(
                            terms.blocks, terms.tiles, index, u, vectors[slot], terms.moments
                        )
        if driver < 0:
            for i in range(n):
                image[i] = dt * landed[i]
        else:
            weighted, registers = vectors[LANDED_WEIGHTED], terms.drivers.registers
            register = evaluate_driver(terms.drivers, terms.parts, operator, row, u, weighted)
            slopes = systems.slopes[operator]
            driver_remainder(image, dt, registers[register], landed, slopes, registers)
        if systems.proxies.size:
            _subtract_proxy(systems.proxies[operator], u, image)
        for node in fixed:
            image[node] = 0.0
        mismatch = distance(image, used)
        residual = mismatch + lag_error
        if not np.isfinite(residual):
            break
        if residual <= goal and sweep >= 0:
            copy(image, history[age % 3])
            measures = driver >= 0 and terms.drivers.seen.size > 0
            if measures and not note_slopes(terms.drivers, driver, operator, row, register):
                break
            return sweep + 1, residual
        if sweep < 1:
            copy(image, used)
        else:
            accelerate(sweep - 1, used, image, scratch.memory, scratch.small)
    return 0, 0.0


@kernel
def _subtract_proxy(diagonals: Table, u: Vector, target: Vector) -> None:
    below, middle, above = diagonals[0], diagonals[1], diagonals[2]
    for i in range(1, len(u) - 1):
        target[i] -= below[i] * u[i - 1] + middle[i] * u[i] + above[i] * u[i + 1]
