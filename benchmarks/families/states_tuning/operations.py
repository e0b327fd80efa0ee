"""Families from operations research: the speed of a server, and a store that must not run dry."""

import numpy as np
from scipy.optimize import brentq

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def queue_with_a_chosen_speed(random: np.random.Generator, units: Units) -> Case:
    """A server picks its speed at a quadratic cost, for the least average (George and Harrison).

    Given the average, the best speeds follow from a recursion that runs down from a long queue
    and forgets its start. The equation of the empty queue then fixes the average.
    """
    demand = log_uniform(random, 0.3, 10) / units.time
    cost_rate = log_uniform(random, 0.3, 3) * units.value / units.time
    effort = cost_rate / demand**2
    holding = log_uniform(random, 0.02, 2) * cost_rate

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=pcpt.Integers(0, np.inf),
        sense="min",
        controls=pcpt.Interval(0, np.inf),
        jumps=[pcpt.Arrivals(demand, size=1), pcpt.Arrivals(lambda x, a: a * (x > 0), size=-1)],
        driver=lambda x, a: holding * x + effort * a**2 / 2,
    )

    def residual(average: float) -> float:
        """Return what the empty queue's equation lacks, with `cost_rate` and `demand` as units."""
        speed = 0.0
        for length in range(300, 0, -1):
            speed = np.sqrt(2 * max(holding / cost_rate * length + speed - average, 0))
        return speed - average

    truth = cost_rate * brentq(residual, 0, 20, xtol=1e-14)
    return Case(problem, int(random.integers(4)), float(truth))


def storage_with_emergency_supply(random: np.random.Generator, units: Units) -> Case:
    """A store with Markov-modulated net inflow pays for its stock, and for supply when empty.

    The value is linear in the stock, plus the decaying modes of a quadratic eigenvalue problem.
    The price of the supply in each regime gives the slope at 0, and so the modes' weights.
    """
    count = int(random.integers(2, 4))
    generator = 10 ** random.uniform(-0.7, 0.7, (count, count)) / units.time
    np.fill_diagonal(generator, 0)
    generator -= np.diag(generator.sum(axis=1))
    drifts = random.uniform(-1.5, 0.7, count) * units.length / units.time
    volatilities = random.uniform(0.5, 1.5, count) * units.length / np.sqrt(units.time)
    discount = log_uniform(random, 0.05, 1) / units.time
    prices = random.uniform(0.5, 4, count) * units.value / units.length
    holding = log_uniform(random, 0.1, 2) * units.value / (units.length * units.time)
    at = random.uniform(0, 2) * units.length
    first_regime = int(random.integers(count))

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides=[(pcpt.Slope(lambda regime: -prices[regime]), None)],
        regimes=generator,
        drift=lambda regime: drifts[regime],
        volatility=lambda regime: volatilities[regime],
        driver=lambda x, y: holding * x - discount * y,
    )

    resolvent = discount * np.eye(count) - generator
    diffusions = volatilities**2 / 2
    companion = np.block(
        [
            [np.zeros((count, count)), np.eye(count)],
            [resolvent / diffusions[:, None], -np.diag(drifts / diffusions)],
        ]
    )
    exponents, vectors = np.linalg.eig(companion)
    decaying = exponents.real < 0
    exponents = exponents[decaying]
    modes = vectors[:count, decaying]
    far_slope = holding / discount
    weights = np.linalg.solve(modes * exponents, -prices - far_slope)
    linear = far_slope * (at + np.linalg.solve(resolvent, drifts))
    values = linear + (modes @ (weights * np.exp(exponents * at))).real
    return Case(problem, float(at), float(values[first_regime]), {"regime": first_regime})
