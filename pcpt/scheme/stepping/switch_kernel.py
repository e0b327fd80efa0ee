"""Switching and stopping: V_j = max(obstacle, U_j, max_i U_i - c).

`sign` is 1 to maximise over the controls, and -1 to minimise.
"""

from pcpt.scheme.compiled.arrays import Table, Vector
from pcpt.scheme.compiled.jit import entry
from pcpt.scheme.compiled.vectors import copy


@entry
def improve(best: Vector, candidate: Vector, sign: float) -> None:
    for i in range(len(candidate)):
        old, new = best[i], candidate[i]
        best[i] = new if sign * new > sign * old else old


@entry
def best_offer(values: Table, sign: float, cost: float, offer: Vector) -> None:
    """What switching to the best of the rows brings."""
    copy(values[0], offer)
    for j in range(1, len(values)):
        improve(offer, values[j], sign)
    for i in range(len(offer)):
        offer[i] -= sign * cost


@entry
def switch_or_stop(u: Vector, offer: Vector, obstacle: Vector, sign: float, half: Vector) -> None:
    # Each comparison keeps a NaN in u, so that it is found.
    for i in range(len(u)):
        value, other, floor = u[i], offer[i], obstacle[i]
        value = other if sign * other > sign * value else value
        half[i] = floor if floor > value else value
