"""Controlled diffusions with a finite horizon."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import log_ndtr, ndtr

import pcpt

from ..case import Case, Units
from .numerics import gauss_rule, log_uniform, random_generator

ODE_SETTINGS = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}


def merton_consumption(random: np.random.Generator, units: Units) -> Case:
    """An investor chooses a risky share and a rate of consumption, under a regime's margin rule.

    The state is the logarithm of wealth. The value is a power of wealth times a factor for each
    regime, and the factors solve ordinary differential equations with clipped optimal controls.
    """
    years = log_uniform(random, 0.5, 15)
    horizon = years * units.time
    power = random.uniform(0.15, 0.6) if random.random() < 0.4 else -log_uniform(random, 0.3, 3)
    rate = random.uniform(0, 0.05) / units.time
    impatience = random.uniform(0.01, 0.12) / units.time
    premiums = random.uniform([0.03, -0.01], [0.1, 0.05]) / units.time
    sigmas = random.uniform([0.1, 0.2], [0.2, 0.4]) / np.sqrt(units.time)
    caps = random.uniform([1, 0.3], [2, 1])
    generator = random_generator(random, 2, horizon)
    bequest = log_uniform(random, 1, 10) ** (1 - power)
    least = random.uniform(0.005, 0.03) / units.time
    most = log_uniform(random, 0.1, 1) / units.time
    shares = np.clip(premiums / ((1 - power) * sigmas**2), 0, caps)
    returns = rate + shares * premiums - (1 - power) * (shares * sigmas) ** 2 / 2
    felicity = lambda consumption: (consumption * units.time) ** power / units.time

    def derivative(_: float, factors: np.ndarray) -> np.ndarray:
        consumption = np.clip(factors ** (1 / (power - 1)) / units.time, least, most)
        growth = power * (returns - consumption) - impatience
        return horizon * (felicity(consumption) + growth * factors + generator @ factors)

    factors = solve_ivp(derivative, (0, 1), [bequest] * 2, max_step=0.01, **ODE_SETTINGS).y[:, -1]
    utility = lambda x: units.value * np.exp(power * x / units.length) / power
    at = units.length * random.uniform(-1, 1)
    reach = units.length * (1 + 0.7 * np.sqrt(years))
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(at - 1.5 * reach, at + reach),
        payoff=lambda x: bequest * utility(x),
        controls=pcpt.Box((0, caps[0]), (least, most)),
        admissible=lambda a, regime: a[0] <= caps[regime],
        regimes=generator,
        drift=lambda a, regime: (
            units.length
            * (rate + a[0] * premiums[regime] - a[1] - (a[0] * sigmas[regime]) ** 2 / 2)
        ),
        volatility=lambda a, regime: units.length * a[0] * sigmas[regime],
        driver=lambda x, a, y: felicity(a[1]) * utility(x) - impatience * y,
    )
    regime = int(random.integers(2))
    return Case(problem, at, factors[regime] * utility(at), {"regime": regime, "widen": True})


def switching_regulator(random: np.random.Generator, units: Units) -> Case:
    """A linear-quadratic regulator tracks a regime's set point, with charges on audit dates.

    The value is quadratic in each regime. Its coefficients solve coupled Riccati equations, and
    jump on the dates. The bounds on the control lie beyond the optimal feedback.
    """
    count = int(random.integers(2, 4))
    horizon = units.time * log_uniform(random, 0.2, 5)
    generator = random_generator(random, count, 1)
    # These are in the units of the horizon, the length and the value.
    reversions = log_uniform(random, 0.1, 4) * random.uniform(-0.1, 1, count)
    inflows = log_uniform(random, 0.05, 2) * random.uniform(-1, 1, count)
    sigmas = log_uniform(random, 0.1, 1) * random.uniform(0.5, 1.5, count)
    set_points = random.uniform(-0.7, 0.7, count)
    effort = log_uniform(random, 0.05, 5)
    terminal = log_uniform(random, 0.05, 2)
    charge = log_uniform(random, 0.05, 1)
    quota = random.uniform(-0.7, 0.7)
    dates = np.sort(random.uniform(0.05, 0.95, random.integers(1, 4)))
    start = random.uniform(-1.5, 1.5)

    def riccati(_: float, state: np.ndarray) -> np.ndarray:
        coefficients = state.reshape(3, count)
        square, linear, _ = coefficients
        rates = [
            1 - 2 * reversions * square - square**2 / effort,
            2 * (inflows * square - set_points) - (reversions + square / effort) * linear,
            set_points**2 + sigmas**2 * square + inflows * linear - linear**2 / (4 * effort),
        ]
        return (rates + coefficients @ generator.T).ravel()

    growth = np.exp(max(-reversions.min(), 0))
    reach = growth * (2 + np.abs(inflows).max() + 8 * sigmas.max())
    state = np.repeat([terminal, 0, 0], count)
    feedback = 0
    for earlier, later in pairwise([0, *dates, 1]):
        path = solve_ivp(riccati, (earlier, later), state, **ODE_SETTINGS).y
        slopes = 2 * reach * path[:count] + np.abs(path[count : 2 * count])
        feedback = max(feedback, slopes.max() / (2 * effort))
        state = path[:, -1]
        if later < 1:
            state = state + charge * np.repeat([1, -2 * quota, quota**2], count)

    speed = units.length / horizon
    cost = lambda x, centre: units.value * (x / units.length - centre) ** 2
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-reach * units.length, reach * units.length),
        reflecting=(True, True),
        sense="min",
        payoff=lambda x: terminal * cost(x, 0),
        controls=pcpt.Interval(-1.2 * feedback * speed, 1.2 * feedback * speed),
        regimes=generator / horizon,
        drift=lambda x, a, regime: a + inflows[regime] * speed - reversions[regime] * x / horizon,
        volatility=lambda regime: sigmas[regime] * units.length / np.sqrt(horizon),
        driver=lambda x, a, regime: (
            (cost(x, set_points[regime]) + effort * units.value * (a / speed) ** 2) / horizon
        ),
        events=[pcpt.Event(dates * horizon, lambda x, u: u(x) + charge * cost(x, quota))],
    )
    regime = int(random.integers(count))
    truth = units.value * np.polyval(state[regime::count], start)
    return Case(problem, start * units.length, truth, {"regime": regime})


def bang_bang_game(random: np.random.Generator, units: Units) -> Case:
    """One player steers a noisy state into a window, and the other pushes it out.

    Time in the window is rewarded, and so is ending there. Both play bang-bang, so the distance
    from the centre is a reflected Brownian motion with drift, whose law is known. Half of the
    cases are posed for that distance, with a reflecting side.
    """
    horizon = units.time * log_uniform(random, 0.1, 10)
    spread = units.length * log_uniform(random, 0.2, 2)
    sigma = spread / np.sqrt(horizon)
    strength = spread / horizon * log_uniform(random, 0.2, 6)
    opposition = min(strength * random.uniform(0.1, 1.5), strength + 0.5 * spread / horizon)
    pull = strength - opposition
    window = spread * log_uniform(random, 0.1, 1.5)
    rate = log_uniform(random, 0.01, 1) / horizon
    wage = log_uniform(random, 0.1, 5) / horizon
    at = random.uniform(0, window + spread + max(pull, 0) * horizon)

    def discounted_chance(time: np.ndarray | float) -> np.ndarray:
        mean = at - pull * time
        deviation = sigma * np.sqrt(time)
        log_image = log_ndtr((-window - mean) / deviation) - 2 * pull * window / sigma**2
        return np.exp(-rate * time) * (ndtr((window - mean) / deviation) - np.exp(log_image))

    roots, weights = gauss_rule([0, *np.geomspace(1e-6, 1, 25)], 0.05)
    occupation = horizon * (2 * roots * weights) @ discounted_chance(horizon * roots**2)
    truth = units.value * (discounted_chance(horizon) + wage * occupation)
    reach = max(at, window) + 6 * spread + abs(pull) * horizon
    is_folded = bool(random.random() < 0.5)
    prize = lambda x: np.where(np.abs(x) < window, units.value, 0)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0 if is_folded else -reach, reach),
        reflecting=(is_folded, False),
        payoff=prize,
        controls=[-strength, 0, strength],
        opponent=[-opposition, opposition],
        drift=lambda a, opponent: a + opponent,
        volatility=sigma,
        driver=lambda x, y: wage * prize(x) - rate * y,
    )
    return Case(problem, at, float(truth), {"widen": (False, True)} if is_folded else {})
