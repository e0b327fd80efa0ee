"""The time loop of one thread: switch, step its own components, and meet the other threads."""

from typing import NamedTuple

from pcpt.scheme.kernels.jit import entry, kernel
from pcpt.scheme.kernels.machine import nanoseconds, observe, publish, yield_core
from pcpt.scheme.kernels.records import IntegerTable, Table, Vector, loader
from pcpt.scheme.kernels.step import (
    BEST,
    RIGHT,
    implicit_step,
    load_component,
    load_data,
    load_scratch,
)
from pcpt.scheme.kernels.vectors import copy, row_at

# Columns of `ledger`. A row fills two cache lines, so that threads do not share one.
ARRIVED, FAILURE, FAILED_CONTROL, FAILED_ROW, SWEEPS, MOST_SWEEPS, SWITCHING, WAITING = range(8)
LEDGER_WIDTH = 16
_SPINS_BEFORE_YIELDING = 2000


class Run(NamedTuple):
    addresses: IntegerTable  # components, then each thread's Scratch
    bests: Table  # the best of each thread's components, for even and odd steps
    ledger: IntegerTable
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


@entry
def march(address: int, thread: int, age: int, steps: int) -> None:
    """Thread p of P owns the controls p, p + P, ... A maximum is exact, so P changes no digit."""
    run = load_run(address)
    threads, mine = len(run.ledger), run.ledger[thread]
    components, work = run.addresses[0], run.addresses[1, thread]
    vectors = load_scratch(work).vectors
    rival = vectors[BEST][: run.bests.shape[1]]
    for row in range(steps):
        if run.switch:
            started = nanoseconds()
            bests = run.bests[threads * (row % 2) :]
            copy(load_component(components[thread]).u, bests[thread])
            for j in range(thread + threads, run.controls, threads):
                _improve(bests[thread], load_component(components[j]).u, run.sign)
            arrived = released = nanoseconds()
            if threads > 1:
                if not _wait_for_all(run.ledger, thread, row + 1):
                    return
                released = nanoseconds()
            copy(bests[0], rival)
            for other in range(1, threads):
                _improve(rival, bests[other], run.sign)
            for i in range(len(rival)):
                rival[i] -= run.sign * run.cost
            mine[WAITING] += released - arrived
            mine[SWITCHING] += nanoseconds() - released + arrived - started
        worst = 0.0
        own_controls = range(thread, run.controls, threads)
        for turn in range(len(own_controls)):
            # Every other step goes backwards, starting with what is still in the cache.
            j = thread + threads * (len(own_controls) - 1 - turn if row % 2 else turn)
            own = load_component(components[j])
            obstacle = row_at(load_data(own.data).obstacle, row)
            _half_step(own.u, rival if run.switch else own.u, obstacle, run.sign, vectors[RIGHT])
            sweeps, residual = implicit_step(
                components[j], work, age + row, row, run.dt, run.max_sweeps
            )
            if sweeps < 0:
                mine[FAILED_CONTROL], mine[FAILED_ROW] = j, row
                publish(mine, FAILURE, sweeps)
                return
            mine[SWEEPS] += sweeps
            mine[MOST_SWEEPS] = max(mine[MOST_SWEEPS], sweeps)
            worst = max(worst, residual)
        run.residuals[thread, row] = worst
