"""The paper's step, many times over, for tridiagonal matrices. See `pcpt_rule` and `implicit`."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import exchange, nanoseconds, observe, publish, yield_core
from pcpt.scheme.compiled.jit import entry, inlined, kernel
from pcpt.scheme.compiled.vectors import add_scaled, copy, distance, fill, norm, row_at
from pcpt.scheme.driver import program_kernel
from pcpt.scheme.driver.arguments_kernel import (
    FLOOR,
    LEAST_STEP,
    RELATIVE_STEP,
    Layout,
    fill_arguments,
)
from pcpt.scheme.jumps.sum_kernel import Blocks, Tiles, apply_tiles
from pcpt.scheme.linear.anderson_kernel import LAG, accelerate
from pcpt.scheme.linear.factors_kernel import solve_tridiagonal
from pcpt.scheme.stepping.explicit_kernel import extrapolate, remainder
from pcpt.scheme.stepping.switch_kernel import best_offer, improve, switch_or_stop

# Columns of `Controls.parts`. An operator that a control lacks has the index -1.
DRIVER, IS_AFFINE, NAMES_K, JUMPS, WEIGHTED, HAS_PROXY, PARTS = range(7)
# Columns of `Meeting.ledger`. A row fills two cache lines, so that threads do not share one.
ARRIVED, FAILED, SWEEPS, MOST_SWEEPS, SWITCHING, WAITING = range(6)
LEDGER_WIDTH = 16
# Rows of `Scratch.vectors`.
RIGHT, USED, FRESH, TOTAL, ANCHOR, LANDED, LANDED_WEIGHTED, OFFER, VECTORS = range(9)

_SPINS_BEFORE_YIELDING = 2000
_TIMED_EVERY = 8


class Controls(NamedTuple):
    """The first axis counts the controls. An axis for times has one entry if they do not matter."""

    values: Table
    history: Stack
    parts: Integers
    bands: Stack  # (control, time, 3, node)
    gradients: Stack  # (control, time, k or z, 1, node)
    slopes: Stack  # that the matrix holds
    proxies: Stack  # dt times the three diagonals of the diffusion that stands in for jumps
    sensitivities: Vector
    tolerances: Vector
    measured: Integers  # (control, variable)
    seen: Stack


class Shared(NamedTuple):
    layout: Layout
    obstacle: Table  # (time, node)
    boundary: Table
    code: Integers  # of all drivers
    constants: Vector
    tables: Stack
    spans: Integers  # (driver, time, 2): its lines of the code
    blocks: Blocks
    tiles: Tiles  # of all jump sums
    inflows: Stack  # (sum, time, node)
    rates: Table
    slots: Integers  # for each step, its place in `kept`, or -1
    kept: Stack  # (slot, control, node)
    sign: float
    cost: float
    dt: float
    max_sweeps: int


class Scratch(NamedTuple):
    """One thread's work space."""

    vectors: Table
    moments: Vector
    registers: Table
    memory: Table
    small: Table


class Meeting(NamedTuple):
    bests: Stack  # (step % 2, thread, node): the best of the values that each thread stepped
    ledger: Integers
    claims: Integers  # (owner, position): the last step for which a control was taken
    residuals: Table  # (thread, step)


@inlined
def _run_driver(own: Controls, shared: Shared, registers: Table, j: int, row: int) -> int:
    driver, time = own.parts[j, DRIVER], min(row, shared.spans.shape[1] - 1)
    code = shared.code[shared.spans[driver, time, 0] : shared.spans[driver, time, 1]]
    return program_kernel.run(code, shared.constants, shared.tables, registers, row)


@inlined
def _evaluate_driver(own: Controls, shared: Shared, work: Scratch, j: int, row: int) -> int:
    """Fill in its arguments, and return the register of its value."""
    u, weighted = own.values[j], own.parts[j, WEIGHTED]
    large_jumps = work.vectors[TOTAL][: len(u) * own.parts[j, NAMES_K]]
    if weighted >= 0:
        landed, rate = work.vectors[LANDED_WEIGHTED], shared.rates[weighted]
        inflow = row_at(shared.inflows[weighted], row)
        for i in range(len(u)):
            large_jumps[i] = landed[i] + inflow[i] - rate[i] * u[i]
    else:
        fill(large_jumps, 0.0)
    fill_arguments(work.registers, u, large_jumps, row_at(own.gradients[j], row), shared.layout)
    return _run_driver(own, shared, work.registers, j, row)


