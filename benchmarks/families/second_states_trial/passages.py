"""Families of first passages: wear that meets a falling limit, and escape from a round storm."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import iv

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def invert_laplace(transform: Callable[[complex], complex], time: float) -> float:
    """Return a bounded function at `time` from its transform, by Abate and Whitt's Euler sum."""
    damping = 18
    terms = np.arange(61)
    weights = (-1.0) ** terms * stats.binom.sf(terms - 41, 20, 0.5)
    weights[0] /= 2

    def aliased(time: float) -> float:
        samples = [transform(s).real for s in (damping / 2 + 1j * np.pi * terms) / time]
        return np.exp(damping / 2) / time * (weights @ samples)

    # The trapezoidal rule's leading error is exp(-damping) times the function at 3 time.
    return float(aliased(time) - np.exp(-damping) * aliased(3 * time))


def wear_with_shocks(random: np.random.Generator, units: Units) -> Case:
    """A part wears steadily and by shocks, and fails at a limit that falls as it ages.

    The value is the discounted cost of a failure under warranty. The distance to the limit is a
    diffusion with exponential jumps, whose passage time has a known transform (Kou and Wang, 2003).
    """
    warranty = log_uniform(random, 0.5, 5) * units.time
    strength = log_uniform(random, 0.5, 5) * units.length
    claim = log_uniform(random, 0.3, 3) * units.value
    ageing = random.uniform(0.1, 0.4)
    wear = random.uniform(0.1, 0.4)
    spread = random.uniform(0.12, 0.35)
    shocks = log_uniform(random, 0.4, 3)
    damage = random.uniform(0.05, 0.25)
    discount = random.uniform(0.03, 0.3)
    distance = random.uniform(0.4, 1)

    problem = pcpt.Problem(
        horizon=warranty,
        domain=(-np.inf, strength),
        inside=lambda t, x: strength * (1 - ageing * (1 - t / warranty)) - x,
        payoff=0,
        exterior=claim,
        drift=wear * strength / warranty,
        volatility=spread * strength / np.sqrt(warranty),
        jumps=pcpt.Arrivals(shocks / warranty, marks=stats.expon(scale=damage * strength)),
        driver=lambda y: -discount / warranty * y,
    )

    def transform(s: complex) -> complex:
        """Return the Laplace transform of the value in the length of the warranty."""
        diffusive = [spread**2 / 2, ageing + wear, -s - discount]
        roots = np.roots(np.polyadd(np.polymul(diffusive, [-damage, 1]), [shocks * damage, 0]))
        slow, fast = np.sort(roots)[1:]
        of_slow = (1 - damage * slow) * fast * np.exp(-distance * slow)
        of_fast = (damage * fast - 1) * slow * np.exp(-distance * fast)
        return (of_slow + of_fast) / ((fast - slow) * s)

    truth = claim * invert_laplace(transform, 1)
    return Case(problem, float((1 - distance) * strength), float(truth))


def escape_from_a_storm(random: np.random.Generator, units: Units) -> Case:
    """A drone in a gusty wind pays for thrust, and for the time until it has left a round storm.

    The Hopf-Cole transform gives a linear equation, and an exponential factor removes the wind.
    That leaves the modified Helmholtz equation in a disc, and a series of Bessel functions.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    crossing = log_uniform(random, 0.3, 3) * units.time
    temperature = log_uniform(random, 0.3, 3) * units.value
    peclet = random.uniform(0.3, 2.5)
    urgency = log_uniform(random, 0.5, 8)
    heading = random.uniform(0, 2 * np.pi)
    wind = peclet * radius / crossing * np.array([np.cos(heading), np.sin(heading)])
    hazard = urgency * temperature / crossing
    effort = temperature * crossing / radius**2

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-radius, radius), (-radius, radius)],
        inside=lambda x: radius - np.hypot(x[0], x[1]),
        exterior=0,
        sense="min",
        controls=pcpt.Box((-np.inf, np.inf), (-np.inf, np.inf)),
        drift=lambda a: [wind[0] + a[0], wind[1] + a[1]],
        volatility=radius / np.sqrt(crossing),
        driver=lambda a: hazard + effort * (a[0] ** 2 + a[1] ** 2) / 2,
    )

    distance = random.uniform(0, 0.85)
    angle = random.uniform(0, 2 * np.pi)
    orders = np.arange(-30, 31)
    decay = np.sqrt(peclet**2 + 2 * urgency)
    modes = iv(orders, peclet) * iv(orders, decay * distance) / iv(orders, decay)
    series = modes @ np.cos(orders * (angle - heading))
    truth = temperature * (peclet * distance * np.cos(angle - heading) - np.log(series))
    at = [float(radius * distance * np.cos(angle)), float(radius * distance * np.sin(angle))]
    return Case(problem, at, float(truth))
