"""Options with exercise dates, which are valued by a chain of Gaussian convolutions."""

from collections.abc import Callable

import numpy as np

import pcpt

from ..case import Case, Units
from .numerics import either_sign, gauss_rule, log_uniform, root

Function = Callable[[np.ndarray], np.ndarray]

# A panel of the quadrature spans at most this many standard deviations of a step.
PANEL_WIDTH = 2.5


def expected_best(
    choices: tuple[Function, Function], breaks: list[float], mean: Function, deviation: float
) -> Function:
    """Return x -> E max(choices) at a normal point, counting nothing outside the breaks.

    The choices must be smooth between the breaks. The points where they cross become breaks too.
    """
    first, second = choices
    gain = lambda x: first(x) - second(x)
    samples, _ = gauss_rule(breaks, PANEL_WIDTH * deviation)
    samples = np.union1d(samples, breaks)
    gains = gain(samples)
    is_clear = np.abs(gains) > 1e-13 * np.abs(gains).max()
    samples = samples[is_clear]
    changes = np.flatnonzero(np.diff(np.sign(gains[is_clear])))
    crossings = [root(gain, samples[i], samples[i + 1]) for i in changes]
    nodes, weights = gauss_rule([*breaks, *crossings], PANEL_WIDTH * deviation)
    masses = weights * np.maximum(first(nodes), second(nodes)) / (deviation * np.sqrt(2 * np.pi))
    return lambda x: np.exp(-((np.subtract.outer(mean(x), nodes) / deviation) ** 2) / 2) @ masses


def indifference_bermudan(random: np.random.Generator, units: Units) -> Case:
    """A Bermudan put on an untraded asset is knocked out if a date finds the price too high.

    The holder has exponential utility, which gives a driver in z², and the volatility steps once.
    The Cole-Hopf transform 1 - exp(-aversion u) is a martingale between the dates.
    """
    horizon = units.time * log_uniform(random, 0.1, 5)
    count = int(random.integers(2, 9))
    # These are in the units of the horizon, the length and the value.
    spread = log_uniform(random, 0.05, 0.6)
    sigmas = spread * random.uniform(0.6, 1.4, 2)
    change = random.uniform(0.1, 0.9)
    drift = spread * either_sign(random, 0.05, 1.2)
    aversion = log_uniform(random, 0.1, 3) / spread
    knock_out = spread * log_uniform(random, 0.2, 2)
    start = random.uniform(-1.2 * spread, min(knock_out, 0.6 * spread))
    reach = 7 * sigmas.max() + abs(drift)
    put = lambda x: np.maximum(1 - np.exp(x), 0)
    variance = lambda t: sigmas[0] ** 2 * min(t, change) + sigmas[1] ** 2 * max(t - change, 0)

    exercised = lambda x: -np.expm1(-aversion * put(x))
    held = np.zeros_like
    breaks = [start - reach, 0, knock_out]
    for date in range(count):
        deviation = np.sqrt(variance((date + 1) / count) - variance(date / count))
        held = expected_best((exercised, held), breaks, lambda x: x + drift / count, deviation)
    truth = -units.value * np.log1p(-held(start)) / aversion

    payoff = lambda x: units.value * put(x / units.length)
    barrier = knock_out * units.length
    volatilities = sigmas * units.length / np.sqrt(horizon)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=((start - reach) * units.length, barrier + reach * units.length),
        payoff=payoff,
        drift=drift * units.length / horizon,
        volatility=lambda t: np.where(t < change * horizon, *volatilities),
        driver=lambda z: -aversion / (2 * units.value) * z**2,
        events=[
            pcpt.Event(
                horizon * np.arange(1, count) / count,
                lambda x, u: np.where(x < barrier, np.maximum(u(x), payoff(x)), 0),
            ),
            pcpt.Event([change * horizon]),
        ],
    )
    return Case(problem, start * units.length, float(truth))


def swing(random: np.random.Generator, units: Units) -> Case:
    """A swing contract gives a few rights to buy at the strike, at most one on each date.

    The price reverts to a level that steps with the season, and a second axis counts the rights
    left. The truth is dynamic programming over the Ornstein-Uhlenbeck transition densities.
    """
    horizon = units.time * log_uniform(random, 0.1, 3)
    count = int(random.integers(4, 9))
    rights = int(random.integers(2, min(count, 5)))
    # These are in the units of the horizon and the length, and prices count from the strike.
    reversion = log_uniform(random, 0.3, 10)
    spread = log_uniform(random, 0.05, 0.4)
    sigma = spread * np.sqrt(2 * reversion / -np.expm1(-2 * reversion))
    levels = spread * random.uniform(-0.8, 1.2, 2)
    season = int(random.integers(1, count))
    discount = log_uniform(random, 0.005, 0.2)
    start = spread * random.uniform(-1.2, 2)
    breaks = [-8.5 * spread, 9 * spread]
    memory = np.exp(-reversion / count)
    deviation = sigma * np.sqrt((1 - memory**2) / (2 * reversion))

    # Values are discounted to today, and `held` has an entry for each number of rights left.
    held = [np.zeros_like] * (rights + 1)
    for date in range(count):
        level = levels[0] if date < season else levels[1]
        mean = lambda x, level=level: level + memory * (x - level)
        factor = np.exp(-discount * (1 - date / count))
        for left in range(rights, 0, -1):
            used = lambda x, factor=factor, rest=held[left - 1]: factor * x + rest(x)
            held[left] = expected_best((used, held[left]), breaks, mean, deviation)
    truth = units.value * held[rights](start)

    strike = units.length * random.uniform(1, 3)
    profit = lambda x: units.value * (x[0] - strike) / units.length
    targets = strike + levels * units.length
    change = horizon * season / count

    def exercise(x: np.ndarray, u: Callable[..., np.ndarray]) -> np.ndarray:
        used = profit(x) + u([x[0], np.maximum(x[1] - 1, 0)])
        return np.where(x[1] >= 1, np.maximum(u(x), used), u(x))

    problem = pcpt.Problem(
        horizon=horizon,
        domain=[tuple(strike + end * units.length for end in breaks), (0, rights)],
        reflecting=[(True, True), (True, True)],
        payoff=0,
        drift=lambda t, x: [reversion / horizon * (np.where(t < change, *targets) - x[0]), 0],
        volatility=[[sigma * units.length / np.sqrt(horizon)], [0]],
        driver=lambda y: -discount / horizon * y,
        events=[pcpt.Event(horizon * np.arange(count) / count, exercise)],
    )
    return Case(problem, [strike + start * units.length, rights], float(truth))
