"""The jump sums and the traced drivers of a problem on a line, in the form that kernels take.

They are the terms that `ControlRows` lacks. An operator's index is regime * controls + control.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import inlined, kernel
from pcpt.scheme.compiled.vectors import copy, fill, norm, row_at
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.arguments_kernel import (
    FLOOR,
    LEAST_STEP,
    RELATIVE_STEP,
    Layout,
    fill_arguments,
)
from pcpt.scheme.jumps.sum_kernel import Blocks, Tiles

DRIVER, JUMPS, WEIGHTED = range(3)  # the columns of `Terms.parts`
VALUE, SCALE, KEPT, VECTORS = range(4)  # the rows of `Drivers.vectors`


class Drivers(NamedTuple):
    """The programs of all nonlinear drivers, with what their arguments k and z are made from."""

    code: Integers
    constants: Vector
    tables: Stack
    spans: Integers  # (driver, time, 2): its lines of the code
    named: Integers  # the variables that the drivers depend on
    names_k: bool
    gradients: Stack  # (operator, time, k or z, 1, node)
    layout: Layout
    inflows: Stack  # (weighted sum, time, node)
    rates: Table  # (weighted sum, node)
    measured: Integers  # (operator, variable): whether that slope is measured at every step
    seen: Stack  # (operator, least or greatest, variable, node): those slopes so far
    registers: Table  # work space, which each thread needs for itself
    vectors: Table


class Terms(NamedTuple):
    """All terms of a line's operators that are no weights of their rows."""

    parts: Integers  # (operator, 3): the index of its driver and of its two sums, or -1
    drivers: Drivers
    blocks: Blocks
    tiles: Tiles  # of all jump sums; the weighted ones come first
    moments: Vector  # work space


@inlined
def _run(drivers: Drivers, driver: int, row: int) -> int:
    span = row_at(drivers.spans[driver], row)
    code = drivers.code[span[0] : span[1]]
    return program_kernel.run(code, drivers.constants, drivers.tables, drivers.registers, row)


@kernel
def evaluate_driver(
    drivers: Drivers, parts: Integers, operator: int, row: int, u: Vector, landed: Vector
) -> int:
    """Put y, k and z into the first registers, and return the register of the driver's value.

    `landed` is the operator's weighted jump sum at u, if it has one.
    """
    weighted = parts[operator, WEIGHTED]
    large_jumps = drivers.vectors[KEPT][: len(u) * drivers.names_k]
    if weighted < 0:
        fill(large_jumps, 0.0)
    else:
        inflow = row_at(drivers.inflows[weighted], row)
        rate = drivers.rates[weighted]
        for i in range(len(u)):
            large_jumps[i] = landed[i] + inflow[i] - rate[i] * u[i]
    gradients = row_at(drivers.gradients[operator], row)
    fill_arguments(drivers.registers, u, large_jumps, gradients, drivers.layout)
    return _run(drivers, parts[operator, DRIVER], row)


@kernel
def prepare_slopes(drivers: Drivers, register: int) -> None:
    """Keep the driver's value, and each node's scale for the difference quotients."""
    value = drivers.vectors[VALUE]
    scale = drivers.vectors[SCALE]
    copy(drivers.registers[register], value)
    for i in range(len(value)):
        scale[i] = FLOOR * abs(value[i])
    for variable in drivers.named:
        argument = drivers.registers[variable]
        for i in range(len(value)):
            scale[i] = max(scale[i], FLOOR * abs(argument[i]))


@kernel
def measure_slope(drivers: Drivers, driver: int, row: int, variable: int, step: float) -> int:
    """After `prepare_slopes`, return the register of a forward difference quotient."""
    argument = drivers.registers[variable]
    value, scale, kept = drivers.vectors[VALUE], drivers.vectors[SCALE], drivers.vectors[KEPT]
    for i in range(len(argument)):
        kept[i] = argument[i]
        argument[i] += step * max(abs(argument[i]), scale[i]) + LEAST_STEP
    register = _run(drivers, driver, row)
    slope = drivers.registers[register]
    for i in range(len(argument)):
        slope[i] = (slope[i] - value[i]) / (argument[i] - kept[i])
        argument[i] = kept[i]
    return register


@kernel
def note_slopes(drivers: Drivers, driver: int, operator: int, row: int, register: int) -> bool:
    """After `evaluate_driver`, widen the range of the slopes seen. False if one is not finite."""
    prepare_slopes(drivers, register)
    for variable in drivers.named:
        if drivers.measured[operator, variable]:
            slope = drivers.registers[measure_slope(drivers, driver, row, variable, RELATIVE_STEP)]
            if not np.isfinite(norm(slope)):
                return False
            least = drivers.seen[operator, 0, variable]
            greatest = drivers.seen[operator, 1, variable]
            for i in range(len(slope)):
                least[i] = min(least[i], slope[i])
                greatest[i] = max(greatest[i], slope[i])
    return True
