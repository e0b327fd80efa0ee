"""Families from engineering: maintenance under wear, and estimation over a costly channel."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import expit, gamma, gammaincc, gammainccinv

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform, root

TERMS = 60


def _tanh_sinh_rule(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights on (0, 1) for integrands that behave like powers at the ends."""
    steps, spacing = np.linspace(-3, 3, points, retstep=True)
    stretched = np.pi * np.sinh(steps)
    nodes = expit(stretched)
    return nodes, spacing * np.pi * np.cosh(steps) * nodes * expit(-stretched)


def inspected_gamma_wear(random: np.random.Generator, units: Units) -> Case:
    """A part wears as a gamma process, and may be replaced at two inspections (Abdel-Hameed, 1987).

    Beyond a limit it has failed. That costs output until the next inspection or the end, and then a
    dearer replacement. The truth is dynamic programming over the gamma transition densities.
    """
    period = log_uniform(random, 0.3, 3) * units.time
    limit = log_uniform(random, 0.5, 2) * units.length
    shape = log_uniform(random, 1.5, 8)  # of one period's wear
    scale = random.uniform(0.3, 0.6) * limit / shape
    discount = random.uniform(0, 0.15) / period
    repair = units.value
    downtime = log_uniform(random, 0.3, 4) * repair / period
    at = random.choice([0, random.uniform(0, 0.5)], p=[0.3, 0.7]) * limit
    discount_factor = np.exp(-discount * period)
    times, time_weights = gauss_rule([0, period], 24)
    nodes, weights = _tanh_sinh_rule(61)

    def chance_beyond(level: float, x: np.ndarray, time: np.ndarray = period) -> np.ndarray:
        return gammaincc(shape * time / period, np.maximum(level - x, 0) / scale)

    def lost_output(x: np.ndarray) -> np.ndarray:
        failed = chance_beyond(limit, np.asarray(x)[..., None], times)
        return downtime * failed @ (time_weights * np.exp(-discount * times))

    def last_period(x: np.ndarray) -> np.ndarray:
        return lost_output(x) + discount_factor * repair * chance_beyond(limit, x)

    replacement = random.uniform(0.1, 0.45) * (last_period(limit) - last_period(0))

    def one_period_earlier(cost: Callable, kinks: list[float]) -> tuple[Callable, float]:
        """Return the cost a period before an inspection, and the wear from which that replaces."""
        renewed = cost(0) + replacement
        threshold = root(lambda x: cost(x) - renewed, 0, limit)
        edges = [0, *(kink for kink in kinks if kink < threshold), threshold]

        def earlier(x: np.ndarray) -> np.ndarray:
            expected = renewed + (repair - replacement) * chance_beyond(limit, x)
            start = np.asarray(x)[..., None]
            for low, high in pairwise(edges):
                least = np.maximum(low - start, 0)
                width = np.maximum(high - start, 0) - least
                wear = least + width * nodes
                density = (wear / scale) ** (shape - 1) * np.exp(-wear / scale) / gamma(shape)
                expected += (width / scale * density * (cost(start + wear) - renewed)) @ weights
            return lost_output(x) + discount_factor * expected

        return earlier, threshold

    middle_period, last_threshold = one_period_earlier(last_period, [])
    first_period, _ = one_period_earlier(middle_period, [last_threshold])

    def inspect(x: np.ndarray, u: Callable) -> np.ndarray:
        new_part = u(np.zeros_like(x))
        return np.where(x < limit, np.minimum(u(x), new_part + replacement), new_part + repair)

    levy_measure = pcpt.levy.Density(
        lambda e: shape / period * np.exp(-e / scale) / e, support=(0, np.inf)
    )
    problem = pcpt.Problem(
        horizon=3 * period,
        domain=(0, limit + scale * gammainccinv(shape, 1e-10)),
        reflecting=(True, False),
        payoff=lambda x: np.where(x < limit, 0, repair),
        drift=shape * scale / period,  # the jumps are compensated
        jumps=pcpt.Jumps(levy_measure),
        driver=lambda x, y: np.where(x < limit, 0, downtime) - discount * y,
        events=[pcpt.Event([period, 2 * period], inspect)],
    )
    return Case(problem, float(at), float(first_period(at)))


def event_triggered_estimation(random: np.random.Generator, units: Units) -> Case:
    """A sensor pays to reset the error in a remote estimate of an oscillator, stable or not.

    Free reports also arrive at random. In whitened coordinates the value is a power series in the
    squared radius, and the sensor reports on a circle (Henningsson, Johannesson and Cervin, 2008).
    That circle is drawn, and smooth pasting gives the price of a report.
    """
    radius = log_uniform(random, 0.5, 2) * units.length
    crossing_time = log_uniform(random, 0.3, 3) * units.time
    volatility = radius / np.sqrt(crossing_time)
    damping = random.uniform(-0.7, 1.5) / crossing_time
    frequency = random.uniform(0.3, 3) / crossing_time
    free_reports = log_uniform(random, 0.2, 2) / crossing_time
    discount = log_uniform(random, 0.05, 1) / crossing_time
    penalty = units.value / crossing_time  # the running cost on the circle
    correlation = random.uniform(-0.6, 0.6)
    ratio = log_uniform(random, 0.5, 2)
    colouring = np.array([[1, 0], [ratio * correlation, ratio * np.sqrt(1 - correlation**2)]])
    whitening = np.linalg.inv(colouring)
    oscillator = np.array([[-damping, frequency], [-frequency, -damping]])
    # The jumps are compensated, so the drift includes their mean.
    dynamics = colouring @ oscillator @ whitening - free_reports * np.eye(2)
    distance = random.choice([0, random.uniform(0, 0.9)], p=[0.25, 0.75]) * radius
    angle = random.uniform(0, 2 * np.pi)
    at = distance * colouring @ [np.cos(angle), np.sin(angle)]

    def excess(source: Polynomial) -> Polynomial:
        """Return u - u(0) for a source, both as series in (distance / radius)²."""
        sources = np.pad(source.coef, (0, TERMS))
        series = [0.0]
        for n in range(TERMS):
            decay = discount + free_reports + 2 * n * damping
            series.append((decay * series[n] - sources[n]) * crossing_time / (2 * (n + 1) ** 2))
        return Polynomial(series)

    from_penalty = excess(Polynomial([0, penalty]))
    from_centre = excess(Polynomial([-discount]))
    at_centre = -from_penalty.deriv()(1) / from_centre.deriv()(1)
    value = at_centre + from_penalty + at_centre * from_centre
    price = value(1) - at_centre

    def driver(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        squared_distance = sum((row[0] * x[0] + row[1] * x[1]) ** 2 for row in whitening)
        return penalty * squared_distance / radius**2 - discount * y

    half_width = random.uniform(1.3, 2.5) * radius  # the sensor reports before a side is reached
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-half_width, half_width), (-ratio * half_width, ratio * half_width)],
        reflecting=[(True, True), (True, True)],
        payoff=0,
        sense="min",
        drift=lambda x: [row[0] * x[0] + row[1] * x[1] for row in dynamics],
        volatility=volatility * colouring,
        jumps=pcpt.Jumps(
            pcpt.levy.Merton(free_reports, 1, 0), size=lambda x, e: [-e * x[0], -e * x[1]]
        ),
        driver=driver,
        impulses=pcpt.Impulses([(0, 0)], target=lambda a: a, reward=price),
    )
    return Case(problem, at.tolist(), float(value((distance / radius) ** 2)))
