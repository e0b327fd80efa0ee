"""The local rows of all controls side by side: applied, and picked for a policy."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, entry


class RowStack(NamedTuple):
    """`Weights` with a first axis for the controls. The wide entries are sorted by row."""

    below: Stack  # (control, axis, node)
    above: Stack
    decay: Table
    starts: Integers  # (control, node + 1), of the wide entries
    columns: Integers
    weights: Vector
    node_below: Integers  # (axis, node)
    node_above: Integers


@entry
def apply_rows(
    rows: RowStack, first: int, last: int, u: Vector, sources: Table, rates: Table
) -> None:
    """For the controls from `first` up to `last`."""
    for j in range(first, last):
        rate, source, decay = rates[j], sources[j], rows.decay[j]
        for i in range(len(u)):
            rate[i] = source[i] - decay[i] * u[i]
        for axis in range(len(rows.node_below)):
            below, above = rows.below[j, axis], rows.above[j, axis]
            down, up = rows.node_below[axis], rows.node_above[axis]
            for i in range(len(u)):
                low, high = u[np.uint64(down[i])], u[np.uint64(up[i])]
                rate[i] += below[i] * (low - u[i]) + above[i] * (high - u[i])
        starts = rows.starts[j]
        for i in range(len(u) if len(rows.columns) else 0):
            for item in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                rate[i] += rows.weights[item] * (u[np.uint64(rows.columns[item])] - u[i])


@entry
def pick(tables: Stack, choice: Integers, picked: Table) -> None:
    for part in range(len(picked)):
        for i in range(len(choice)):
            picked[part, i] = tables[np.uint64(choice[i]), part, i]


@allocating_entry
def pick_rows(
    rows: RowStack, choice: Integers, active: np.ndarray
) -> tuple[Table, Table, Vector, Integers, Integers, Vector]:
    """Below, above, decay, and the wide rows, columns and weights. Other nodes have none."""
    d, n = rows.node_below.shape
    below, above, decay, total = np.empty((d, n)), np.empty((d, n)), np.empty(n), 0
    # Unsigned indices spare the test for negative ones.
    for i in range(n):
        j = np.uint64(choice[i])
        decay[i] = rows.decay[j, i] * active[i]
        total += (rows.starts[j, i + 1] - rows.starts[j, i]) * active[i]
    for axis in range(d):
        for i in range(n):
            j = np.uint64(choice[i])
            below[axis, i] = rows.below[j, axis, i] * active[i]
            above[axis, i] = rows.above[j, axis, i] * active[i]
    nodes, columns, weights = np.empty(total, np.int64), np.empty(total, np.int64), np.empty(total)
    count = np.uint64(0)
    for i in range(n if total else 0):
        if active[i]:
            j = np.uint64(choice[i])
            for item in range(np.uint64(rows.starts[j, i]), np.uint64(rows.starts[j, i + 1])):
                nodes[count], columns[count] = i, rows.columns[item]
                weights[count] = rows.weights[item]
                count += np.uint64(1)
    return below, above, decay, nodes, columns, weights
