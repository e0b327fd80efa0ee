"""Random draws, quadrature and root finding that the families share."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(12)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def either_sign(random: np.random.Generator, low: float, high: float) -> float:
    """Draw a number with a log-uniform size and a random sign."""
    return float(random.choice([-1, 1])) * log_uniform(random, low, high)


def random_generator(random: np.random.Generator, count: int, horizon: float) -> np.ndarray:
    """Draw the generator of a Markov chain that switches rarely or often within the horizon."""
    rates = log_uniform(random, 0.1, 10) / horizon * random.uniform(0.2, 1, (count, count))
    return rates - np.diag(rates.sum(axis=1))


def gauss_rule(breaks: ArrayLike, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a composite Gauss rule whose panels end on the breaks and are at most `width` wide."""
    breaks = np.unique(breaks)
    edges = [breaks[0]]
    for low, high in pairwise(breaks):
        panels = int(np.ceil((high - low) / width))
        edges.extend(np.linspace(low, high, panels + 1)[1:])
    halves = np.diff(edges)[:, None] / 2
    nodes = np.array(edges[:-1])[:, None] + halves * (1 + GAUSS_NODES)
    return nodes.ravel(), (halves * GAUSS_WEIGHTS).ravel()


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the root in a bracket, to round-off."""
    return brentq(function, low, high, xtol=1e-15 * (high - low), rtol=1e-15, maxiter=200)


def characteristic_roots(drift: float, sigma: float, rate: float) -> tuple[float, float]:
    """Return the positive and the negative root b of sigma² b² / 2 + drift b = rate."""
    radical = np.sqrt(drift**2 + 2 * rate * sigma**2)
    return (radical - drift) / sigma**2, -(radical + drift) / sigma**2
