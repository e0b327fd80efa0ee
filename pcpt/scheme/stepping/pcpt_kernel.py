"""The explicit half of the paper's step, and a kernel that takes many whole steps on a line."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import exchange, nanoseconds, observe, publish, yield_core
from pcpt.scheme.compiled.jit import entry, inlined, kernel
from pcpt.scheme.compiled.vectors import add_product, copy, fill, row_at
from pcpt.scheme.hjb.rows_kernel import InstantRows, best_impulse
from pcpt.scheme.hjb.terms_kernel import Terms
from pcpt.scheme.solver.constant_policy_kernel import (
    RHS,
    LineSystems,
    Scratch,
    solve_constant_policy,
)

# The columns of `Team.counters`. A row fills two cache lines, so that threads do not share one.
ARRIVED, FAILED, SWEEPS, MOST_SWEEPS, SWITCHING, WAITING = range(6)
COUNTERS = 16
BEST, SWITCHED, OFFER, WORST, VECTORS = range(5)  # the rows of each thread's `Team.vectors`
_SPINS_BEFORE_YIELDING = 2000
_TIMED_EVERY = 8  # steps; reading the clock costs as much as what it times


class Components(NamedTuple):
    """The solution for each control, and what the explicit half of a step needs."""

    values: Table  # (control, node)
    history: Stack  # (operator, 3, node)
    age: int
    mixing: Stack  # (control or 1, time, regime, regime, node); empty without regimes
    replies: int
    cost: float
    slots: Integers  # for each step, its place in `kept`, or -1
    kept: Stack  # (slot, control, node)


class Team(NamedTuple):
    """What the threads share."""

    bests: Stack  # (step % 2, thread, node): the best of the components that each thread stepped
    counters: Integers  # (thread, COUNTERS)
    claims: Integers  # (owner, position): the last step for which a control was taken
    residuals: Table  # (thread, step)
    vectors: Stack  # (thread, VECTORS, node)
    impulse: Integers  # (thread, node)


@entry
def switch_or_stop(
    component: Vector,
    best: Vector,
    cost: float,
    instant: InstantRows,
    row: int,
    switched: Vector,
    offer: Vector,
    impulse: Integers,
) -> None:
    """Write the best of keeping a component, switching to the best one, stopping and an impulse.

    With impulses, `impulse` gets the one that is made, or -1. `offer` is work space.
    """
    sign = instant.sign
    floor, ceiling = row_at(instant.floor, row), row_at(instant.ceiling, row)
    # Each comparison keeps a NaN in the component, so that it is found.
    for i in range(len(component)):
        value, other, low, high = component[i], best[i] - sign * cost, floor[i], ceiling[i]
        value = other if sign * other > sign * value else value
        value = low if low > value else value
        switched[i] = high if high < value else value
    if instant.impulses.rewards.size:
        best_impulse(instant.impulses, sign, switched, offer, impulse)
        for i in range(len(switched)):
            if sign * offer[i] > sign * switched[i]:
                switched[i] = min(max(offer[i], floor[i]), ceiling[i])
            else:
                impulse[i] = -1


@entry
def stop_or_intervene(
    values: Table, impulses: Integers, instant: InstantRows, rows: Integers, offer: Vector
) -> None:
    """Apply the rows of mass 0 of some steps to the values (step, node), in place."""
    for k in range(len(rows)):
        switch_or_stop(values[k], values[k], 0.0, instant, rows[k], values[k], offer, impulses[k])


@entry
def mix_regimes(chances: Table, switched: Vector, rhs: Vector) -> None:
    """Write one regime's mean of the values, for its chances (regime, node) of going to each."""
    fill(rhs, 0.0)
    for regime in range(len(chances)):
        add_product(rhs, chances[regime], switched[regime * len(rhs) :])


