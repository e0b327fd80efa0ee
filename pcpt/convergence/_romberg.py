"""The limit of values whose steps are halved again and again, by Romberg's table.

Each column of the table removes some powers of the step by Richardson's extrapolation. Its error
is the sum of its changes to come, which is estimated from its last three changes. Those are taken
over a few places near the point, since they may vanish at one place by chance.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pcpt.convergence._factors import FITTED, Factors

# The orders that each column removes. None is Aitken's: it removes the order that it observes.
COLUMNS = ((), (2,), (1,), (2, 4), (2, 3), (1, 2), None)
_SLOWEST_GAIN = 1.4  # of a halving; order 1/2 gains this much
_USUAL_GAIN = 3.0  # assumed if the changes alternate or grow
_MOST_OF_A_NEIGHBOUR = 2.0  # times the point's own changes
_NEAR = 0.15  # a fitted order this near to 1 or 2 only mimics that one and the next


class Expectation(NamedTuple):
    """What the problem and the scheme imply of the error, before any value is seen."""

    is_rough: bool = False  # something changes inside a cell, so the error has no clean series
    has_first_order: bool = False
    is_viscous: bool = False


class Column(NamedTuple):
    """The evidence on one column of the table."""

    value: float  # its last entry
    depth: int  # how many orders it removes; a fitted one counts twice
    removes_first_order: bool
    misfit: float  # from 0 to 1: if it does, how far the values are from first order
    removed: float  # the size of the error that it removes
    last: float  # the size of its last change
    before: float
    earlier: float  # 0 if it has only two changes
    gain: float  # by which the last change fell; negative if it changed sign


class Limit(NamedTuple):
    value: float
    band: float
    orders: tuple[float, ...] = ()  # that were removed


def extrapolate(
    values: Sequence[Any] | np.ndarray, expected: Expectation | None = None, margin: float = 1.0
) -> Limit:
    """Return the limit of the column with the narrowest band.

    Args:
        values: coarsest first. Each is a number, or a row with the point's value and then its
            neighbours'.
        margin: how many times narrower each order that is removed must make the band. Above 1, a
            column cannot win because its last entries agree by chance.
    """
    table = np.array(values, dtype=float).reshape(len(values), -1)
    found = [one for orders in COLUMNS if (one := measure_column(table, orders))]
    if not found:
        return Limit(float(table[-1, 0]), math.inf)
    columns = Column._make(map(np.array, zip(*(column for column, _ in found), strict=True)))
    bands = band(columns, expected or Expectation(), FITTED)
    best = int(np.argmin(bands * margin**columns.depth))
    column, orders = found[best]
    return Limit(column.value, float(bands[best]), orders)


def band(column: Column, expected: Expectation, factors: Factors) -> Any:
    """Return the half-width around a column's value. Every field may also be an array of cases."""
    is_deep = (column.depth > 1) & np.logical_not(expected.is_rough)
    fastest = np.where(is_deep, 16, 4)  # the most that a halving is believed to gain
    # One small change may be chance, so the earlier ones count as far as they should have fallen.
    change = np.sqrt(
        column.last**2 + (column.before / fastest) ** 2 + (column.earlier / fastest**2 / 2) ** 2
    )
    gain = np.clip(np.where(column.gain > 1, column.gain, _USUAL_GAIN), _SLOWEST_GAIN, fastest)
    safety = np.choose(column.depth, [factors.safety_0, factors.safety_1, factors.safety_2])
    leaves_first_order = expected.has_first_order & np.logical_not(column.removes_first_order)
    multiple = safety / (gain - 1)
    multiple += factors.first_order * leaves_first_order + factors.viscous * expected.is_viscous
    left = np.where(expected.is_rough, factors.left_if_rough, factors.left_if_smooth)
    may_overshoot = expected.is_viscous & np.logical_not(column.removes_first_order)
    left = np.where(may_overshoot, factors.left_if_viscous, left)
    left = np.maximum(left, factors.left_by_misfit * column.misfit)
    return np.hypot(multiple * change, left * column.removed)


def measure_column(
    table: np.ndarray, orders: tuple[int, ...] | None
) -> tuple[Column, tuple[float, ...]] | None:
    """Return a column of the table (level, place) and its orders; None without three entries."""
    if len(table) < 3 + (2 if orders is None else len(orders)):
        return None
    weights = _weights(table)
    entries, removed_orders = (
        _aitken(table, weights) if orders is None else _richardson(table, orders)
    )
    is_nearly_whole = orders is None and min(abs(removed_orders[0] - n) for n in (1, 2)) < _NEAR
    if is_nearly_whole or not np.isfinite(entries[-3:]).all():
        return None
    entries = entries[-4:] if np.isfinite(entries[-4:]).all() else entries[-3:]
    *earlier, before, last = (entries[1:] - entries[:-1]) * weights
    # Terms may cancel on the finest level, so the error of the level before it counts too.
    finest, coarser = (_size((entries[-1] - table[level]) * weights) for level in (-1, -2))
    removes_first_order = min(removed_orders, default=2) < 1.25
    column = Column(
        value=float(entries[-1, 0]),
        depth=2 if orders is None else len(orders),
        removes_first_order=removes_first_order,
        misfit=_misfit(table * weights) if removes_first_order else 0.0,
        removed=max(finest, coarser / 4) if removed_orders else 0.0,
        last=_size(last),
        before=_size(before),
        earlier=_size(earlier[0]) if earlier else 0.0,
        gain=_ratio(before, last),
    )
    return column, removed_orders


def _weights(table: np.ndarray) -> np.ndarray:
    """Return those of a root mean square in which the neighbours together count as the point.

    A neighbour that changes far more than the point, over all levels, has an error of its own. It
    is scaled down, so that it shows only how the changes fall.
    """
    if (neighbours := table.shape[1] - 1) == 0:
        return np.ones(1)
    variations = np.abs(table[1:] - table[:-1]).sum(axis=0)
    most = _MOST_OF_A_NEIGHBOUR * variations[0] + 1e-300
    scales = most / np.maximum(variations, most)
    weights = scales / math.sqrt(2 * neighbours)
    weights[0] = math.sqrt(0.5)
    return weights


def _misfit(table: np.ndarray) -> float:
    """Return the square of how far the last two gains are from 2, up to 1."""
    changes = np.diff(table[-4:], axis=0)
    return min(max((gain - 2) ** 2 for gain in map(_ratio, changes[:-1], changes[1:])), 1.0)


def _richardson(table: np.ndarray, orders: tuple[int, ...]) -> tuple[np.ndarray, tuple[float, ...]]:
    for order in orders:
        table = table[1:] + (table[1:] - table[:-1]) / (2**order - 1)
    return table, orders


def _aitken(table: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, tuple[float, ...]]:
    changes = np.diff(table, axis=0)
    gains = np.array(list(map(_ratio, changes[:-1] * weights, changes[1:] * weights)))
    gains[gains < 1.3] = np.nan  # too slow to tell from divergence
    return table[2:] + changes[1:] / (gains[:, None] - 1), (round(math.log2(gains[-1]), 2),)


def _size(row: np.ndarray) -> float:
    return math.hypot(*row.tolist())


def _ratio(coarse: np.ndarray, fine: np.ndarray) -> float:
    """Return the multiple of one row that is nearest to another, by least squares."""
    size = _size(fine)
    return float(coarse @ (fine / size)) / size if size else 0.0
