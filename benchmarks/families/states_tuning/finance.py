"""Families from finance: an insurer's dividends, and trades in a mean-reverting spread."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import pbdv

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def dividends_with_claims(random: np.random.Generator, units: Units) -> Case:
    """An insurer with exponential claims pays dividends until it is ruined (Gerber, 1969).

    It pays all above a barrier. Below it the value is a multiple of the scale function, which is
    a sum of two exponentials, and the best barrier is where that function is flattest.
    """
    frequency = log_uniform(random, 0.5, 5) / units.time
    mean_claim = log_uniform(random, 0.3, 3) * units.length
    premium = random.uniform(1.3, 2.2) * frequency * mean_claim
    discount = log_uniform(random, 0.01, 0.1) * frequency
    worth = units.value / units.length

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides="constrained",
        exterior=0,
        drift=premium,
        jumps=pcpt.Arrivals(frequency, size=lambda e: -e, marks=stats.expon(scale=mean_claim)),
        driver=lambda y: -discount * y,
        pushes=pcpt.Push(direction=-1, reward=worth),
    )

    linear = premium / mean_claim - frequency - discount
    roots = np.sort(np.roots([premium, linear, -discount / mean_claim]))
    weights = np.array([-1, 1]) * (1 / mean_claim + roots)
    curvatures = weights * roots**2
    barrier = np.log(-curvatures[0] / curvatures[1]) / (roots[1] - roots[0])
    at = random.uniform(0, 1.2) * barrier
    kept = min(at, barrier)
    below = weights @ np.exp(roots * kept) / ((weights * roots) @ np.exp(roots * barrier))
    return Case(problem, float(at), float(worth * (below + at - kept)))


def spread_trading(random: np.random.Generator, units: Units) -> Case:
    """A trader buys and sells one unit of a mean-reverting spread for a fee (Zhang and Zhang).

    The thresholds lie symmetrically about the mean. While the trader waits, the value is a
    multiple of a parabolic cylinder function, and the best threshold makes that multiple largest.
    """
    reversion = log_uniform(random, 0.3, 3) / units.time
    deviation = log_uniform(random, 0.3, 3) * units.length
    discount = log_uniform(random, 0.02, 0.5) * reversion
    fee = log_uniform(random, 0.02, 0.6) * deviation
    worth = units.value / units.length
    at = random.uniform(-1.5, 1.5) * deviation
    is_long = int(random.integers(2))

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-np.inf, np.inf),
        drift=lambda x: -reversion * x,
        volatility=deviation * np.sqrt(2 * reversion),
        driver=lambda y: -discount * y,
        switching=lambda x: [[0, worth * (fee + x)], [worth * (fee - x), 0]],
    )

    def rising(x: float) -> float:
        score = x / deviation
        return float(np.exp(score**2 / 4) * pbdv(-discount / reversion, -score)[0])

    def multiple(threshold: float) -> float:
        return (threshold - fee) / (rising(threshold) - rising(-threshold))

    best = minimize_scalar(
        lambda score: -multiple(score * deviation),
        bounds=(fee / deviation, 4),
        options={"xatol": 1e-10},
    )
    threshold = best.x * deviation
    gain = at if is_long else -at
    if gain < threshold:
        truth = multiple(threshold) * rising(gain)
    else:
        truth = multiple(threshold) * rising(-gain) + gain - fee
    return Case(problem, float(at), float(worth * truth), {"regime": is_long})
