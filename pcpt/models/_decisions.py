"""Regimes, impulses and games."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import pcpt
from pcpt.models._nonlinear import uncertain_volatility
from pcpt.models._options import black_scholes
from pcpt.models._payoffs import choose, far_from_strike, vanilla


def regime_switching(
    kind: str = "put",
    american: bool = True,
    strike: float = 9.0,
    rate: Sequence[float] = (0.1, 0.05),
    sigma: Sequence[float] = (0.8, 0.3),
    generator: Sequence[Sequence[float]] = ((-6.0, 6.0), (9.0, -9.0)),
    horizon: float = 1.0,
    x_max: float = 200.0,
) -> pcpt.Problem:
    """An option whose interest rate and volatility follow a Markov chain."""

    def payoff(x: np.ndarray) -> np.ndarray:
        return vanilla(kind, x, strike)

    return pcpt.Problem(
        horizon=horizon,
        domain=(0, x_max),
        reflecting=(True, False),  # a price of 0 stays 0, so this side needs no values
        payoff=payoff,
        obstacle=payoff if american else None,
        regimes=generator,
        drift=lambda x, regime: rate[regime] * x,
        volatility=lambda x, regime: sigma[regime] * x,
        driver=lambda y, regime: -rate[regime] * y,
        exterior=lambda t, x, regime: far_from_strike(
            kind, x, 1, strike, np.exp(-rate[regime] * t), american
        ),
    )


def exchange_rate(
    most: float = 0.07,
    effect: float = 0.25,
    sigma: float = 0.3,
    weight: float = 3.0,
    proportional: float = 1.0,
    fixed: float = 0.1,
    discount: float = 0.02,
    horizon: float = 10.0,
    stationary: bool = False,
    reach: float = 0.5,
    width: float = 2.0,
) -> pcpt.Problem:
    """A central bank keeps the log-rate x near 0, by an interest rate a and by buying currency.

    An intervention can take x to any point within `reach` of 0.
    """
    return pcpt.Problem(
        horizon=np.inf if stationary else horizon,
        domain=(-width, width),
        reflecting=(True, True),
        payoff=0.0,
        controls=pcpt.Interval(-most, most),
        drift=lambda a: -effect * a,
        volatility=sigma,
        driver=lambda x, a, y: -(x**2) - weight * a**2 - discount * y,
        impulses=pcpt.Impulses(
            pcpt.Interval(-reach, reach),
            target=lambda a: a,
            reward=lambda x, a: -proportional * np.abs(a - x) - fixed,
        ),
    )


def game_option(
    kind: str = "put",
    penalty: float = 5.0,
    strike: float = 100.0,
    rate: float = 0.06,
    sigma: float = 0.4,
    horizon: float = 0.5,
    x_max: float = 500.0,
) -> pcpt.Problem:
    """An American option that the writer may cancel, for the payoff plus a `penalty`."""
    american = black_scholes(kind, True, strike, rate, 0.0, sigma, horizon, x_max)
    return replace(american, ceiling=lambda x: american.payoff(x) + penalty)


def quadratic_game(
    weight: float = 4.0,
    sigma: float = 0.5,
    most: Sequence[float] = (2.0, 0.5),
    horizon: float = 1.0,
    width: float = 2.5,
) -> pcpt.Problem:
    """Both players push x. The first pays the integral of x^2 + a^2 - `weight` * opponent^2."""
    if weight <= 1:
        raise pcpt.InputError(f"weight is {weight}. Give more than 1, or the opponent wins it all.")
    root = np.sqrt(1 - 1 / weight)

    def riccati(t: float, x: np.ndarray) -> np.ndarray:
        """The value if the controls' bounds do not bind."""
        return x**2 * np.tanh(root * t) / root + (sigma / root) ** 2 * np.log(np.cosh(root * t))

    return pcpt.Problem(
        horizon=horizon,
        domain=(-width, width),
        payoff=0.0,
        sense="min",
        controls=pcpt.Interval(-most[0], most[0]),
        opponent=pcpt.Interval(-most[1], most[1]),
        drift=lambda a, opponent: a + opponent,
        volatility=sigma,
        driver=lambda x, a, opponent: x**2 + a**2 - weight * opponent**2,
        exterior=riccati,
        exact=riccati,
    )


def volatility_game(
    first: str = "rows",
    sigma: Sequence[Sequence[float]] = ((0.10, 0.30), (0.25, 0.15)),
    x_max: float = 200.0,
) -> pcpt.Problem:
    """A butterfly's volatility is in a table. One player takes a row, to raise the price.

    The other takes a column, to lower it. It matters who chooses `first`.
    """
    by_rows = choose("first", first, {"rows": True, "columns": False})
    table = np.array(sigma) if by_rows else np.transpose(sigma)
    return replace(
        uncertain_volatility(x_max=x_max),
        sense="max" if by_rows else "min",
        controls=range(table.shape[0]),
        opponent=range(table.shape[1]),
        volatility=lambda x, a, opponent: table[int(a), int(opponent)] * x,
    )