@entry
def take_steps(
    components: Components,
    instant: InstantRows,
    systems: LineSystems,
    terms: Terms,
    scratch: Scratch,
    team: Team,
    thread: int,
    steps: int,
) -> None:
    """Thread p of P steps the controls p, p + P, ..., and then helps the others with theirs.

    A maximum is exact, so who steps which control changes no digit. A thread that fails leaves the
    number of its step, from 1, among its counters.
    """
    values, replies, sign = components.values, components.replies, instant.sign
    threads, counters = len(team.counters), team.counters[thread]
    controls = len(values) // replies
    vectors, impulse = team.vectors[thread], team.impulse[thread]
    switches = len(values) > 1
    best = vectors[BEST] if switches else values[0]
    best_here = team.bests[0, thread]
    fill(best_here, -sign * np.inf)
    for control in range(thread, controls, threads):
        _include(best_here, values[control * replies :][:replies], sign, vectors[WORST])
    for row in range(steps):
        if switches:
            arrived = nanoseconds()
            if threads > 1 and not _wait_for_all(team.counters, thread, row + 1):
                return
            released = nanoseconds()
            _best_of(team.bests[row % 2], sign, best)
            best_here = team.bests[(row + 1) % 2, thread]
            fill(best_here, -sign * np.inf)
            counters[WAITING] += (released - arrived) * (threads > 1)
            counters[SWITCHING] += nanoseconds() - released
        is_switched = False
        for helped in range(threads):
            owner = (thread + helped) % threads
            count = len(range(owner, controls, threads))
            for turn in range(count):
                # The owner goes to and fro, to start with what is in its cache. Helpers meet it.
                position = count - 1 - turn if (row % 2 == 1) == (helped == 0) else turn
                if threads > 1 and exchange(team.claims[owner], position, row + 1) > row:
                    continue
                first = (owner + threads * position) * replies
                if components.cost or not is_switched:  # without a cost, all switch to the best
                    switch_or_stop(
                        values[first] if components.cost else best,
                        best,
                        components.cost,
                        instant,
                        row,
                        vectors[SWITCHED],
                        vectors[OFFER],
                        impulse,
                    )
                    is_switched = True
                for j in range(first, first + replies):
                    if not _step_component(
                        components, instant, systems, terms, scratch, team, thread, j, row
                    ):
                        publish(counters, FAILED, row + 1)
                        return
                if switches:
                    started = nanoseconds() if row % _TIMED_EVERY == 0 else 0
                    _include(best_here, values[first : first + replies], sign, vectors[WORST])
                    if started:
                        elapsed = nanoseconds() - started
                        counters[SWITCHING] += elapsed * min(_TIMED_EVERY, steps - row)


@inlined
def _step_component(
    components: Components,
    instant: InstantRows,
    systems: LineSystems,
    terms: Terms,
    scratch: Scratch,
    team: Team,
    thread: int,
    j: int,
    row: int,
) -> bool:
    """Take the implicit half of the step of one control, in each regime."""
    nodes = components.history.shape[2]
    switched, rhs = team.vectors[thread, SWITCHED], scratch.vectors[RHS][:nodes]
    counters = team.counters[thread]
    for regime in range(len(switched) // nodes):
        if components.mixing.size:
            mix_regimes(row_at(row_at(components.mixing, j), row)[regime], switched, rhs)
        else:
            copy(switched, rhs)
        operator = regime * len(components.values) + j
        sweeps, residual = solve_constant_policy(
            systems,
            terms,
            scratch,
            operator,
            row,
            row_at(instant.boundary, row)[regime * len(terms.drivers.layout.fixed) :],
            components.history[operator],
            components.age + row,
            components.values[j][regime * nodes : (regime + 1) * nodes],
        )
        if not sweeps:
            return False
        counters[SWEEPS] += sweeps
        counters[MOST_SWEEPS] = max(counters[MOST_SWEEPS], sweeps)
        team.residuals[thread, row] = max(team.residuals[thread, row], residual)
    if components.slots[row] >= 0:
        copy(components.values[j], components.kept[components.slots[row], j])
    return True


@kernel
def _include(best: Vector, replies: Table, sign: float, worst: Vector) -> None:
    """Improve `best` by a control, against the worst of the opponent's replies to it."""
    if len(replies) > 1:
        _best_of(replies, -sign, worst)
    _improve(best, worst if len(replies) > 1 else replies[0], sign)


@kernel
def _best_of(candidates: Table, sign: float, best: Vector) -> None:
    copy(candidates[0], best)
    for j in range(1, len(candidates)):
        _improve(best, candidates[j], sign)


@kernel
def _improve(best: Vector, candidate: Vector, sign: float) -> None:
    for i in range(len(candidate)):
        old, new = best[i], candidate[i]
        best[i] = new if sign * new > sign * old else old


@kernel
def _wait_for_all(counters: Integers, thread: int, ticket: int) -> bool:
    """A barrier. Returns False if another thread has failed."""
    publish(counters[thread], ARRIVED, ticket)
    for other in counters:
        spins = 0
        while observe(other, ARRIVED) < ticket:
            for anyone in counters:
                if observe(anyone, FAILED):
                    return False
            spins += 1
            if spins > _SPINS_BEFORE_YIELDING:
                yield_core()
    return True
