"""Families of regulators with the least average cost: a cold store and a transmitter."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def cold_store(random: np.random.Generator, units: Units) -> Case:
    """A store holds its temperature against the daily cycle outside, and against warm deliveries.

    The axes are the time of day and the deviation from the set point. The problem is linear and
    quadratic, so the costs of the noise, of the mean load and of the daily swing add up.
    """
    day = log_uniform(random, 0.5, 2) * units.time
    degree = log_uniform(random, 0.5, 2) * units.length
    leak = log_uniform(random, 0.5, 4) / day
    outside = random.uniform(0, 2) * degree
    swing = random.uniform(1, 4) * degree
    volatility = random.uniform(0.7, 2) * degree / np.sqrt(day)
    deliveries = log_uniform(random, 0.5, 4) / day
    warming = random.uniform(0.2, 1) * degree
    spoilage = log_uniform(random, 0.3, 3) * units.value / (day * degree**2)
    effort = spoilage * (day / log_uniform(random, 1.5, 8)) ** 2
    frequency = 2 * np.pi / day

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=[(0, day), (-np.inf, np.inf)],
        sides=["periodic", None],
        sense="min",
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda x, a: [1, leak * (outside - swing * np.cos(frequency * x[0]) - x[1]) - a],
        volatility=[[0], [volatility]],
        jumps=pcpt.Arrivals(deliveries, size=[0, warming]),
        driver=lambda x, a: spoilage * x[1] ** 2 + effort * a**2,
    )

    riccati = effort * (np.sqrt(leak**2 + spoilage / effort) - leak)
    of_noise = riccati * (volatility**2 + deliveries * warming**2)
    of_load = (leak * outside + deliveries * warming) ** 2 / (1 / effort + leak**2 / spoilage)
    of_swing = (leak * swing) ** 2 / 2 / (1 / effort + (leak**2 + frequency**2) / spoilage)
    at = [float(random.uniform(0, day)), float(random.uniform(-1, 1) * degree)]
    return Case(problem, at, float(of_noise + of_load + of_swing))


def transmitter_with_a_buffer(random: np.random.Generator, units: Units) -> Case:
    """A transmitter pays for power, and for what overflows its buffer (Ata, Harrison and Shepp).

    Power is exponential in the rate of sending. The slope of the relative value solves a separable
    equation, and the average is that for which it rises from 0 to the penalty across the buffer.
    """
    buffer = log_uniform(random, 0.5, 5) * units.length
    bandwidth = log_uniform(random, 0.5, 5) * units.length / units.time
    power = log_uniform(random, 0.3, 3) * units.value / units.time
    load = random.uniform(0.2, 1.2)
    noise = log_uniform(random, 0.15, 1.5)
    penalty = log_uniform(random, 1.5, 15) * np.exp(load)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, buffer),
        sides=("reflecting", pcpt.Slope(penalty * power / bandwidth)),
        sense="min",
        controls=pcpt.Interval(0, np.inf),
        drift=lambda a: load * bandwidth - a,
        volatility=np.sqrt(2 * noise * buffer * bandwidth),
        driver=lambda a: power * np.expm1(a / bandwidth),
    )

    def width_per_slope(slope: float, average: float) -> float:
        rate = np.log(max(slope, 1))
        hamiltonian = (load - rate) * slope + np.expm1(rate)
        return noise / (average - hamiltonian)

    def excess_width(average: float) -> float:
        breaks = [1, np.exp(load)]
        exactly = {"epsabs": 0, "epsrel": 1e-11, "limit": 200}
        return quad(width_per_slope, 0, penalty, (average,), points=breaks, **exactly)[0] - 1

    # Sending at just the rate of arrival costs the least that any stable policy can.
    least = np.expm1(load)
    average = brentq(excess_width, least + 1e-3, least + noise * penalty, xtol=1e-13)
    return Case(problem, float(random.uniform(0, buffer)), float(average * power))
