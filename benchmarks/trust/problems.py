"""Seeded problems whose value at one point is known, each with a ladder that a user might try."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import pcpt
from benchmarks.trust.measures import random_measure


class Case(NamedTuple):
    family: str
    problem: pcpt.Problem
    at: np.ndarray
    truth: float
    ladder: list[dict[str, Any]]  # the settings of each level
    orders: tuple[float, ...]


class Units(NamedTuple):
    length: float
    time: float
    value: float


Posed = tuple[pcpt.Problem, Any, float]  # with a point, and the value there


def random_case(seed: int) -> Case:
    random = np.random.default_rng([9, seed])
    family = list(FAMILIES)[seed % len(FAMILIES)]
    units = Units(*10 ** random.uniform(-3, 4, 3))
    problem, at, truth = FAMILIES[family](random, units)
    lengths = np.diff(np.atleast_2d(problem.domain))[:, 0]
    if len(lengths) == 1:
        cells, levels = random.integers(25, 60, 1), random.integers(3, 6)
    else:  # the axes' steps are in any ratio from 1/2 to 2
        cells, levels = random.integers(8, 17, 2), random.integers(3, 5)
    power = 2 if levels < 5 and len(lengths) == 1 and random.random() < 0.3 else 1
    steps = random.integers(5, 25) // len(lengths)
    ladder = [
        {"h": list(lengths / (cells * factor)), "dt": problem.horizon / (steps * factor**power)}
        for factor in 2 ** np.arange(levels)
    ]
    return Case(family, problem, np.atleast_1d(at), float(truth), ladder, (1, 2))


def _window(random: np.random.Generator, horizon: float) -> tuple[Callable, Callable]:
    """An indicator of a stretch of time, or of all; and its integral."""
    if random.random() < 0.7:
        return lambda t: 1.0, lambda t: t
    start, end = horizon * np.sort(random.random(2))
    return lambda t: (start < t) & (t <= end), lambda t: np.clip(t, start, end) - start


def wave(random: np.random.Generator, units: Units, d: int = 1) -> Posed:
    """A wave under a Lévy process, whose marks have a unit of their own."""
    length, time, value = units
    w, direction = random.uniform(1, 3, d) * random.choice([-1, 1], d), random.uniform(0.4, 1, d)
    sigma = np.tril(random.normal(size=(d, d))) * random.choice([0.1, 0.2, 0.4])
    drift, discount = random.normal(size=d) * 0.3, random.uniform(0, 0.5)
    mark_unit = random.choice([length, 1.0, 10 ** random.uniform(-3, 4)])
    measure, exponent = random_measure(random, mark_unit, 1 / time)
    horizon, phase = time * random.uniform(0.2, 1), random.uniform(0, 6)
    is_on, time_on = _window(random, horizon)
    local = (1j * w @ drift - ((w @ sigma) ** 2).sum() / 2 - discount) / time
    of_jumps, move = exponent(w @ direction / mark_unit), direction * length / mark_unit

    def exact(t: Any, x: np.ndarray) -> np.ndarray:
        angle = sum(w[i] * x[i] for i in range(d)) / length + phase
        return value * np.exp(local * t + of_jumps * time_on(t) + 1j * angle).real

    sizes = [lambda e: [c * e for c in move], lambda x, e: [c * e + 0 * x[0] for c in move]]
    if time_on(horizon) < horizon:
        sizes = [lambda t, e: [c * e * is_on(t) for c in move]]
    problem = pcpt.Problem(
        horizon=horizon,
        domain=[(-length, length)] * d,
        payoff=exact,
        exterior=exact,
        drift=list(drift * length / time),
        volatility=sigma * length / np.sqrt(time),
        jumps=pcpt.Jumps(measure, size=sizes[random.integers(len(sizes))]),
        driver=lambda y: -discount / time * y,
    )
    at = length * random.uniform(-0.5, 0.5, d)
    return problem, at, exact(horizon, at)


def manufactured(random: np.random.Generator, units: Units, d: int = 1) -> Posed:
    """A chosen solution, with controls, jumps that grow with x, and a driver in y and z."""
    length, time, value = units
    w, direction = random.uniform(1, 3, d), random.uniform(0.4, 1, d) * random.choice([-1, 1], d)
    sigma = np.diag(random.uniform(0.2, 0.5, d)) + np.tril(random.normal(size=(d, d)) / 8, -1)
    measure, exponent = random_measure(random, 1.0, 1 / time)
    kappa, quadratic, cubic, decay = random.random(4) * (random.random(4) < 0.6)
    controls, sign, phase = [-1.0, 0.0, 1.0], random.choice([-1, 1]), random.uniform(0, 6)
    stops = random.random() < 0.3

    def ripple(t: Any, x: np.ndarray) -> np.ndarray:
        return np.exp(
            -decay * t / time + 1j * (sum(w[i] * x[i] for i in range(d)) / length + phase)
        )

    def exact(t: Any, x: np.ndarray) -> np.ndarray:
        return value * (1.5 + ripple(t, x).real)

    def nonlinearity(y: Any, z: Any) -> Any:
        """Of y and z in the units of the value and the time."""
        return -y / 2 - cubic * y**3 / 4 - kappa * np.abs(z) + quadratic * z**2 / 2

    def generator(t: Any, x: np.ndarray, a: float) -> Any:
        v, stretch, scale = ripple(t, x), 1 + x[0] / (2 * length), 1 + a / 5
        local = 1j * a * (0.7 - x[0] / length) * w.sum() - scale**2 * ((w @ sigma) ** 2).sum() / 2
        rate = local + time * exponent(stretch * (w @ direction))
        return (rate * v).real + nonlinearity(1.5 + v.real, (1j * scale * w @ sigma[:, 0] * v).real)

    def driver(t: Any, x: np.ndarray, y: Any, z: Any) -> Any:
        first, second, third = (sign * generator(t, x, a) for a in controls)
        source = -decay * ripple(t, x).real - sign * np.maximum(np.maximum(first, second), third)
        source = source - stops * np.maximum(0.25 - x[0] / length, 0)
        return value / time * (source + nonlinearity(y / value, z[0] * np.sqrt(time) / value))

    def obstacle(t: Any, x: np.ndarray) -> np.ndarray:
        return exact(t, x) - value * np.maximum(x[0] / length - 0.25, 0) ** 2

    problem = pcpt.Problem(
        horizon=time * random.uniform(0.1, 0.5),
        domain=[(0, length)] * d,
        payoff=exact,
        exterior=exact,
        obstacle=obstacle if stops else None,
        controls=controls,
        sense="max" if sign > 0 else "min",
        drift=lambda x, a: [a * (0.7 * length - x[0]) / time] * d,
        volatility=lambda a: (1 + a / 5) * sigma * length / np.sqrt(time),
        jumps=pcpt.Jumps(measure, lambda x, e: [(length + x[0] / 2) * e * c for c in direction]),
        driver=driver,
    )
    at = length * random.uniform(0.35, 0.75, d)
    return problem, at, exact(problem.horizon, at)


def option(random: np.random.Generator, units: Units) -> Posed:
    """A put, call or digital with its strike anywhere, and a volatility that may jump in time."""
    price, time, _ = units
    strike, horizon = price * random.uniform(0.85, 1.15), time * random.uniform(0.3, 2)
    rate, (low, high) = random.uniform(0, 0.1) / time, random.uniform(0.12, 0.4, 2) ** 2 / time
    is_on, time_on = _window(random, horizon)
    sign, is_digital = random.choice([-1, 1]), random.random() < 0.3

    def exact(t: Any, x: Any) -> Any:
        spread, bond = np.sqrt(low * t + (high - low) * time_on(t)), np.exp(-rate * t)
        d = sign * (np.log(x / (strike * bond)) / spread - spread / 2)
        if is_digital:
            return bond * ndtr(d)
        return sign * (x * ndtr(d + sign * spread) - strike * bond * ndtr(d))

    def payoff(x: np.ndarray) -> np.ndarray:
        return sign * (x - strike) > 0 if is_digital else np.maximum(sign * (x - strike), 0)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, price * random.uniform(2, 3)),
        payoff=payoff,
        exterior=exact,
        drift=lambda x: rate * x,
        volatility=lambda t, x: np.sqrt(low + (high - low) * is_on(t)) * x,
        driver=lambda y: -rate * y,
    )
    return problem, price, exact(horizon, price)


def square_root(random: np.random.Generator, units: Units, d: int = 1) -> Posed:
    """A variance that may reach 0, where the side needs no data; in two dimensions, Heston's."""
    level, time, value = units
    speed, mean, noise = random.uniform(0.3, 2), random.uniform(0.1, 0.5), random.uniform(0.3, 1.2)
    rho, w = random.uniform(-0.9, 0.9), random.uniform(0.5, 2) * (d - 1)
    start = -random.uniform(0.5, 2)
    # The solution is exp(A + B v + i w x), and B solves B' = c + b B + a B^2.
    a, b, c = noise**2 / 2, 1j * w * rho * noise - speed, -(w * w + 1j * w) / 2
    root = np.sqrt(b * b - 4 * a * c)
    steady = (-b - root) / (2 * a)

    def exact(t: Any, x: np.ndarray) -> np.ndarray:
        fading = np.exp(-root * t / time)
        scale = 1 - a * (start - steady) * (1 - fading) / root
        A = speed * mean * (steady * t / time - np.log(scale) / a)
        B = steady + (start - steady) * fading / scale
        return value * np.exp(A + B * x[-1] / level + 1j * w * x[0]).real

    def volatility(x: np.ndarray) -> Any:
        own = np.sqrt(x[-1] / level / time)
        of_variance = noise * level * own
        return (
            [[own, 0], [rho * of_variance, np.sqrt(1 - rho**2) * of_variance]]
            if d > 1
            else of_variance
        )

    problem = pcpt.Problem(
        horizon=time * random.uniform(0.3, 1),
        domain=[(-1, 1), (0, level * random.uniform(1.5, 3))][-d:],
        reflecting=[(False, False), (True, False)][-d:],
        payoff=exact,
        exterior=exact,
        drift=lambda x: [-x[-1] / level / time / 2, speed * (mean * level - x[-1]) / time][-d:],
        volatility=volatility,
    )
    at = np.array([random.uniform(-0.3, 0.3), level * random.uniform(0.05, 0.6)])[-d:]
    return problem, at, exact(problem.horizon, at)


FAMILIES: dict[str, Callable[[np.random.Generator, Units], Posed]] = {
    "waves": wave,
    "manufactured": manufactured,
    "options": option,
    "degenerate side": square_root,
    "waves, 2D": lambda random, units: wave(random, units, 2),
    "manufactured, 2D": lambda random, units: manufactured(random, units, 2),
    "degenerate side, 2D": lambda random, units: square_root(random, units, 2),
}