@kernel
def _note_slopes(own: Controls, shared: Shared, work: Scratch, j: int, row: int, at: int) -> bool:
    """With the driver's arguments in place, and its value in register `at`. False if it fails."""
    registers, variables, n = work.registers, own.measured.shape[1], own.values.shape[1]
    value, floor, kept = work.vectors[USED][:n], work.vectors[TOTAL][:n], work.vectors[ANCHOR][:n]
    copy(registers[at], value)
    for i in range(n):
        floor[i] = abs(value[i])
    for variable in range(variables):
        for i in range(n):
            floor[i] = max(floor[i], abs(registers[variable, i]))
    for variable in range(variables):
        if not own.measured[j, variable]:
            continue
        moved, low, high = registers[variable], own.seen[j, 0, variable], own.seen[j, 1, variable]
        for i in range(n):
            kept[i] = moved[i]
            moved[i] += RELATIVE_STEP * max(abs(moved[i]), FLOOR * floor[i]) + LEAST_STEP
        changed = registers[_run_driver(own, shared, registers, j, row)]
        for i in range(n):
            slope = changed[i] = (changed[i] - value[i]) / (moved[i] - kept[i])
            low[i], high[i], moved[i] = min(low[i], slope), max(high[i], slope), kept[i]
        if not np.isfinite(norm(changed)):
            return False
    return True


@kernel
def _subtract_proxy(diagonals: Table, u: Vector, target: Vector) -> None:
    for i in range(1, len(u) - 1):
        target[i] -= (
            diagonals[0, i] * u[i - 1] + diagonals[1, i] * u[i] + diagonals[2, i] * u[i + 1]
        )


@inlined
def _implicit_step(
    own: Controls, shared: Shared, work: Scratch, j: int, age: int, row: int
) -> tuple[int, float]:
    """Advance from the half step in RIGHT. Returns the sweeps (0 on failure) and the residual."""
    u, bands, dt, vectors = own.values[j], row_at(own.bands[j], row), shared.dt, work.vectors
    n, fixed, is_affine = len(u), shared.layout.fixed, own.parts[j, IS_AFFINE]
    jumps, weighted, right = own.parts[j, JUMPS], own.parts[j, WEIGHTED], vectors[RIGHT][:n]
    if is_affine and own.parts[j, DRIVER] >= 0:
        add_scaled(right, dt, work.registers[_run_driver(own, shared, work.registers, j, row)])
    if jumps >= 0:
        add_scaled(right, dt, row_at(shared.inflows[jumps], row))
    boundary = row_at(shared.boundary, row)
    for i in range(len(fixed)):
        right[fixed[i]] = boundary[i]
    if is_affine and jumps < 0:
        solve_tridiagonal(bands, right, u)
        return int(np.isfinite(norm(u))), 0.0

    used, fresh = vectors[USED][:n], vectors[FRESH][:n]
    total, anchor = vectors[TOTAL][:n], vectors[ANCHOR][:n]
    landed = vectors[LANDED][: n * (jumps >= 0)]
    extrapolate(own.history[j], age, used)
    goal = mismatch = 0.0
    old_size, result = norm(u), 0
    # With no history, a first pass takes the explicit part from the old u.
    for sweep in range(0 if age else -1, shared.max_sweeps):
        if sweep >= 0:
            for i in range(n):
                total[i] = right[i] + used[i]
            solve_tridiagonal(bands, total, u)
            goal = own.tolerances[j] * max(norm(u), old_size)
        staleness = 0.0
        if jumps >= 0:
            staleness = own.sensitivities[j] * distance(u, anchor) if sweep > 0 else np.inf
            if not staleness <= max(goal / 2, LAG * mismatch):
                staleness = 0.0
                copy(u, anchor)
                for index, slot in ((jumps, LANDED), (weighted, LANDED_WEIGHTED)):
                    if index >= 0:
                        apply_tiles(
                            shared.blocks, shared.tiles, index, u, vectors[slot], work.moments
                        )
        if is_affine:
            for i in range(n):
                fresh[i] = dt * landed[i]
        else:
            result = _evaluate_driver(own, shared, work, j, row)
            remainder(fresh, dt, work.registers[result], landed, own.slopes[j], work.registers)
        if own.parts[j, HAS_PROXY]:
            _subtract_proxy(own.proxies[j], u, fresh)
        for node in fixed:
            fresh[node] = 0.0
        mismatch = distance(fresh, used)
        residual = mismatch + staleness
        if not np.isfinite(residual):
            break
        if residual <= goal and sweep >= 0:
            copy(fresh, own.history[j, age % 3])
            if own.seen.size and not _note_slopes(own, shared, work, j, row, result):
                break
            return sweep + 1, residual
        if sweep < 1:
            copy(fresh, used)
        else:
            accelerate(sweep - 1, used, fresh, work.memory, work.small)
    return 0, 0.0


