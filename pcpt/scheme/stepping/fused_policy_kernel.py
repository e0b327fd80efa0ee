"""The step of `policy_rule`, many times over, for tridiagonal rows and affine drivers."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.vectors import copy, distance, norm, row_at
from pcpt.scheme.policy.line_kernel import ABOVE, BELOW, eliminate
from pcpt.scheme.stepping.differences_kernel import distance_from_euler, keep_near, right_side
from pcpt.scheme.stepping.explicit_kernel import extrapolate
from pcpt.scheme.stepping.switch_kernel import improve

# Rows of the work space, after the line's three.
SOURCE, BEST, RATE, RIGHT, TOTAL, LINKS, NEW, MONOTONE, GOING_ON, VECTORS = range(3, 13)
SWEEPS, MOST_SWEEPS, FILTERED, TRAVEL, STIFFNESS, LEDGER = range(6)


class Line(NamedTuple):
    """An axis for times has one entry if they do not matter. Fixed nodes have no terms."""

    below: Stack  # (control, time, node)
    above: Stack
    decay: Table  # (control, node)
    sources: Stack  # (control, time, node)
    obstacle: Table  # (time, node)
    boundary: Table
    fixed: Indices
    free: Vector
    sign: float
    mean_step: float
    tolerance: float  # of a step, relative
    round_off: float
    least_scale: float
    most_rounds: int


@kernel
def _rate(line: Line, j: int, row: int, u: Vector, rate: Vector) -> None:
    below, above = row_at(line.below[j], row), row_at(line.above[j], row)
    decay, source, last = line.decay[j], row_at(line.sources[j], row), len(u) - 1
    for i in range(last + 1):
        rate[i] = source[i] - decay[i] * u[i]
    inner, down, up, own, after = rate[1:], below[1:], above[1:], u[1:], u[2:]
    for i in range(last - 1):
        inner[i] += down[i] * (u[i] - own[i]) + up[i] * (after[i] - own[i])
    rate[0] += (below[0] + above[0]) * (u[1] - u[0])
    rate[last] += (below[last] + above[last]) * (u[last - 1] - u[last])


@kernel
def _choose(line: Line, row: int, dt: float, u: Vector, work: Table, turn: int) -> None:
    """The best rate at each node, and dt times the terms of its control.

    With one control, the first round needs only the terms, and the later ones only the rate.
    """
    best, rate, sign, controls = work[BEST], work[RATE], line.sign, len(line.decay)
    for j in range(controls):
        if turn or controls > 1:
            _rate(line, j, row, u, rate if j else best)
        own = row_at(line.below[j], row), row_at(line.above[j], row), line.decay[j]
        for part in range(SOURCE + 1 if controls > 1 or not turn else 0):
            terms = row_at(line.sources[j], row) if part == SOURCE else own[part]
            chosen = work[part]
            for i in range(len(u)):
                new, old = dt * terms[i], chosen[i]
                chosen[i] = new if (j == 0) | (sign * rate[i] > sign * best[i]) else old
        if j:
            improve(best, rate, sign)


@kernel
def _solve(line: Line, row: int, dt: float, u: Vector, work: Table, ledger: Vector) -> float:
    """From the guess in u. Returns the residual beyond round-off, or -1 if it fails."""
    right, total, floor, best = work[RIGHT], work[TOTAL], row_at(line.obstacle, row), work[BEST]
    below, above, source, going_on = work[BELOW], work[ABOVE], work[SOURCE], work[GOING_ON]
    boundary = row_at(line.boundary, row)
    for i in range(len(line.fixed)):
        right[line.fixed[i]] = u[line.fixed[i]] = boundary[i]
    scale = max(line.least_scale, norm(right))
    for i in range(len(u)):
        u[i] = max(u[i], floor[i])
    for turn in range(line.most_rounds + 1):
        _choose(line, row, dt, u, work, turn)
        if turn:
            size, excess, stiffness = max(norm(u), scale), 0, 0
            for i in range(len(u)):
                going_on[i] = right[i] + dt * best[i] - u[i]
                noise = line.round_off * (1 + below[i] + above[i]) * (abs(u[i]) + 1e-3 * size)
                beyond = abs(max(going_on[i], floor[i] - u[i])) - noise
                excess = max(excess, magnitude_bits(max(beyond, 0.0)))
                stiffness = max(stiffness, magnitude_bits(below[i] + above[i]))
            if not np.isfinite(norm(going_on)):
                break
            if from_bits(excess) <= line.tolerance * size:
                ledger[SWEEPS] += turn
                ledger[MOST_SWEEPS] = max(ledger[MOST_SWEEPS], turn)
                ledger[STIFFNESS] = max(ledger[STIFFNESS], from_bits(stiffness))
                return from_bits(excess)
        for i in range(len(u)):
            total[i] = right[i] + source[i]
        eliminate(work, total, floor, turn % 2 == 0, u, work[LINKS])
    return -1.0


@kernel
def _merits(line: Line, row: int, u: Vector, work: Table, merits: Table) -> None:
    """As `State.values` holds them."""
    floor, best, going_on = row_at(line.obstacle, row), work[BEST], work[GOING_ON]
    for j in range(len(merits)):
        own = merits[j]
        _rate(line, j, row, u, own)
        for i in range(len(u)):
            stopped = min(going_on[i], 0.0) if u[i] == floor[i] else 0.0
            own[i] = u[i] + stopped + line.mean_step * (own[i] - best[i])


@entry
def march(
    line: Line,
    table: Table,
    first: int,
    past: Table,
    slots: Integers,
    kept: Stack,
    values: Table,
    work: Table,
    ledger: Vector,
    residuals: Vector,
) -> int:
    """Takes the steps of the table, from step `first`. Returns how many succeeded."""
    u = work[NEW]
    for row in range(len(table)):
        dt, ratio, share, step = table[row, 0], table[row, 1], table[row, 2], first + row
        extrapolate(past, step + 1, u)
        implicit = right_side(past, step, ratio, work[RIGHT])
        residual = _solve(line, row, implicit * dt, u, work, ledger) / implicit
        if residual < 0:
            return row
        travel = ledger[TRAVEL] + distance(u, past[step % 3])
        if distance_from_euler(past, step, ratio, u, line.free) > share * travel:
            copy(u, work[MONOTONE])
            right_side(past, step, 0.0, work[RIGHT])
            if _solve(line, row, dt, work[MONOTONE], work, ledger) < 0:
                return row
            ledger[FILTERED] += keep_near(work[MONOTONE], share * travel, u)
            _choose(line, row, dt, u, work, np.int64(1))
        ledger[TRAVEL], residuals[row] = travel, residual
        copy(u, past[(step + 1) % 3])
        if slots[row] >= 0:
            _merits(line, row, u, work, kept[slots[row]])
        if row == len(table) - 1:
            _merits(line, row, u, work, values)
    return len(table)
