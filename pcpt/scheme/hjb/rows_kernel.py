"""The rows of the discrete equation as plain arrays, and the kernels that apply and compare them.

A table's axis for times has one entry for each step of a block, or a single one for all of them;
`row` is a step's place in its block. `sign` is 1 if the controller maximises, and -1 otherwise.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Indices, Integers, Mask, Stack, Table, Vector
from pcpt.scheme.compiled.jit import allocating_entry, entry, kernel
from pcpt.scheme.compiled.vectors import fill, row_at


class Links(NamedTuple):
    """The terms weight * (u[target] - u[node]) off the axes: wide stencils, and other regimes."""

    starts: Integers  # (control, regime + 1): where the entries of each begin
    nodes: Indices
    targets: Indices
    weights: Table  # (time, entry)


class ControlRows(NamedTuple):
    """The rows of mass 1, less jump sums and nonlinear drivers. Fixed nodes have no weights."""

    below: Stack  # (control, time, axis, node): the weight of the node one stride lower
    above: Stack
    decay: Stack  # (control, time, node)
    source: Stack  # (control, time, node)
    allowed: Mask  # (time, control or 1, node)
    links: Links
    strides: Integers
    fixed: Integers
    replies: int  # in a game, each run of so many rows is one control with the opponent's replies
    sign: float


class ImpulseRows(NamedTuple):
    """The rows reward + u(target) - u_i, with u interpolated multilinearly at the target."""

    rewards: Stack  # (regime, choice, node); infinitely bad where the move is forbidden
    corners: Integers  # (regime, choice, node or 1): of the target's cell; -1 outside the domain
    fractions: Stack  # (regime, choice, node or 1, axis): the target's place in that cell
    strides: Integers


class InstantRows(NamedTuple):
    """The rows of mass 0: the two obstacles, the impulses, and the Dirichlet data."""

    floor: Table  # (time, node); -inf where there is none, and on fixed nodes
    ceiling: Table
    impulses: ImpulseRows
    fixed: Integers
    boundary: Table  # (time, fixed node)
    sign: float


@entry
def apply_rows(
    rows: ControlRows, row: int, first: int, last: int, u: Vector, values: Table
) -> None:
    """Write the linear part of the Hamiltonians of the controls from `first` up to `last`."""
    for j in range(first, last):
        value = values[j]
        source = row_at(rows.source[j], row)
        decay = row_at(rows.decay[j], row)
        below = row_at(rows.below[j], row)
        above = row_at(rows.above[j], row)
        # The last axis has the stride 1, and shares a loop with the terms of the node itself.
        lower, upper, end = below[-1], above[-1], len(u) - 1
        value[0] = source[0] - decay[0] * u[0] + upper[0] * (u[1] - u[0])
        for i in range(end - 1):
            here = u[i + 1]
            differences = lower[i + 1] * (u[i] - here) + upper[i + 1] * (u[i + 2] - here)
            value[i + 1] = source[i + 1] - decay[i + 1] * here + differences
        value[end] = source[end] - decay[end] * u[end] + lower[end] * (u[end - 1] - u[end])
        for axis in range(len(rows.strides) - 1):
            stride = rows.strides[axis]
            _add_differences(value[stride:], below[axis][stride:], u, u[stride:])
            _add_differences(value[:-stride], above[axis], u[stride:], u)
        links = rows.links
        weights = row_at(links.weights, row)
        for k in range(np.uint64(links.starts[j, 0]), np.uint64(links.starts[j, -1])):
            node = links.nodes[k]
            value[node] += weights[k] * (u[links.targets[k]] - u[node])


@kernel
def _add_differences(total: Vector, weights: Vector, there: Vector, here: Vector) -> None:
    for i in range(len(total)):
        total[i] += weights[i] * (there[i] - here[i])


@entry
def choose(
    values: Table, allowed: Mask, replies: int, sign: float, choice: Integers, best: Table
) -> None:
    """Find the max-min of `values` (control, node) over the allowed entries.

    The first rows of `choice` and `best` get its index and its value; the second are work space.
    The first of equal controls wins, and so does a NaN, so that it is noticed.
    """
    if replies == 1:
        _choose_among(values, allowed, np.int64(0), len(values), sign, choice[0], best[0])
        return
    fill(best[0], -sign * np.inf)
    for first in range(0, len(values), replies):
        _choose_among(values, allowed, first, first + replies, -sign, choice[1], best[1])
        for i in range(values.shape[1]):
            worst = best[1, i]
            has_reply = sign * worst < np.inf
            if first == 0:
                choice[0, i] = 0
            if (has_reply and sign * worst > sign * best[0, i]) or worst != worst:
                choice[0, i] = choice[1, i]
                best[0, i] = worst


@kernel
def _choose_among(
    values: Table, allowed: Mask, first: int, last: int, sign: float, choice: Integers, best: Vector
) -> None:
    value = values[first]
    is_allowed = row_at(allowed, first)
    for i in range(len(best)):
        new = value[i]
        choice[i] = first
        best[i] = new if is_allowed[i] else -sign * np.inf
    for j in range(first + 1, last):
        value = values[j]
        is_allowed = row_at(allowed, j)
        for i in range(len(best)):
            new, old, held = value[i], best[i], choice[i]
            wins = is_allowed[i] & ((sign * new > sign * old) | (new != new))
            best[i] = new if wins else old
            choice[i] = j if wins else held


@entry
def pick(tables: Stack, choice: Integers, picked: Table) -> None:
    """From `tables` (control, part, node), copy the parts of each node's control."""
    for part in range(len(picked)):
        for i in range(len(choice)):
            picked[part, i] = tables[np.uint64(choice[i]), part, i]


