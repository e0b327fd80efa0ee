"""Sampling, roots and quadrature for the families of both trials."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import roots_legendre

_legendre = cache(roots_legendre)


def log_uniform(random: np.random.Generator, lo: float, hi: float) -> float:
    """Return a number between lo and hi whose logarithm is uniformly distributed."""
    return float(lo * (hi / lo) ** random.uniform())


def root(function: Callable[[float], float], lo: float, hi: float) -> float:
    """Return the root between lo and hi to round-off, whatever the units."""
    return brentq(function, lo, hi, xtol=1e-15 * abs(hi - lo), maxiter=300)


def exponents(volatility: float, drift: float, discount: float) -> np.ndarray:
    """Return the negative and the positive root of volatility² θ² / 2 + drift θ = discount."""
    spread = np.sqrt(drift**2 + 2 * discount * volatility**2)
    return np.array([-drift - spread, -drift + spread]) / volatility**2


def gauss_rule(edges: Sequence[float], points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of a Gauss-Legendre rule on each panel between the edges."""
    nodes, weights = _legendre(points)
    starts = np.asarray(edges)[:-1, None]
    half_widths = np.diff(edges)[:, None] / 2
    return (starts + half_widths * (1 + nodes)).ravel(), (half_widths * weights).ravel()