@kernel
def _wait_for_all(ledger: Integers, thread: int, ticket: int) -> bool:
    """False if another thread has failed."""
    publish(ledger[thread], ARRIVED, ticket)
    for other in ledger:
        spins = 0
        while observe(other, ARRIVED) < ticket:
            for anyone in ledger:
                if observe(anyone, FAILED):
                    return False
            spins += 1
            if spins > _SPINS_BEFORE_YIELDING:
                yield_core()
    return True


@entry
def march(
    own: Controls,
    shared: Shared,
    work: Scratch,
    meeting: Meeting,
    thread: int,
    age: int,
    steps: int,
) -> None:
    """Thread p of P steps the controls p, p + P, ..., and then helps the others with theirs.

    A maximum is exact, so who steps which control changes no digit. A thread that fails leaves the
    number of its step, from 1, in the ledger.
    """
    threads, mine, sign = len(meeting.ledger), meeting.ledger[thread], shared.sign
    controls, n = own.values.shape
    switches, offer, best = controls > 1, work.vectors[OFFER][:n], meeting.bests[0, thread]
    fill(best, -sign * np.inf)
    fill(offer, -sign * np.inf)
    for j in range(thread, controls, threads):
        improve(best, own.values[j], sign)
    for row in range(steps):
        if switches:
            arrived = nanoseconds()
            if threads > 1 and not _wait_for_all(meeting.ledger, thread, row + 1):
                return
            released = nanoseconds()
            best_offer(meeting.bests[row % 2], sign, shared.cost, offer)
            best = meeting.bests[(row + 1) % 2, thread]
            fill(best, -sign * np.inf)
            mine[WAITING] += (released - arrived) * (threads > 1)
            mine[SWITCHING] += nanoseconds() - released
        worst, obstacle = 0.0, row_at(shared.obstacle, row)
        for helped in range(threads):
            owner = (thread + helped) % threads
            count = len(range(owner, controls, threads))
            for turn in range(count):
                # The owner goes to and fro, to start with what is in its cache. Helpers meet it.
                position = count - 1 - turn if (row % 2 == 1) == (helped == 0) else turn
                if threads > 1 and exchange(meeting.claims[owner], position, row + 1) > row:
                    continue
                j = owner + threads * position
                u = own.values[j]
                switch_or_stop(u, offer, obstacle, sign, work.vectors[RIGHT])
                sweeps, residual = _implicit_step(own, shared, work, j, age + row, row)
                if not sweeps:
                    publish(mine, FAILED, row + 1)
                    return
                if shared.slots[row] >= 0:
                    copy(u, shared.kept[shared.slots[row], j])
                if switches:
                    # Reading the clock costs as much as this, so only some steps are timed.
                    started = nanoseconds() if row % _TIMED_EVERY == 0 else 0
                    improve(best, u, sign)
                    if started:
                        mine[SWITCHING] += (nanoseconds() - started) * min(
                            _TIMED_EVERY, steps - row
                        )
                mine[SWEEPS] += sweeps
                mine[MOST_SWEEPS] = max(mine[MOST_SWEEPS], sweeps)
                worst = max(worst, residual)
        meeting.residuals[thread, row] = worst
