"""The step of `policy_rule`, many times over, for tridiagonal rows.

Without jumps, and with affine drivers, `terms` is None, and numba leaves out all that concerns it.
The jumps' sums lag a round behind.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry, inlined, kernel
from pcpt.scheme.compiled.vectors import copy, distance, norm, row_at
from pcpt.scheme.policy.line_kernel import ABOVE, BELOW, DECAY, eliminate
from pcpt.scheme.policy.terms_kernel import (
    DRIVER,
    Terms,
    add_slopes,
    add_terms,
    note_slopes,
    sum_jumps,
)
from pcpt.scheme.stepping.differences_kernel import Step, keep_near, may_stray, right_side
from pcpt.scheme.stepping.explicit_kernel import extrapolate
from pcpt.scheme.stepping.switch_kernel import improve

# Rows of the work space, after the line's three.
SOURCE, BEST, RATE, RIGHT, TOTAL, LINKS, NEW, MONOTONE, GOING_ON, CHOICE, VECTORS = range(3, 14)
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
    filter_noise: float
    least_scale: float
    most_rounds: int


@kernel
def _rate(line: Line, terms: Terms | None, j: int, row: int, u: Vector, rate: Vector) -> None:
    below, above = row_at(line.below[j], row), row_at(line.above[j], row)
    decay, source, last = line.decay[j], row_at(line.sources[j], row), len(u) - 1
    for i in range(last + 1):
        rate[i] = source[i] - decay[i] * u[i]
    inner, down, up, own, after = rate[1:], below[1:], above[1:], u[1:], u[2:]
    for i in range(last - 1):
        inner[i] += down[i] * (u[i] - own[i]) + up[i] * (after[i] - own[i])
    rate[0] += (below[0] + above[0]) * (u[1] - u[0])
    rate[last] += (below[last] + above[last]) * (u[last - 1] - u[last])
    if terms is not None:
        add_terms(terms, j, row, u, rate)


@kernel
def _choose(
    line: Line, terms: Terms | None, row: int, dt: float, u: Vector, work: Table, turn: int
) -> None:
    """The best rate at each node, its control, and dt times the parts of that control's row.

    With one plain control, the first round needs only the row, and the later ones only the rate.
    """
    best, rate, choice, sign = work[BEST], work[RATE], work[CHOICE], line.sign
    needs_both = len(line.decay) > 1 or terms is not None
    if terms is not None:
        sum_jumps(terms, u)
    for j in range(len(line.decay)):
        if turn or needs_both:
            _rate(line, terms, j, row, u, rate if j else best)
        own = row_at(line.below[j], row), row_at(line.above[j], row), line.decay[j]
        for part in range(SOURCE + 1 if needs_both or not turn else 0):
            entries = row_at(line.sources[j], row) if part == SOURCE else own[part]
            chosen = work[part]
            for i in range(len(u)):
                new, old = dt * entries[i], chosen[i]
                chosen[i] = new if (j == 0) | (sign * rate[i] > sign * best[i]) else old
        for i in range(len(u) if terms is not None else 0):
            held = choice[i]
            choice[i] = j if (j == 0) | (sign * rate[i] > sign * best[i]) else held
        if j:
            improve(best, rate, sign)


@inlined
def _linearise(line: Line, terms: Terms, row: int, dt: float, u: Vector, work: Table) -> None:
    """Takes the drivers' slopes into the rows, and all else into the source."""
    where, choice, last = work[RATE], work[CHOICE], len(u) - 1
    for j in range(len(terms.parts)):
        if terms.parts[j, DRIVER] >= 0:
            for i in range(len(u)):
                where[i] = line.free[i] * (choice[i] == j)
            if norm(where):
                add_slopes(terms, j, row, u, dt, where, work)
    below, above, decay, source = work[BELOW], work[ABOVE], work[DECAY], work[SOURCE]
    for i in range(len(u)):
        decay[i] = max(decay[i], -0.9)  # which keeps the pivots positive
        down, up = u[abs(i - 1)] - u[i], u[last - abs(last - 1 - i)] - u[i]
        source[i] = dt * work[BEST, i] + decay[i] * u[i] - below[i] * down - above[i] * up


@kernel
def _solve(
    line: Line, terms: Terms | None, row: int, dt: float, u: Vector, work: Table, ledger: Vector
) -> float:
    """From the guess in u. Returns the residual beyond round-off, or -1 if it fails."""
    right, total, floor, best = work[RIGHT], work[TOTAL], row_at(line.obstacle, row), work[BEST]
    below, above, source, going_on = work[BELOW], work[ABOVE], work[SOURCE], work[GOING_ON]
    boundary = row_at(line.boundary, row)
    for i in range(len(line.fixed)):
        right[line.fixed[i]] = u[line.fixed[i]] = boundary[i]
    # Round-off in a sum over jumps comes from values anywhere.
    scale, share = max(line.least_scale, norm(right)), 1e-3 if terms is None else 1.0
    for i in range(len(u)):
        u[i] = max(u[i], floor[i])
    for turn in range(line.most_rounds + 1):
        _choose(line, terms, row, dt, u, work, turn)
        if turn:
            size, excess, stiffness = max(norm(u), scale), 0, 0
            for i in range(len(u)):
                going_on[i] = right[i] + dt * best[i] - u[i]
                noise = line.round_off * (1 + below[i] + above[i]) * (abs(u[i]) + share * size)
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
        if terms is not None:
            _linearise(line, terms, row, dt, u, work)
        for i in range(len(u)):
            total[i] = right[i] + source[i]
        eliminate(work, total, floor, turn % 2 == 0, u, work[LINKS])
    return -1.0


@kernel
def _merits(
    line: Line, terms: Terms | None, row: int, u: Vector, work: Table, merits: Table
) -> None:
    """As `State.values` holds them."""
    floor, best, going_on = row_at(line.obstacle, row), work[BEST], work[GOING_ON]
    for j in range(len(merits)):
        own = merits[j]
        _rate(line, terms, j, row, u, own)
        for i in range(len(u)):
            stopped = min(going_on[i], 0.0) if u[i] == floor[i] else 0.0
            own[i] = u[i] + stopped + line.mean_step * (own[i] - best[i])


@entry
def march(
    line: Line,
    terms: Terms | None,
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
        residual = _solve(line, terms, row, implicit * dt, u, work, ledger) / implicit
        if residual < 0:
            return row
        travel = ledger[TRAVEL] + distance(u, past[step % 3])
        taken = Step(past, step, ratio, u, line.free, share * travel, line.filter_noise)
        if may_stray(taken):
            copy(u, work[MONOTONE])
            right_side(past, step, 0.0, work[RIGHT])
            if _solve(line, terms, row, dt, work[MONOTONE], work, ledger) < 0:
                return row
            ledger[FILTERED] += keep_near(taken, work[MONOTONE])
            _choose(line, terms, row, dt, u, work, np.int64(1))
        if terms is not None and not note_slopes(terms, row, u):
            return row
        ledger[TRAVEL], residuals[row] = travel, residual
        copy(u, past[(step + 1) % 3])
        if slots[row] >= 0:
            _merits(line, terms, row, u, work, kept[slots[row]])
        if row == len(table) - 1:
            _merits(line, terms, row, u, work, values)
    return len(table)
