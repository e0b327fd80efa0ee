"""A state of whole numbers, which moves at controlled rates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pcpt


def market_making(
    intensity: float = 140.0,
    decay: float = 1.5,
    risk: float = 2.0,
    liquidation: float = 0.1,
    limit: int = 5,
    horizon: float = 1.0,
    quotes: Sequence[float] = (-np.inf, np.inf),
) -> pcpt.Problem:
    """A dealer with the inventory x bids a[0] below the mid-price, and asks a[1] above it."""

    def buys(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return intensity * np.exp(-decay * a[0]) * (x < limit)

    def sells(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return intensity * np.exp(-decay * a[1]) * (x > -limit)

    return pcpt.Problem(
        horizon=horizon,
        domain=pcpt.Integers(-limit, limit),
        payoff=lambda x: -liquidation * x**2,
        controls=pcpt.Box(quotes, quotes),
        jumps=[pcpt.Arrivals(rate=buys, size=1), pcpt.Arrivals(rate=sells, size=-1)],
        driver=lambda x, a: a[0] * buys(x, a) + a[1] * sells(x, a) - risk * x**2,
    )
