"""Richardson's extrapolation with the orders that theory gives, where the data bear them out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_BORNE_OUT = 0.1  # the limit's drift from one level to the next, as a share of the error removed


class Extrapolation(NamedTuple):
    known_orders: tuple[float, ...]
    limit: float
    band: float


def eliminate(
    h: Sequence[float], u: Sequence[float], orders: Sequence[float]
) -> tuple[float, float]:
    """The limit if the errors are sums of these powers, and how much it amplifies noise."""
    steps, values = np.array(h[-len(orders) - 1 :]), np.array(u[-len(orders) - 1 :])
    powers = (steps / steps[-1]) ** np.array([0, *orders])[:, None]
    weights = np.linalg.solve(powers, np.eye(len(steps))[0])
    return float(values[-1] + weights @ (values - values[-1])), float(np.abs(weights).sum())


def confirmed(
    h: Sequence[float], u: Sequence[float], noise: float, orders: Sequence[float]
) -> Extrapolation | None:
    """With the run of orders whose limit stands best from level to level; None if none stands."""
    runs = [
        tuple(orders[first:last])
        for first in range(len(orders))
        for last in range(first + 1, min(len(orders), first + len(h) - 2) + 1)
    ]
    found = [result for run in runs if (result := _try(h, u, noise, run))]
    return min(found, key=lambda result: result.band, default=None)


def _try(
    h: Sequence[float], u: Sequence[float], noise: float, orders: tuple[float, ...]
) -> Extrapolation | None:
    ends = range(len(h), max(len(orders), len(h) - 3), -1)
    limits = [eliminate(h[:end], u[:end], orders)[0] for end in ends]
    noise *= eliminate(h, u, orders)[1]
    drifts = np.abs(np.diff(limits))
    # Terms may cancel on the finest level, so the error of the level before it counts too.
    gain = (h[-2] / h[-1]) ** orders[-1]
    error = max(abs(u[-1] - limits[0]), abs(u[-2] - limits[0]) / gain)
    if drifts[0] > _BORNE_OUT * error * len(orders) + 2 * noise:
        return None
    if len(drifts) > 1:
        band = max(2 * drifts[0], drifts[1] / gain, 0.02 * error)
    else:  # a single agreement may be chance, most of all if the last order stands in for noise
        without_last = eliminate(h, u, orders[:-1])[0]
        band = max(2 * drifts[0], 0.1 * error, 0.5 * abs(limits[0] - without_last))
    return Extrapolation(orders, limits[0], float(band + noise))
