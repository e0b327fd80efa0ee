"""Families of queues and head counts: a removable server, admission control, seasonal hiring."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def queue_with_a_removable_server(random: np.random.Generator, units: Units) -> Case:
    """The server of an M/M/1 queue costs to run, to start and to stop (Heyman, 1968).

    For the least average it either always runs, or stops when the queue empties and starts when
    the queue has a certain length. The average of each such policy is known.
    """
    service = log_uniform(random, 0.5, 10) / units.time
    load = random.uniform(0.25, 0.8)
    holding = log_uniform(random, 0.3, 3) * units.value / units.time
    running = log_uniform(random, 4, 40) * holding
    starting = log_uniform(random, 3, 80) * holding / service
    stopping = random.uniform(0.1, 0.6) * starting

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=pcpt.Integers(0, np.inf),
        sense="min",
        jumps=[
            pcpt.Arrivals(load * service, size=1),
            pcpt.Arrivals(lambda x, regime: service * regime * (x > 0), size=-1),
        ],
        driver=lambda x, regime: holding * x + running * regime,
        switching=[[0, starting], [stopping, 0]],
    )

    lengths = np.arange(1, 100)
    cycles = service * load * (1 - load) / lengths
    removable = running * load + holding * (lengths - 1) / 2 + (starting + stopping) * cycles
    truth = holding * load / (1 - load) + min(running, removable.min())
    return Case(problem, int(random.integers(4)), float(truth))


def queue_with_abandonment(random: np.random.Generator, units: Units) -> Case:
    """A queue in heavy traffic pays for waiting, idleness and rejections (Ward and Kumar, 2008).

    It rejects above a barrier, where the slope is the price of a rejection and the curvature is 0.
    Shooting from there to the slope at 0, which the price of idleness sets, finds the barrier.
    """
    excess = random.uniform(-0.7, 0.7)
    impatience = log_uniform(random, 0.1, 1)
    discount = log_uniform(random, 0.05, 0.5)
    rejection = log_uniform(random, 0.5, 3)
    idleness = log_uniform(random, 0.2, 3)
    holding = random.uniform(1.3, 4) * rejection * (discount + impatience)
    price = units.value / units.length

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides=[(pcpt.Slope(-idleness * price), None)],
        sense="min",
        drift=lambda x: (excess * units.length - impatience * x) / units.time,
        volatility=units.length / np.sqrt(units.time),
        driver=lambda x, y: (holding * price * x - discount * y) / units.time,
        pushes=pcpt.Push(direction=-1, reward=rejection * price),
    )

    def derivatives(x: float, state: np.ndarray) -> list[float]:
        value, slope = state
        return [slope, 2 * (discount * value - holding * x - (excess - impatience * x) * slope)]

    def shoot(barrier: float, end: float) -> np.ndarray:
        """Return the value and its slope at `end`, in the units of the case."""
        value = (holding * barrier + (excess - impatience * barrier) * rejection) / discount
        start = [value, rejection]
        path = solve_ivp(derivatives, (barrier, end), start, "DOP853", rtol=1e-12, atol=1e-13)
        return path.y[:, -1]

    barrier = brentq(lambda barrier: shoot(barrier, 0)[1] + idleness, 0.01, 12, xtol=1e-12)
    at = random.uniform(0, 1.2) * barrier
    truth = shoot(barrier, min(at, barrier))[0] + rejection * max(at - barrier, 0)
    return Case(problem, float(at * units.length), float(truth * units.value))


def seasonal_hiring(random: np.random.Generator, units: Units) -> Case:
    """A firm whose workers quit fills its posts at a quadratic cost, and its prices are seasonal.

    The first axis is the time of year. The values of the head counts solve ordinary differential
    equations, which are integrated backwards over years until they repeat.
    """
    year = log_uniform(random, 0.5, 2) * units.time
    posts = int(random.integers(3, 10))
    quitting = log_uniform(random, 0.3, 2) / year
    discount = log_uniform(random, 0.3, 1) / year
    revenue = log_uniform(random, 0.5, 5) * units.value / year
    swing = random.uniform(0.3, 0.9)
    peak = random.uniform(0, year)
    effort = log_uniform(random, 0.02, 0.3) * revenue * year**2
    date = random.uniform(0, year)
    staff = int(random.integers(posts + 1))

    def sales(season: np.ndarray | float, workers: np.ndarray) -> np.ndarray:
        return revenue * (1 + swing * np.cos(2 * np.pi * (season - peak) / year)) * np.sqrt(workers)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, year), pcpt.Integers(0, posts)],
        sides=["periodic", None],
        controls=pcpt.Interval(0, np.inf),
        drift=[1, 0],
        jumps=[
            pcpt.Arrivals(lambda x, a: a * (x[1] < posts), size=[0, 1]),
            pcpt.Arrivals(lambda x: quitting * x[1], size=[0, -1]),
        ],
        driver=lambda x, a, y: sales(x[0], x[1]) - effort * a**2 / 2 - discount * y,
    )

    workers = np.arange(posts + 1)

    def derivatives(season: float, values: np.ndarray) -> np.ndarray:
        hire = np.maximum(np.diff(values, append=values[-1]), 0)
        loss = np.diff(values, prepend=values[0])
        flow = sales(season, workers) + hire**2 / (2 * effort) - quitting * workers * loss
        return discount * values - flow

    values = np.zeros(posts + 1)
    decay = np.exp(-discount * year)
    accuracy = 1e-12 * revenue * year
    for _ in range(100):
        path = solve_ivp(
            derivatives, (date + year, date), values, "DOP853", rtol=1e-12, atol=accuracy
        )
        change = path.y[:, -1] - values
        # A change common to all head counts only decays by the discount, so its series is summed.
        values = path.y[:, -1] + change.mean() * decay / (1 - decay)
        if np.abs(change).max() < 100 * accuracy:
            break
    return Case(problem, [float(date), staff], float(values[staff]))
