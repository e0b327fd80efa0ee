"""Options on a price whose logarithm is a Lévy process."""

import numpy as np
from scipy.special import gamma

import pcpt

from ..case import Case, Units
from .numerics import either_sign, gauss_rule, log_uniform, root


def perpetual_kou_put(random: np.random.Generator, units: Units) -> Case:
    """A perpetual American put is written on a price with double-exponential jumps.

    The state is the logarithm of the price. The truth is Kou and Wang's sum of two exponentials,
    whose exponents are the negative roots of the Cramér-Lundberg equation.
    """
    rate = log_uniform(random, 0.02, 0.15) / units.time
    dividend = rate * random.uniform(0, 0.8)
    sigma = log_uniform(random, 0.05, 0.45) / np.sqrt(units.time)
    intensity = log_uniform(random, 0.1, 8) / units.time
    chance_up = random.uniform(0.1, 0.7)
    up = log_uniform(random, 6, 50)
    down = log_uniform(random, 4, 40)

    def compensated_jumps(s: float) -> float:
        rises = chance_up / (up * (up - s))
        falls = (1 - chance_up) / (down * (down + s))
        return intensity * s**2 * (rises + falls)

    drift = rate - dividend - sigma**2 / 2 - compensated_jumps(1)
    lundberg = lambda b: -drift * b + (sigma * b) ** 2 / 2 + compensated_jumps(-b) - rate
    slow = root(lundberg, 0, down * (1 - 1e-12))
    fast = root(lundberg, down * (1 + 1e-12), 1e5)
    boundary = (down + 1) / down * slow / (1 + slow) * fast / (1 + fast)
    slow_weight = (fast - (1 + fast) * boundary) / (fast - slow)
    fast_weight = 1 - boundary - slow_weight
    distance = log_uniform(random, 0.02, 2) / slow
    truth = slow_weight * np.exp(-slow * distance) + fast_weight * np.exp(-fast * distance)

    # A path must rise to the upper side and fall back, and each has an exponentially small chance.
    ascent = root(lambda s: lundberg(-s), 0, up * (1 - 1e-12))
    low = np.log(boundary) - random.uniform(0.3, 2)
    high = max(np.log(boundary) + distance, 0) + 23 / (slow + ascent)
    payoff = lambda x: units.value * np.maximum(1 - np.exp(x / units.length), 0)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(low * units.length, high * units.length),
        payoff=payoff,
        obstacle=payoff,
        drift=drift * units.length,
        volatility=sigma * units.length,
        jumps=pcpt.Jumps(
            pcpt.levy.Kou(intensity, chance_up, up, down), size=lambda e: e * units.length
        ),
        driver=lambda y: -rate * y,
    )
    return Case(problem, (np.log(boundary) + distance) * units.length, units.value * truth)


def crash_digital(random: np.random.Generator, units: Units) -> Case:
    """A digital put under CGMY jumps is priced by a seller who fears more frequent crashes.

    The driver charges for max(k, 0), where k weighs the falls. The value is decreasing, so k is
    positive and only tilts the Lévy measure. The truth is Gil-Pelaez's Fourier integral.
    """
    horizon = units.time * log_uniform(random, 0.1, 3)
    # These are in the units of the horizon and the length.
    index = random.uniform(0.2, 0.9) if random.random() < 0.5 else random.uniform(1.1, 1.7)
    down = log_uniform(random, 4, 20)
    up = down * log_uniform(random, 1, 3)
    jump_spread = log_uniform(random, 0.06, 0.4)
    activity = jump_spread**2 / (gamma(2 - index) * (down ** (index - 2) + up ** (index - 2)))
    sigma = jump_spread * log_uniform(random, 0.1, 2)
    spread = np.hypot(sigma, jump_spread)
    drift = spread * either_sign(random, 0.03, 1.5)
    discount = log_uniform(random, 0.005, 0.3)
    fear = log_uniform(random, 0.1, 1.5)
    steepness = down * log_uniform(random, 0.1, 1)
    tempered = lambda decay, s: activity * gamma(-index) * ((decay - s) ** index - decay**index)

    def cumulant(s: np.ndarray | float) -> np.ndarray:
        mean = activity * gamma(1 - index) * (up ** (index - 1) - down ** (index - 1))
        jumps = tempered(up, s) + tempered(down, -s) - mean * s
        tilt = fear * (tempered(down, -s) - tempered(down + steepness, -s))
        return drift * s + (sigma * s) ** 2 / 2 + jumps + tilt

    mean = cumulant(1e-6j).imag / 1e-6
    start = spread * random.uniform(-1.5, 1.2) - mean
    frequencies, weights = gauss_rule([0, 8 / sigma], min(down / 2, 1 / (spread + abs(start))))
    transform = np.exp(1j * frequencies * start + cumulant(1j * frequencies))
    chance = 0.5 - weights @ (transform.imag / frequencies) / np.pi

    # By Chernoff's bound, a path travels so far with a chance of under 1e-5, and must also return.
    tilts = np.concatenate([np.linspace(-down, 0, 30)[1:-1], np.linspace(0, up, 30)[1:-1]])
    distances = (np.maximum(cumulant(tilts), 0) + np.log(1e5)) / np.abs(tilts)
    reach = abs(start) + max(distances[tilts < 0].min(), distances[tilts > 0].min())
    strike = units.length * random.uniform(-1, 5)
    payoff = lambda x: np.where(x < strike, units.value, 0)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(strike - reach * units.length, strike + reach * units.length),
        payoff=payoff,
        exterior=lambda t, x: np.exp(-discount * t / horizon) * payoff(x),
        drift=drift * units.length / horizon,
        volatility=sigma * units.length / np.sqrt(horizon),
        jumps=pcpt.Jumps(
            pcpt.levy.CGMY(activity / horizon, down, up, index),
            size=lambda e: e * units.length,
            weight=lambda e: -np.expm1(steepness * np.minimum(e, 0)),
        ),
        driver=lambda y, k: fear * np.maximum(k, 0) - discount / horizon * y,
    )
    return Case(problem, strike + start * units.length, units.value * np.exp(-discount) * chance)
