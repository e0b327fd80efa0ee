"""Convergence of the whole measured field over a window, in the maximum, L2 and L1 norms."""

import functools
import math
from typing import Any

import numpy as np

from pcpt.convergence import analyse
from pcpt.study.analysis.fields import Field, exact_field
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.solver_run import AnyRun

NORMS = ("max", "l2", "l1")
Errors = list[float | None]  # one for each level, the coarsest first


def field_errors(
    runs: list[AnyRun],
    fields: list[Field],
    steps: list[float],
    observable: Observable,
    against: str,
    noise: float,
) -> dict[str, Any]:
    """The norms and their orders on each level. Two levels are compared on the coarser one's nodes.

    Against the "coarser" level, the change between two levels is listed with the finer one.
    """
    window = observable.window if len(observable.window) else _middle_half(fields[0].axes)
    errors: dict[str, Errors] = {name: [None] * len(fields) for name in NORMS}
    for level, field in enumerate(fields):
        if level == {"coarser": 0, "finest": len(fields) - 1}.get(against):
            continue
        coarse = fields[level - 1] if against == "coarser" else field
        nodes = nodes_in(coarse.axes, window)
        times = coarse.times[coarse.times > 0]  # the payoff is data, and has no error
        is_inside = coarse.covers(times, nodes)
        if against == "exact":
            reference = exact_field(runs[level], observable, times, nodes)
        else:
            finer = field if against == "coarser" else fields[-1]
            reference = finer.on(times, nodes)
            is_inside &= finer.covers(times, nodes)
        if not is_inside.any():
            continue
        error = np.where(is_inside, np.abs(coarse.on(times, nodes) - reference), 0.0)
        sizes = cell_weights(nodes, window, observable.integer_axes)
        weights = np.multiply.outer(_time_weights(times, observable), sizes)
        errors["max"][level] = error.max()
        errors["l2"][level] = np.sqrt((error**2 * weights).sum())
        errors["l1"][level] = (error * weights).sum()
    result: dict[str, Any] = {
        "against": against,
        "window": window.tolist(),
        "has_region": fields[0].inside is not None,
        "over": observable.norms.over,
        "times": [int(np.count_nonzero(field.times)) for field in fields],
    }
    for name, line in errors.items():
        orders = observed_orders(steps, line, against, noise)
        last = orders[-2 if against == "finest" else -1]
        result[name] = {"values": line, "orders": orders, "order": last}
    return result


def observed_orders(steps: list[float], errors: Errors, against: str, noise: float) -> Errors:
    """The order that each level shows, with those before it."""
    orders: Errors = [None] * len(steps)
    for level in range(1, len(steps)):
        coarse, fine = errors[level - 1 : level + 1]
        if coarse is None or fine is None or not min(coarse, fine) > 2 * noise:
            continue
        if against == "exact":
            orders[level] = math.log(coarse / fine) / math.log(steps[level - 1] / steps[level])
        elif against == "coarser":
            orders[level] = analyse(steps[level - 2 : level + 1], [0, coarse, coarse + fine]).order
        elif coarse > fine:
            # The finest level has an error of its own, which the plain ratio would take for order.
            levels = [*steps[level - 1 : level + 1], steps[-1]]
            orders[level] = analyse(levels, [coarse, fine, 0]).order
    return orders


def nodes_in(axes: list[np.ndarray], window: np.ndarray) -> list[np.ndarray]:
    """The nodes in a window. Its ends and centre stand in on a grid too coarse to have two."""
    nodes = []
    for axis, (lo, hi) in zip(axes, window, strict=True):
        inside = axis[np.abs(axis - (lo + hi) / 2) <= (hi - lo) / 2 * (1 + 1e-9)]
        nodes.append(inside if len(inside) > 1 else np.array([lo, (lo + hi) / 2, hi]))
    return nodes


def cell_weights(
    nodes: list[np.ndarray], window: np.ndarray, integer_axes: tuple[int, ...] = ()
) -> np.ndarray:
    """The part of the window that is nearest to each node of a tensor grid.

    That is the trapezoidal rule, but it covers the same window wherever the nodes end. Along an
    axis of Integers each node counts once.
    """
    widths = [
        np.diff([lo, *(x[1:] + x[:-1]) / 2, hi]) for x, (lo, hi) in zip(nodes, window, strict=True)
    ]
    for axis in integer_axes:
        widths[axis] = np.ones(len(nodes[axis]))
    return functools.reduce(np.multiply.outer, widths)


def _time_weights(times: np.ndarray, observable: Observable) -> np.ndarray:
    if observable.norms.over == "horizon" or not np.isfinite(times).all():
        return np.ones(len(times))
    return cell_weights([times], np.array([[0, times[-1]]]))


def _middle_half(axes: list[np.ndarray]) -> np.ndarray:
    ends = np.array([axis[[0, -1]] for axis in axes])
    return ends + np.diff(ends) * [0.25, -0.25]
