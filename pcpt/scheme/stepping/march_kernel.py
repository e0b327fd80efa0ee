"""The time loop of one thread: switch, step its own components, and meet the other threads."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.intrinsics import exchange, nanoseconds, observe, publish, yield_core
from pcpt.scheme.compiled.jit import entry, kernel
from pcpt.scheme.compiled.records import IntegerTable, Table, Vector, loader
from pcpt.scheme.compiled.vectors import copy, fill, row_at
from pcpt.scheme.stepping.step_kernel import (
    BEST,
    RIGHT,
    implicit_step,
    load_component,
    load_data,
    load_scratch,
)

# Columns of `ledger`. A row fills two cache lines, so that threads do not share one.
ARRIVED, FAILURE, FAILED_CONTROL, FAILED_ROW, SWEEPS, MOST_SWEEPS, SWITCHING, WAITING = range(8)
LEDGER_WIDTH = 16
_SPINS_BEFORE_YIELDING = 2000
_TIMED_EVERY = 8


class Run(NamedTuple):
    addresses: IntegerTable  # components, then each thread's Scratch
    bests: Table  # the best of the components that each thread stepped, for even and odd steps
    ledger: IntegerTable
    claims: IntegerTable  # (owner, position): the last step for which a control was taken
    residuals: Table  # (thread, row)
    controls: int
    switch: int  # 0 if there is one control, or the caller has switched between grids
    sign: float  # 1 to maximise, -1 to minimise
    cost: float
    dt: float
    max_sweeps: int


load_run = loader(Run)


@kernel
def _improve(best: Vector, candidate: Vector, sign: float) -> None:
    for i in range(len(candidate)):
        old, new = best[i], candidate[i]
        best[i] = new if sign * new > sign * old else old


@kernel
def _half_step(u: Vector, rival: Vector, obstacle: Vector, sign: float, right: Vector) -> None:
    # Each comparison keeps a NaN in u, so that it is found.
    for i in range(len(u)):
        value, other, floor = u[i], rival[i], obstacle[i]
        value = other if sign * other > sign * value else value
        right[i] = floor if floor > value else value


@kernel
def _wait_for_all(ledger: IntegerTable, thread: int, ticket: int) -> bool:
    """False if another thread has failed."""
    publish(ledger[thread], ARRIVED, ticket)
    for other in ledger:
        spins = 0
        while observe(other, ARRIVED) < ticket:
            for anyone in ledger:
                if observe(anyone, FAILURE):
                    return False
            spins += 1
            if spins > _SPINS_BEFORE_YIELDING:
                yield_core()
    return True


@kernel
def _meet(address: int, thread: int, row: int, rival: Vector) -> bool:
    """Wait for the other threads, and find what switching offers. False if one has failed."""
    run = load_run(address)
    threads, mine = len(run.ledger), run.ledger[thread]
    arrived = released = nanoseconds()
    if threads > 1:
        if not _wait_for_all(run.ledger, thread, row + 1):
            return False
        released = nanoseconds()
    bests = run.bests[threads * (row % 2) :]
    copy(bests[0], rival)
    for other in range(1, threads):
        _improve(rival, bests[other], run.sign)
    for i in range(len(rival)):
        rival[i] -= run.sign * run.cost
    mine[WAITING] += released - arrived
    mine[SWITCHING] += nanoseconds() - released
    return True


@entry
def march(address: int, thread: int, age: int, steps: int) -> None:
    """Thread p of P steps the controls p, p + P, ..., and then helps the others with theirs.

    A maximum is exact, so who steps which control changes no digit.
    """
    run = load_run(address)
    threads, mine = len(run.ledger), run.ledger[thread]
    components, work = run.addresses[0], run.addresses[1, thread]
    vectors = load_scratch(work).vectors
    rival, best = vectors[BEST][: run.bests.shape[1]], run.bests[thread]
    if run.switch:
        fill(best, -run.sign * np.inf)
        for j in range(thread, run.controls, threads):
            _improve(best, load_component(components[j]).u, run.sign)
    for row in range(steps):
        if run.switch:
            if not _meet(address, thread, row, rival):
                return
            best = run.bests[threads * ((row + 1) % 2) + thread]
            fill(best, -run.sign * np.inf)
        worst = 0.0
        # Without switching the threads do not meet, so none may touch another's controls.
        for distance in range(threads if run.switch else 1):
            owner = (thread + distance) % threads
            count = len(range(owner, run.controls, threads))
            for turn in range(count):
                # The owner goes to and fro, to start with what is in its cache. Helpers meet it.
                position = count - 1 - turn if (row % 2 == 1) == (distance == 0) else turn
                if threads > 1 and exchange(run.claims[owner], position, row + 1) > row:
                    continue
                j = owner + threads * position
                own = load_component(components[j])
                obstacle = row_at(load_data(own.data).obstacle, row)
                _half_step(
                    own.u, rival if run.switch else own.u, obstacle, run.sign, vectors[RIGHT]
                )
                sweeps, residual = implicit_step(
                    components[j], work, age + row, row, run.dt, run.max_sweeps
                )
                if sweeps < 0:
                    mine[FAILED_CONTROL], mine[FAILED_ROW] = j, row
                    publish(mine, FAILURE, sweeps)
                    return
                if run.switch:
                    # Reading the clock costs as much as this, so only some steps are timed.
                    started = nanoseconds() if row % _TIMED_EVERY == 0 else 0
                    _improve(best, own.u, run.sign)
                    if started:
                        mine[SWITCHING] += (nanoseconds() - started) * min(
                            _TIMED_EVERY, steps - row
                        )
                mine[SWEEPS] += sweeps
                mine[MOST_SWEEPS] = max(mine[MOST_SWEEPS], sweeps)
                worst = max(worst, residual)
        run.residuals[thread, row] = worst
