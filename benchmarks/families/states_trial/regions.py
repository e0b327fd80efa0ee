"""Families that end on leaving a region: a bond with a covenant, and docking in a round basin."""

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def bond_with_a_covenant(random: np.random.Generator, units: Units) -> Case:
    """Creditors take a firm whose assets fall to a rising barrier (Black and Cox, 1976).

    The owners choose the payout that is worst for the bond. The barrier outgrows the interest, so
    the bond rises with the assets and that payout is the largest. The value is then an integral
    over the time of default, plus one over the assets that survive.
    """
    horizon = log_uniform(random, 1, 10) * units.time
    spread = random.uniform(0.25, 0.8)
    interest = random.uniform(0.03, 0.3) / horizon
    tightening = interest + random.uniform(0.02, 0.4) / horizon
    payout = random.uniform(0.05, 0.3) / horizon
    face = log_uniform(random, 0.5, 5) * units.length
    covenant = random.uniform(0.5, 0.9) * face
    worth = units.value / units.length
    distance = random.uniform(0.3, 2) * spread
    first_barrier = covenant * np.exp(-tightening * horizon)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, np.inf),
        inside=lambda t, x: x - covenant * np.exp(-tightening * t),
        payoff=lambda x: worth * np.minimum(x, face),
        sense="min",
        controls=pcpt.Interval(0, payout),
        drift=lambda x, a: (interest - a) * x,
        volatility=lambda x: spread / np.sqrt(horizon) * x,
        driver=lambda y: -interest * y,
    )

    trend = (interest - payout - tightening) * horizon - spread**2 / 2

    def at_default(elapsed: float) -> float:
        """Return the density of default at a share of the horizon, times what it is worth today."""
        density = (
            norm.pdf(-distance, trend * elapsed, spread * np.sqrt(elapsed)) * distance / elapsed
        )
        return density * np.exp((tightening - interest) * horizon * elapsed)

    def surviving(height: float) -> float:
        """Return the density of the final logarithm of the assets over the covenant."""
        unharmed = -np.expm1(-2 * distance * height / spread**2)
        return unharmed * norm.pdf(height, distance + trend, spread)

    exactly = {"epsabs": 1e-12, "epsrel": 1e-12}
    solvent = np.log(face / covenant)
    recovered = first_barrier * quad(at_default, 0, 1, **exactly)[0]
    in_part = covenant * quad(lambda y: np.exp(y) * surviving(y), 0, solvent, **exactly)[0]
    in_full = face * quad(surviving, solvent, solvent + 14 * spread, **exactly)[0]
    truth = worth * (recovered + np.exp(-interest * horizon) * (in_part + in_full))
    return Case(problem, float(first_barrier * np.exp(distance)), float(truth))


def docking_in_a_basin(random: np.random.Generator, units: Units) -> Case:
    """A noisy boat pays for thrust, and earns a prize if it reaches a round dock before the wall.

    The best thrust is put into the driver, which is then quadratic in z. The Hopf-Cole transform
    leaves the chance of docking without thrust, and a Möbius map makes the circles concentric.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    dock_radius = random.uniform(0.15, 0.35) * radius
    offset = random.uniform(0.05, 0.4) * radius
    bearing = np.exp(2j * np.pi * random.uniform())
    dock = offset * bearing
    prize = log_uniform(random, 0.3, 3) * units.value
    temperature = prize / log_uniform(random, 0.3, 2)

    def to_wall(x: np.ndarray) -> np.ndarray:
        return radius - np.hypot(x[0], x[1])

    def to_dock(x: np.ndarray) -> np.ndarray:
        return np.hypot(x[0] - dock.real, x[1] - dock.imag) - dock_radius

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(-radius, radius), (-radius, radius)],
        inside=lambda x: np.minimum(to_wall(x), to_dock(x)),
        exterior=lambda x: prize * (to_dock(x) < to_wall(x)),
        volatility=log_uniform(random, 0.3, 3) * radius / np.sqrt(units.time),
        driver=lambda z: (z[0] ** 2 + z[1] ** 2) / (2 * temperature),
    )

    # The map sends the dock's centre in the basin's hyperbolic metric, the pole, to 0.
    ends = np.arctanh(np.array([offset - dock_radius, offset + dock_radius]) / radius)
    pole = np.tanh(ends.mean())
    inner = np.tanh((ends[1] - ends[0]) / 2)
    chance = random.uniform(0.15, 0.85)
    image = inner**chance * np.exp(2j * np.pi * random.uniform())
    at = radius * bearing * (image + pole) / (1 + pole * image)
    truth = temperature * np.log1p(chance * np.expm1(prize / temperature))
    return Case(problem, [float(at.real), float(at.imag)], float(truth))
