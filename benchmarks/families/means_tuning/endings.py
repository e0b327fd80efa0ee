"""Means of paths that may end: by ruin, by a sale, and on the shore of a round lake."""

import numpy as np

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents
from ..second_states_trial.passages import invert_laplace
from ..tuning.numerics import log_uniform, root


def ruin_under_dividends(random: np.random.Generator, units: Units) -> Case:
    """The chance that de Finetti's firm is ruined by a date.

    The payoff is the perpetual value, so the barrier stands still. The time of ruin is then that of
    a reflected Brownian motion, whose Laplace transform is known.
    """
    drift = log_uniform(random, 0.3, 3) * units.length / units.time
    volatility = log_uniform(random, 0.5, 2) * drift * np.sqrt(units.time)
    discount = log_uniform(random, 0.08, 0.6) * (drift / volatility) ** 2
    worth = units.value / units.length
    falling, rising = exponents(volatility, drift, discount)
    barrier = 2 * np.log(-falling / rising) / (rising - falling)
    horizon = random.uniform(0.3, 2) / discount
    at = random.uniform(0.25, 1.2) * barrier

    def perpetual_value(x: np.ndarray) -> np.ndarray:
        kept = np.minimum(x, barrier)
        slope = rising * np.exp(rising * barrier) - falling * np.exp(falling * barrier)
        return worth * ((np.exp(rising * kept) - np.exp(falling * kept)) / slope + x - kept)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, np.inf),
        payoff=perpetual_value,
        exterior=0,
        drift=drift,
        volatility=volatility,
        driver=lambda y: -discount * y,
        pushes=pcpt.Push(direction=-1, reward=worth),
    )

    def transform(s: complex) -> complex:
        powers = exponents(volatility, drift, s)
        flat_at_the_barrier = np.array([powers[1], -powers[0]])
        from_start = flat_at_the_barrier @ np.exp(powers * min(at - barrier, 0))
        return from_start / (flat_at_the_barrier @ np.exp(-powers * barrier)) / s

    truth = invert_laplace(transform, horizon)
    return Case(problem, float(at), truth, {"mean": lambda x: np.where(x <= 0, 1.0, 0.0)})


def overshoot_at_a_sale(random: np.random.Generator, units: Units) -> Case:
    """The mean price at which an asset with Kou's jumps is sold, when it is sold at the best time.

    The threshold is the cost plus the mean maximum up to an exponential time (Mordecki, 2002).
    The price rises on average, so it passes the threshold: exactly, or by an exponential overshoot.
    """
    size = log_uniform(random, 0.5, 2) * units.length
    discount = log_uniform(random, 0.05, 0.5) / units.time
    trend = random.uniform(0.3, 0.8)
    noise = random.uniform(0.3, 0.7)
    frequency = log_uniform(random, 0.5, 3)
    rises = random.uniform(0.3, 0.7)
    up = random.uniform(1.5, 4)
    down = random.uniform(3, 8)
    cost = random.uniform(0.2, 1.5)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-np.inf, np.inf),
        obstacle=lambda x: units.value * (x / size - cost),
        drift=trend * size * discount,
        volatility=noise * size * np.sqrt(discount),
        jumps=pcpt.Jumps(pcpt.levy.Kou(frequency * discount, rises, up / size, down / size)),
        driver=lambda y: -discount * y,
    )

    def cumulant(power: float) -> float:
        of_jumps = rises / (up * (up - power)) + (1 - rises) / (down * (down + power))
        return trend * power + (noise**2 / 2 + frequency * of_jumps) * power**2

    slow = root(lambda power: cumulant(power) - 1, 0, up - 1e-9)
    fast = root(lambda power: cumulant(power) - 1, up + 1e-9, 1e3)
    threshold = cost + 1 / slow + 1 / fast - 1 / up
    distance = random.uniform(0.2, 1.5)
    undiscounted = root(cumulant, up + 1e-9, 1e3)
    by_a_jump = (1 - up / undiscounted) * -np.expm1(-undiscounted * distance)
    truth = size * (threshold + by_a_jump / up)
    return Case(problem, float(size * (threshold - distance)), float(truth), {"mean": lambda x: x})


def landing_on_a_shore(random: np.random.Generator, units: Units) -> Case:
    """The mean square of the easting at which a boat lands, if it prefers a lake's eastern shore.

    By the Hopf-Cole transform, the best thrust weights the harmonic measure by a linear function.
    The mean is then the harmonic extension of a cubic in the cosine.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    volatility = log_uniform(random, 0.3, 3) * radius / np.sqrt(units.time)
    temperature = log_uniform(random, 0.3, 3) * units.value
    preference = random.uniform(0.3, 0.85)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-radius, radius), (-radius, radius)],
        inside=lambda x: radius - np.hypot(x[0], x[1]),
        exterior=lambda x: -temperature * np.log1p(preference * x[0] / radius),
        sense="min",
        controls=pcpt.Box((-np.inf, np.inf), (-np.inf, np.inf)),
        drift=lambda a: [a[0], a[1]],
        volatility=volatility,
        driver=lambda a: temperature * (a[0] ** 2 + a[1] ** 2) / (2 * volatility**2),
    )

    start = random.uniform(0.1, 0.8) * np.exp(2j * np.pi * random.uniform())
    weighted = (1 + start**2) / 2 + preference * (3 * start + start**3) / 4
    truth = radius**2 * weighted.real / (1 + preference * start.real)
    at = [float(radius * start.real), float(radius * start.imag)]
    return Case(problem, at, float(truth), {"mean": lambda x: x[0] ** 2})
