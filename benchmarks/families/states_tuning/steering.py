"""Families from control: locking a phase, outrunning a front, and staying inside a disc."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def phase_locked_loop(random: np.random.Generator, units: Units) -> Case:
    """A controller holds a detuned, noisy phase near a target at the least average cost.

    The Hopf-Cole transform makes the average a principal eigenvalue, here in a Fourier basis.
    """
    period = log_uniform(random, 1, 10) * units.length
    wavenumber = 2 * np.pi / period
    volatility = random.uniform(0.5, 1.5) / (wavenumber * np.sqrt(units.time))
    detuning = random.uniform(-2, 2) / (wavenumber * units.time)
    effort = log_uniform(random, 0.3, 3) * units.value * units.time * wavenumber**2
    penalty = log_uniform(random, 0.3, 3) * units.value / units.time
    target = random.uniform(0, period)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, period),
        sides="periodic",
        sense="min",
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: detuning + a,
        volatility=volatility,
        driver=lambda x, a: penalty * (1 - np.cos(wavenumber * (x - target))) + effort * a**2 / 2,
    )

    temperature = effort * volatility**2
    derivative = 1j * wavenumber * np.arange(-40, 41)
    generator = np.diag((volatility * derivative) ** 2 / 2 + detuning * derivative)
    cosine = (np.eye(derivative.size, k=1) + np.eye(derivative.size, k=-1)) / 2
    truth = penalty - np.linalg.eigvals(temperature * generator + penalty * cosine).real.max()
    return Case(problem, float(random.uniform(0, period)), float(truth))


def flight_from_a_front(random: np.random.Generator, units: Units) -> Case:
    """A noisy vehicle pays for thrust, and pays a penalty if a moving front catches it in time.

    The Hopf-Cole transform leaves the chance that it is caught without thrust, which is the
    formula of Bachelier and Lévy.
    """
    horizon = log_uniform(random, 0.2, 5) * units.time
    spread = log_uniform(random, 0.3, 3) * units.length
    advance = random.uniform(-0.7, 1.5) * spread
    start = random.uniform(-3, 3) * units.length
    lead = random.uniform(0.3, 1.5) * spread
    penalty = log_uniform(random, 0.3, 3) * units.value
    temperature = penalty / log_uniform(random, 0.3, 3)
    effort = temperature * horizon / spread**2

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-np.inf, np.inf),
        inside=lambda t, x: x - start - advance * (1 - t / horizon),
        payoff=0,
        exterior=penalty,
        sense="min",
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: a,
        volatility=spread / np.sqrt(horizon),
        driver=lambda a: effort * a**2 / 2,
    )

    image = np.exp(2 * advance * lead / spread**2) * ndtr(-(advance + lead) / spread)
    caught = ndtr((advance - lead) / spread) + image
    truth = -temperature * np.log1p(caught * np.expm1(-penalty / temperature))
    return Case(problem, float(start + lead), float(truth))


def station_keeping(random: np.random.Generator, units: Units) -> Case:
    """A tethered buoy earns until it leaves a disc, and its owner fears the worst bounded current.

    That current points outwards, so the value solves a linear equation in the radius, whose
    regular solution is a power series.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    centre = random.uniform(-2, 2, 2) * radius
    crossing = log_uniform(random, 0.3, 3) * units.time
    tether = random.uniform(0, 2) / crossing
    doubt = random.uniform(0.1, 1) / np.sqrt(crossing)
    discount = log_uniform(random, 0.1, 3) / crossing
    income = units.value / units.time
    share = random.uniform(0, 0.8)
    angle = random.uniform(0, 2 * np.pi)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(middle - radius, middle + radius) for middle in centre],
        inside=lambda x: radius - np.hypot(x[0] - centre[0], x[1] - centre[1]),
        exterior=0,
        drift=lambda x: [tether * (centre[0] - x[0]), tether * (centre[1] - x[1])],
        volatility=radius / np.sqrt(crossing),
        driver=lambda y, z: income - doubt * np.hypot(z[0], z[1]) - discount * y,
    )

    coefficients = [1.0, 0.0]
    for n in range(80):
        restoring = (tether * n + discount) * crossing * coefficients[n]
        current = doubt * np.sqrt(crossing) * (n + 1) * coefficients[n + 1]
        coefficients.append(2 * (restoring - current) / (n + 2) ** 2)
    regular = Polynomial(coefficients)
    truth = income / discount * (1 - regular(share) / regular(1))
    at = centre + share * radius * np.array([np.cos(angle), np.sin(angle)])
    return Case(problem, at.tolist(), float(truth))
