"""Options under pure-jump processes. x is log(price / strike), so the jumps are a convolution."""

from __future__ import annotations

from math import gamma

import numpy as np

import pcpt
from pcpt.models._payoffs import far_from_strike, vanilla


def cgmy(
    kind: str = "call",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.1,
    dividend: float = 0.0,
    C: float = 1.0,
    G: float = 5.0,
    M: float = 5.0,
    Y: float = 0.5,
    horizon: float = 1.0,
    width: float = 4.0,
) -> pcpt.Problem:
    """A put or call under the CGMY process, for x in (-width, width)."""
    measure = pcpt.levy.CGMY(C, G, M, Y)
    if M <= 1 or G <= 0:
        raise pcpt.InputError(
            f"G is {G} and M is {M}. For the price to have a mean, give G > 0, M > 1."
        )

    def payoff(x: np.ndarray) -> np.ndarray:
        return vanilla(kind, strike * np.exp(x), strike)

    return pcpt.Problem(
        horizon=horizon,
        domain=(-width, width),
        payoff=payoff,
        obstacle=payoff if american else None,
        drift=rate - dividend - C * (_convexity(M, -1, Y) + _convexity(G, 1, Y)),
        jumps=pcpt.Jumps(measure),
        driver=lambda y: -rate * y,
        exterior=lambda t, x: far_from_strike(
            kind, strike * np.exp(x), np.exp(-dividend * t), strike, np.exp(-rate * t), american
        ),
    )


def variance_gamma(
    kind: str = "call",
    american: bool = False,
    strike: float = 90.0,
    rate: float = 0.1,
    dividend: float = 0.0,
    sigma: float = 0.12,
    skew: float = -0.14,
    nu: float = 0.2,
    horizon: float = 1.0,
    width: float = 1.5,
) -> pcpt.Problem:
    """Brownian motion with drift `skew` (often called theta) on a gamma clock of variance `nu`."""
    root = np.sqrt(skew**2 + 2 * sigma**2 / nu)
    G, M = (root + skew) / sigma**2, (root - skew) / sigma**2
    return cgmy(kind, american, strike, rate, dividend, 1 / nu, G, M, 0.0, horizon, width)


def _convexity(decay: float, shift: int, Y: float) -> float:
    """The integral of (exp(e) - 1 - e) over one side of the measure, for C = 1."""
    growth = np.log1p(shift / decay)
    if Y == 0:
        return shift / decay - growth
    if Y == 1:
        return (decay + shift) * growth - shift
    return gamma(-Y) * decay**Y * (np.expm1(Y * growth) - Y * shift / decay)
