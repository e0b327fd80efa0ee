"""Maxima over the controls, and over the impulses."""

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, entry, inlined


@entry
def choose(rates: Table, sign: float, choice: Integers, best: Vector) -> None:
    """The first of the best controls at each node. A NaN wins, so that it is found."""
    for i in range(len(best)):
        choice[i], best[i] = 0, rates[0, i]
    for j in range(1, len(rates)):
        rate = rates[j]
        for i in range(len(best)):
            new, old, held = rate[i], best[i], choice[i]
            wins = (sign * new > sign * old) | (new != new)
            best[i], choice[i] = (new if wins else old), (j if wins else held)


@allocating_entry
def choose_in_turn(
    rates: Table, allowed: np.ndarray, replies: int, sign: float, choice: Integers, best: Vector
) -> None:
    """The best of the worst of each run of `replies` rows, among the allowed entries.

    `allowed` has a row for each of those of `rates`, or one for all.
    """
    worst, reply = np.empty(len(best)), np.empty(len(best), np.int64)
    choice[:] = -1
    for first in range(0, len(rates), replies):
        reply[:] = -1
        for j in range(first, first + replies):
            rate, may = rates[j], allowed[min(j, len(allowed) - 1)]
            for i in range(len(best)):
                new, old, held = rate[i], worst[i], reply[i]
                wins = may[i] & ((held < 0) | (sign * new < sign * old) | (new != new))
                worst[i], reply[i] = (new if wins else old), (j if wins else held)
        for i in range(len(best)):
            new, old, held, own = worst[i], best[i], choice[i], reply[i]
            wins = (own >= 0) & ((held < 0) | (sign * new > sign * old) | (new != new))
            best[i], choice[i] = (new if wins else old), (own if wins else held)


@inlined
def _interpolate(u: Vector, corner: int, fractions: Vector, strides: Integers) -> float:
    total = 0.0
    for vertex in range(0 if corner < 0 else 2 ** len(strides)):
        node, weight = corner, 1.0
        for axis in range(len(strides)):
            is_up = vertex >> axis & 1
            node += is_up * strides[axis]
            weight *= fractions[axis] if is_up else 1 - fractions[axis]
        total += weight * u[node]
    return total


@entry
def best_impulse(
    corners: Integers,
    fractions: Stack,
    strides: Integers,
    gains: Table,
    u: Vector,
    offer: Vector,
    aim: Integers,
) -> None:
    """The greatest of gain + u(target). The targets' tables have a column for each node, or one."""
    for i in range(len(u)):
        offer[i], aim[i] = -np.inf, 0
    for k in range(len(gains)):
        gain = gains[k]
        if corners.shape[1] == 1:
            there = _interpolate(u, corners[k, 0], fractions[k, 0], strides)
            for i in range(len(u)):
                new, old, held = gain[i] + there, offer[i], aim[i]
                offer[i], aim[i] = (new if new > old else old), (k if new > old else held)
            continue
        for i in range(len(u)):
            new = gain[i] + _interpolate(u, corners[k, i], fractions[k, i], strides)
            if new > offer[i]:
                offer[i], aim[i] = new, k