@allocating_entry
def pick_links(links: Links, choice: Integers) -> Integers:
    """The indices of the entries that belong to each node's control; -1 is no control."""
    kept = np.empty(len(links.nodes), np.int64)
    count = np.uint64(0)
    for j in range(len(links.starts)):
        for k in range(np.uint64(links.starts[j, 0]), np.uint64(links.starts[j, -1])):
            kept[count] = k
            count += np.uint64(choice[links.nodes[k]] == j)
    return kept[:count]


@kernel
def value_at_target(rows: ImpulseRows, regime: int, k: int, node: int, u: Vector) -> float:
    """Interpolate u where impulse k takes a node. It is 0 outside, as the reward holds that."""
    column = min(node, rows.corners.shape[2] - 1)
    corner = rows.corners[regime, k, column]
    if corner < 0:
        return 0.0
    if len(rows.strides) == 1:
        return u[corner] + rows.fractions[regime, k, column, 0] * (u[corner + 1] - u[corner])
    total = 0.0
    for vertex in range(2 ** len(rows.strides)):
        target = corner
        weight = 1.0
        for axis in range(len(rows.strides)):
            fraction = rows.fractions[regime, k, column, axis]
            is_up = vertex >> axis & 1
            target += is_up * rows.strides[axis]
            weight *= fraction if is_up else 1 - fraction
        total += weight * u[target]
    return total


@entry
def best_impulse(
    rows: ImpulseRows, sign: float, u: Vector, offers: Vector, impulse: Integers
) -> None:
    """Write the intervention operator M u to `offers`, and the index of its best impulse."""
    regimes, choices, nodes = rows.rewards.shape
    for i in range(len(u)):
        offers[i] = -sign * np.inf
        impulse[i] = 0
    for regime in range(regimes):
        offer = offers[regime * nodes :]
        index = impulse[regime * nodes :]
        for k in range(choices):
            reward = rows.rewards[regime, k]
            if rows.corners.shape[2] == 1:  # all nodes share the target, and the loop vectorises
                there = value_at_target(rows, regime, k, np.int64(0), u)
                for i in range(nodes):
                    new, old, held = reward[i] + there, offer[i], index[i]
                    offer[i] = new if sign * new > sign * old else old
                    index[i] = k if sign * new > sign * old else held
                continue
            for i in range(nodes):
                if sign * reward[i] > -np.inf:
                    new = reward[i] + value_at_target(rows, regime, k, i, u)
                    if sign * new > sign * offer[i]:
                        offer[i] = new
                        index[i] = k
