"""Options with dates: Bermudan exercise, and dividends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import pcpt
from pcpt.models._options import black_scholes
from pcpt.models._payoffs import vanilla
from pcpt.models._two_assets import two_asset_option


def bermudan(
    kind: str = "put",
    dates: int = 10,
    strike: float = 110.0,
    rate: float = 0.1,
    dividend: float = 0.0,
    sigma: float = 0.2,
    horizon: float = 1.0,
    x_max: float = 400.0,
) -> pcpt.Problem:
    """It can be exercised on so many equally spaced dates, of which the last is the expiry."""
    european = black_scholes(kind, False, strike, rate, dividend, sigma, horizon, x_max)
    return _with_exercise(european, dates)


def bermudan_2d(
    kind: str = "call",
    on: str = "max",
    dates: int = 9,
    strike: float = 100.0,
    rate: float = 0.05,
    dividend: float = 0.1,
    sigma: float = 0.2,
    rho: float = 0.0,
    horizon: float = 3.0,
    width: float = 1.6,
) -> pcpt.Problem:
    """The same on two prices. x[i] is log(price i / strike)."""
    european = two_asset_option(
        kind, on, False, strike, rate, (dividend,) * 2, (sigma,) * 2, rho, horizon, width
    )
    return _with_exercise(european, dates)


def discrete_dividend(
    kind: str = "call",
    american: bool = True,
    cash: float = 7.0,
    share: float = 0.0,
    date: float = 0.5,
    strike: float = 100.0,
    rate: float = 0.06,
    sigma: float = 0.3,
    horizon: float = 1.0,
    x_max: float = 600.0,
) -> pcpt.Problem:
    """On the calendar `date`, the price x falls by `share` * x + `cash`."""
    paid = horizon - date

    def exterior(t: float, x: np.ndarray) -> np.ndarray:
        left = x - (t > paid) * (share * x + cash * np.exp(-rate * (t - paid)))
        held = vanilla(kind, np.maximum(left, 0), strike * np.exp(-rate * t))
        early = (t > paid) * vanilla(kind, x, strike * np.exp(-rate * (t - paid)))
        return np.maximum(held, american * np.maximum(early, vanilla(kind, x, strike)))

    return replace(
        black_scholes(kind, american, strike, rate, 0.0, sigma, horizon, x_max),
        events=pcpt.Event(paid, lambda x, u: u(np.maximum(x - share * x - cash, 0))),
        exterior=exterior,
        exact=None,
    )


def _with_exercise(european: pcpt.Problem, dates: int) -> pcpt.Problem:
    if dates < 1 or dates != int(dates):
        raise pcpt.InputError(f"dates is {dates}. Give how many there are: 1 or more.")
    gap, payoff, held = european.horizon / dates, european.payoff, european.exterior
    return replace(
        european,
        events=pcpt.Event(gap * np.arange(1, dates), lambda x, u: np.maximum(u(x), payoff(x))),
        # Far out, it is exercised on the next date if at all.
        exterior=lambda t, x: np.maximum(held(t, x), held(t - gap * np.floor(t / gap - 1e-13), x)),
        exact=None,
    )
