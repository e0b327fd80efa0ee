"""Options on one asset whose price is x."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import pcpt
from pcpt.models._payoffs import choose, far_from_strike, vanilla


def black_scholes(
    kind: str = "put",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.05,
    dividend: float = 0.0,
    sigma: float = 0.25,
    horizon: float = 1.0,
    x_max: float = 400.0,
) -> pcpt.Problem:
    """A put or call under geometric Brownian motion."""
    sign = choose("kind", kind, {"call": 1, "put": -1})

    def payoff(x: np.ndarray) -> np.ndarray:
        return vanilla(kind, x, strike)

    def formula(t: Any, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        asset, bond, spread = x * np.exp(-dividend * t), strike * np.exp(-rate * t), sigma * t**0.5
        d = np.log(asset / bond) / spread + spread / 2
        return sign * (asset * ndtr(sign * d) - bond * ndtr(sign * (d - spread)))

    return pcpt.Problem(
        horizon=horizon,
        domain=(0, x_max),
        payoff=payoff,
        obstacle=payoff if american else None,
        drift=lambda x: (rate - dividend) * x,
        volatility=lambda x: sigma * x,
        driver=lambda y: -rate * y,
        exterior=lambda t, x: far_from_strike(
            kind, x, np.exp(-dividend * t), strike, np.exp(-rate * t), american
        ),
        exact=None if american or sigma == 0 else formula,
    )


def merton(
    kind: str = "put",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.05,
    dividend: float = 0.0,
    sigma: float = 0.15,
    intensity: float = 0.1,
    mean: float = -0.9,
    std: float = 0.45,
    horizon: float = 0.25,
    x_max: float = 800.0,
) -> pcpt.Problem:
    """Black-Scholes with normal jumps in the log-price."""
    diffusion = black_scholes(kind, american, strike, rate, dividend, sigma, horizon, x_max)
    return _with_jumps(diffusion, pcpt.levy.Merton(intensity, mean, std))


def kou(
    kind: str = "call",
    american: bool = False,
    strike: float = 100.0,
    rate: float = 0.05,
    dividend: float = 0.0,
    sigma: float = 0.15,
    intensity: float = 0.1,
    p: float = 0.3445,
    up: float = 3.0465,
    down: float = 3.0775,
    horizon: float = 0.25,
    x_max: float = 800.0,
) -> pcpt.Problem:
    """Black-Scholes with double-exponential jumps in the log-price."""
    diffusion = black_scholes(kind, american, strike, rate, dividend, sigma, horizon, x_max)
    return _with_jumps(diffusion, pcpt.levy.Kou(intensity, p, up, down))


def _with_jumps(diffusion: pcpt.Problem, measure: Any) -> pcpt.Problem:
    return replace(
        diffusion, jumps=pcpt.Jumps(measure, size=lambda x, e: x * np.expm1(e)), exact=None
    )
