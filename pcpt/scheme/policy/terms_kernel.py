"""The jump sums and the traced drivers of a one-dimensional problem, for the compiled loop."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import inlined, kernel
from pcpt.scheme.compiled.vectors import add_scaled, copy, fill, norm, row_at
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.arguments_kernel import (
    FLOOR,
    LEAST_STEP,
    RELATIVE_STEP,
    K,
    Layout,
    Y,
    fill_arguments,
)
from pcpt.scheme.jumps.sum_kernel import Blocks, Tiles, apply_tiles
from pcpt.scheme.policy.line_kernel import ABOVE, BELOW, DECAY

DRIVER, JUMPS, WEIGHTED = range(3)  # columns of `Terms.parts`; -1 for what a control lacks
VALUE, KEPT, LARGE_JUMPS, VECTORS = range(4)
_SHORT_STEP = 1e-7  # of a difference quotient for the matrix, which a kink nearby would slow


class Terms(NamedTuple):
    """An axis for times has one entry if they do not matter. Affine drivers are not among these."""

    parts: Integers
    named: Integers  # the variables of the drivers
    held: Stack  # (control, variable, node): the slopes that the rows hold
    gradients: Stack  # (control, time, k or z, 1, node)
    layout: Layout
    code: Integers
    constants: Vector
    tables: Stack
    spans: Integers  # (driver, time, 2): its lines of the code
    blocks: Blocks
    tiles: Tiles
    inflows: Stack  # (sum, time, node)
    rates: Table
    measured: Integers  # (control, variable)
    seen: Stack
    # The rest is work space.
    landed: Table  # (sum, node)
    moments: Vector
    registers: Table
    vectors: Table


@inlined
def sum_jumps(terms: Terms, u: Vector) -> None:
    for index in range(len(terms.landed)):
        apply_tiles(terms.blocks, terms.tiles, index, u, terms.landed[index], terms.moments)


@inlined
def _run(terms: Terms, j: int, row: int) -> int:
    span = row_at(terms.spans[terms.parts[j, DRIVER]], row)
    code = terms.code[span[0] : span[1]]
    return program_kernel.run(code, terms.constants, terms.tables, terms.registers, row)


@kernel
def _driver(terms: Terms, j: int, row: int, u: Vector) -> int:
    """The register of its value. Its arguments stay in the first registers."""
    weighted, large_jumps = terms.parts[j, WEIGHTED], terms.vectors[LARGE_JUMPS]
    fill(large_jumps, 0.0)
    if weighted >= 0:
        landed, rate = terms.landed[weighted], terms.rates[weighted]
        inflow = row_at(terms.inflows[weighted], row)
        for i in range(len(u)):
            large_jumps[i] = landed[i] + inflow[i] - rate[i] * u[i]
    fill_arguments(terms.registers, u, large_jumps, row_at(terms.gradients[j], row), terms.layout)
    return _run(terms, j, row)


@inlined
def add_terms(terms: Terms, j: int, row: int, u: Vector, rate: Vector) -> None:
    """After `sum_jumps` on the same u."""
    if terms.parts[j, JUMPS] >= 0:
        add_scaled(rate, 1.0, terms.landed[terms.parts[j, JUMPS]])
    if terms.parts[j, DRIVER] >= 0:
        add_scaled(rate, 1.0, terms.registers[_driver(terms, j, row, u)])
        for variable in terms.named:
            held, argument = terms.held[j, variable], terms.registers[variable]
            for i in range(len(u)):
                rate[i] -= held[i] * argument[i]
    for node in terms.layout.fixed:
        rate[node] = 0.0


@kernel
def _slope(terms: Terms, j: int, row: int, variable: int, step: float) -> int:
    """The register of a difference quotient. The arguments and the value must be in place."""
    moved, value, kept = terms.registers[variable], terms.vectors[VALUE], terms.vectors[KEPT]
    copy(moved, kept)
    least = FLOOR * step * (norm(moved) + norm(value)) + LEAST_STEP
    for i in range(len(moved)):
        moved[i] += step * abs(moved[i]) + least
    register = _run(terms, j, row)
    slope = terms.registers[register]
    for i in range(len(moved)):
        slope[i], moved[i] = (slope[i] - value[i]) / (moved[i] - kept[i]), kept[i]
    return register


@inlined
def note_slopes(terms: Terms, row: int, u: Vector) -> bool:
    """Those that must be measured, of every control. False if one is not finite."""
    for j in range(len(terms.parts) if terms.seen.size else 0):
        if terms.parts[j, DRIVER] >= 0:
            copy(terms.registers[_driver(terms, j, row, u)], terms.vectors[VALUE])
        for variable in terms.named:
            if terms.measured[j, variable]:
                slope = terms.registers[_slope(terms, j, row, variable, RELATIVE_STEP)]
                low, high = terms.seen[j, 0, variable], terms.seen[j, 1, variable]
                if not np.isfinite(norm(slope)):
                    return False
                for i in range(len(u)):
                    low[i], high[i] = min(low[i], slope[i]), max(high[i], slope[i])
    return True


@inlined
def add_slopes(
    terms: Terms, j: int, row: int, u: Vector, dt: float, where: Vector, line: Table
) -> None:
    """Of a control's driver, to the line's weights where `where` is 1. They stay non-negative."""
    below, above, decay, weighted = line[BELOW], line[ABOVE], line[DECAY], terms.parts[j, WEIGHTED]
    copy(terms.registers[_driver(terms, j, row, u)], terms.vectors[VALUE])
    for variable in terms.named:
        slope = terms.registers[_slope(terms, j, row, variable, _SHORT_STEP)]
        for i in range(len(u)):
            change = slope[i] - terms.held[j, variable, i]
            slope[i] = dt * change if where[i] * np.isfinite(change) else 0.0
        if variable == Y:
            add_scaled(decay, -1.0, slope)
            continue
        gradient = row_at(terms.gradients[j], row)[variable - K, 0]
        for i in range(len(u)):
            tilt = min(max(slope[i] * gradient[i], -above[i]), below[i])
            below[i], above[i] = below[i] - tilt, above[i] + tilt
        for i in range(len(u) if variable == K and weighted >= 0 else 0):
            decay[i] += slope[i] * terms.rates[weighted, i]
