"""Families with digital payoffs: an ask price under ambiguity, and a game for a target."""

import numpy as np
from scipy.linalg import expm
from scipy.special import gamma, log_ndtr, ndtr

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def digital_under_ambiguity(random: np.random.Generator, units: Units) -> Case:
    """A seller prices a digital call with regimes and CGMY jumps, unsure of the drift and rallies.

    The price rises with the state, so the worst model has the largest drift and the most upward
    jumps. Gil-Pelaez's formula inverts its characteristic function, a matrix exponential.
    """
    horizon = log_uniform(random, 0.1, 3) * units.time
    spread = log_uniform(random, 0.3, 3) * units.length
    count = int(random.integers(2, 4))
    generator = 10 ** random.uniform(-0.7, 0.8, (count, count)) / horizon
    np.fill_diagonal(generator, 0)
    generator -= np.diag(generator.sum(axis=1))
    volatilities = random.uniform(0.25, 1.2, count) * spread / np.sqrt(horizon)
    drifts = random.uniform(-0.5, 0.5, count) * spread / horizon
    sizes = random.uniform(0.5, 1.2, count) * spread
    index = random.uniform(0.2, 1.6)
    down = log_uniform(random, 1.5, 6)
    up = random.uniform(1, 2.5) * down
    variance = log_uniform(random, 0.1, 1) / horizon
    activity = variance / (gamma(2 - index) * (down ** (index - 2) + up ** (index - 2)))
    discount = log_uniform(random, 0.01, 0.2) / horizon
    drift_doubt = log_uniform(random, 0.05, 0.6) / np.sqrt(horizon)
    rally_doubt = log_uniform(random, 0.1, 1)
    onset = log_uniform(random, 0.5, 3)  # rallies with marks above 1 / onset are doubted in full
    strike = random.uniform(-5, 5) * units.length
    at = strike + random.uniform(-1, 1) * spread
    first_regime = int(random.integers(count))
    reach = (9 + 12 / down) * spread

    def driver(y: np.ndarray, z: np.ndarray, k: np.ndarray) -> np.ndarray:
        return drift_doubt * np.abs(z) + rally_doubt * np.maximum(k, 0) - discount * y

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(strike - reach, strike + reach),
        payoff=lambda x: units.value * (x > strike),
        exterior=lambda t, x: units.value * np.exp(-discount * t) * (x > strike),
        regimes=generator,
        drift=lambda regime: drifts[regime],
        volatility=lambda regime: volatilities[regime],
        jumps=pcpt.Jumps(
            pcpt.levy.CGMY(activity, down, up, index),
            size=lambda e, regime: sizes[regime] * e,
            weight=lambda e: -np.expm1(-onset * np.maximum(e, 0)),
        ),
        driver=driver,
    )

    def tempered(w: np.ndarray, rate: float) -> np.ndarray:
        """Return the Laplace exponent of upward tempered stable jumps, up to a linear term."""
        return activity * gamma(-index) * ((rate - w) ** index - rate**index)

    step = 2 * np.pi / (4 * reach)  # the midpoint rule errs by the mass beyond 4 reaches
    frequencies = np.arange(step / 2, 9 / (volatilities.min() * np.sqrt(horizon)), step)
    w = 1j * frequencies[:, None]
    mean_jump = activity * gamma(1 - index) * (up ** (index - 1) - down ** (index - 1))
    exponent = w * (drifts + drift_doubt * volatilities) + (w * volatilities) ** 2 / 2
    exponent += tempered(w * sizes, up) + tempered(-w * sizes, down) - w * sizes * mean_jump
    exponent += rally_doubt * (tempered(w * sizes, up) - tempered(w * sizes, up + onset))
    transitions = expm(horizon * (generator + exponent[:, :, None] * np.eye(count)))
    characteristic = transitions[:, first_regime].sum(axis=1)
    integrand = (np.exp(1j * frequencies * (at - strike)) * characteristic).imag / frequencies
    probability = 1 / 2 + step * integrand.sum() / np.pi
    truth = units.value * np.exp(-discount * horizon) * probability
    return Case(problem, at, float(truth), {"regime": first_regime})


def tug_of_war(random: np.random.Generator, units: Units) -> Case:
    """One player pulls a noisy state into two nested targets by a deadline, and one pulls it out.

    The value falls with the distance from the centre, so both pull at full strength. The distance
    is then a reflected Brownian motion with drift, whose law is known (Beneš, 1974).
    """
    horizon = log_uniform(random, 0.2, 5) * units.time
    spread = log_uniform(random, 0.4, 2.5) * units.length
    pull = log_uniform(random, 0.4, 4) * spread / horizon
    push = min(random.uniform(0.1, 1.5) * pull, pull + 0.6 * spread / horizon)
    centre = random.uniform(-3, 3) * units.length
    radii = log_uniform(random, 0.15, 1) * spread * np.array([1, random.uniform(1.5, 3)])
    prizes = random.uniform(0.2, 2, 2) * units.value
    discount = log_uniform(random, 0.01, 0.5) / horizon
    outward = (push - pull) * horizon
    distance = random.uniform(0, 1) * (spread + max(-outward, 0))
    reach = radii[1] + abs(outward) + 7 * spread

    def payoff(x: np.ndarray) -> np.ndarray:
        miss = np.abs(x - centre)
        return prizes[0] * (miss < radii[0]) + prizes[1] * (miss < radii[1])

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(centre - reach, centre + reach),
        payoff=payoff,
        controls=[-pull, 0, pull],
        opponent=[-push, 0, push],
        drift=lambda a, opponent: a + opponent,
        volatility=spread / np.sqrt(horizon),
        driver=lambda y: -discount * y,
    )

    direct = ndtr((radii - distance - outward) / spread)
    log_image = 2 * outward * radii / spread**2 + log_ndtr((-radii - distance - outward) / spread)
    truth = np.exp(-discount * horizon) * prizes @ (direct - np.exp(log_image))
    return Case(problem, float(centre + random.choice([-1, 1]) * distance), float(truth))
