"""Families of long-run averages: a harvest, a thermostat and a Brownian motor."""

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar
from scipy.special import erfcx

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform, root


def sustainable_harvest(random: np.random.Generator, units: Units) -> Case:
    """A logistic population with immigration is culled for the best yield (Alvarez and Hening).

    All above a barrier is taken, so the yield is the mean growth under the stationary density.
    At the best barrier, it equals the growth on the barrier.
    """
    capacity = log_uniform(random, 0.3, 3) * units.length
    fertility = log_uniform(random, 0.3, 3) / units.time
    price = log_uniform(random, 0.3, 3) * units.value / units.length
    immigration = log_uniform(random, 0.01, 0.15)
    noise = random.uniform(0.25, 0.9)

    def growth(share: np.ndarray) -> np.ndarray:
        return immigration + share * (1 - share)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, np.inf),
        sides=("constrained", None),
        drift=lambda x: fertility * capacity * growth(x / capacity),
        volatility=lambda x: noise * np.sqrt(fertility) * x,
        pushes=pcpt.Push(direction=-1, reward=price),
    )

    def excess_yield(barrier: float) -> float:
        shares, weights = gauss_rule(np.geomspace(1e-5, barrier, 30), 16)
        density = np.exp(2 * (np.log(shares) - shares - immigration / shares) / noise**2)
        return np.average(growth(shares), weights=weights * density / shares**2) - growth(barrier)

    truth = price * fertility * capacity * growth(root(excess_yield, 0.5, 1))
    return Case(problem, float(random.uniform(0.2, 1) * capacity), float(truth))


def thermostat(random: np.random.Generator, units: Units) -> Case:
    """A heater costs to run and to start, and holds a draughty room near its set point.

    The slopes of the two relative values are known for any average, and they meet at the two
    thresholds. The area between them is the cost of a start, so the average is drawn first.
    """
    degree = log_uniform(random, 0.5, 2) * units.length
    leak = log_uniform(random, 0.3, 3) / units.time
    discomfort = log_uniform(random, 0.3, 3) * units.value / units.time
    set_point = random.uniform(5, 20) * degree
    cold = random.uniform(1, 2)
    warm = random.uniform(1, 2)
    noise = random.uniform(0.4, 1)
    fuel = random.uniform(0.1, 0.8)
    never_on = noise**2 / 2 + cold**2
    always_on = noise**2 / 2 + warm**2 + fuel

    def slope_gap(deviation: float, average: float) -> float:
        """Return the slope of the relative value with the heater on, less that with it off."""
        heating = (always_on - average) * erfcx((warm - deviation) / noise)
        cooling = (never_on - average) * erfcx((cold + deviation) / noise)
        return warm + cold - np.sqrt(np.pi) / noise * (heating + cooling)

    def average_with_threshold(deviation: float) -> float:
        return slope_gap(deviation, 0) / (slope_gap(deviation, 0) - slope_gap(deviation, 1))

    free = minimize_scalar(average_with_threshold, bounds=(-cold, warm))
    average = free.fun + random.uniform(0.05, 0.3) * (min(never_on, always_on) - free.fun)
    lower = root(lambda deviation: slope_gap(deviation, average), -cold - 3 * noise, free.x)
    upper = root(lambda deviation: slope_gap(deviation, average), free.x, warm + 3 * noise)
    start = quad(slope_gap, lower, upper, (average,), epsabs=0, epsrel=1e-12)[0]

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(-np.inf, np.inf),
        sense="min",
        drift=lambda x, regime: leak * (set_point + [-cold, warm][regime] * degree - x),
        volatility=noise * degree * np.sqrt(leak),
        driver=lambda x, regime: discomfort * (((x - set_point) / degree) ** 2 + fuel * regime),
        switching=[[0, start * discomfort / leak], [0, 0]],
    )
    at = set_point + random.uniform(-1, 1) * degree
    return Case(
        problem, float(at), float(average * discomfort), {"regime": int(random.integers(2))}
    )


def feedback_ratchet(random: np.random.Generator, units: Units) -> Case:
    """A periodic force is turned on and off to drive a particle against a load (Cao and others).

    The force is best on just where it points forward. The reward is the work against the load,
    and the mean speed is that of Stratonovich's formula for a tilted periodic potential.
    """
    period = log_uniform(random, 0.3, 3) * units.length
    diffusivity = log_uniform(random, 0.3, 3) * units.length**2 / units.time
    work = log_uniform(random, 0.3, 3) * units.value / units.length
    strength = log_uniform(random, 3, 40)
    load = random.uniform(0.1, 0.6) * strength / np.pi
    phase = random.uniform(0, 2 * np.pi)

    def speed(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        force = a * strength * np.sin(2 * np.pi * x / period - phase)
        return (force - load) * diffusivity / period

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, period),
        sides="periodic",
        controls=[0, 1],
        drift=speed,
        volatility=np.sqrt(2 * diffusivity),
        driver=lambda x, a: work * speed(x, a),
    )

    def integrands(place: float, integrals: np.ndarray) -> list[float]:
        """Return the slopes of two solutions of p' + drift p = 0 and 1, and of their integrals."""
        drift = strength * max(np.sin(2 * np.pi * place), 0) - load
        return [-drift * integrals[0], 1 - drift * integrals[1], integrals[0], integrals[1]]

    integrals = np.array([1.0, 0, 0, 0])
    for half in [(0, 0.5), (0.5, 1)]:
        integrals = solve_ivp(integrands, half, integrals, "DOP853", rtol=1e-12, atol=1e-15).y[
            :, -1
        ]
    unforced, forced, unforced_area, forced_area = integrals
    crossing_time = forced_area + unforced_area * forced / (1 - unforced)
    truth = work * diffusivity / (period * crossing_time)
    return Case(problem, float(random.uniform(0, period)), float(truth))
