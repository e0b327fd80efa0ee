"""Claims that end at a barrier."""

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

import pcpt

from ..case import Case, Units
from .numerics import either_sign, gauss_rule, log_uniform, random_generator


def moving_barrier(random: np.random.Generator, units: Units) -> Case:
    """A call or a digital is knocked out by an exponential barrier, as in Black and Cox's model.

    The holder is averse to ambiguity in the drift. The value is increasing, so the term in |z|
    only lowers the drift. In the barrier's frame the truth follows by the method of images.
    """
    horizon = units.time * log_uniform(random, 0.1, 10)
    spread = log_uniform(random, 0.05, 0.6)
    sigma = spread / np.sqrt(horizon)
    rate = spread * log_uniform(random, 0.02, 0.6) / horizon
    drift = rate * random.uniform(-0.5, 1)
    ambiguity = log_uniform(random, 0.02, 0.4) / np.sqrt(horizon)
    growth = spread * either_sign(random, 0.05, 1) / horizon
    strike = units.length * random.uniform(0.5, 2)
    last_barrier = strike * np.exp(-spread * log_uniform(random, 0.03, 1))
    barrier = lambda t: last_barrier * np.exp(-growth * t)
    height = spread * log_uniform(random, 0.1, 2.5)
    is_digital = random.random() < 0.4
    worst_drift = drift - ambiguity * sigma
    travel = (worst_drift - growth - sigma**2 / 2) * horizon

    def without_barrier(start: float) -> float:
        moneyness = start + travel + np.log(last_barrier / strike)
        chance = ndtr(moneyness / spread)
        if is_digital:
            return chance
        return np.exp(moneyness + spread**2 / 2) * ndtr(moneyness / spread + spread) - chance

    def deep_in_the_money(t: float, x: np.ndarray) -> np.ndarray:
        forward = 1 if is_digital else x / strike * np.exp(worst_drift * t) - 1
        return np.where(x > strike, units.value * np.exp(-rate * t) * forward, 0)

    image = np.exp(-2 * travel * height / spread**2) * without_barrier(-height)
    truth = units.value * np.exp(-rate * horizon) * (without_barrier(height) - image)
    at = barrier(horizon) * np.exp(height)
    low = random.uniform(0.5, 0.95) * min(barrier(0), barrier(horizon))
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(low, max(at, strike) * np.exp(5.5 * spread)),
        payoff=lambda x: deep_in_the_money(0, x),
        exterior=deep_in_the_money,
        ceiling=lambda t, x: np.where(x <= barrier(t), 0, np.inf),
        drift=lambda x: drift * x,
        volatility=lambda x: sigma * x,
        driver=lambda y, z: -ambiguity * np.abs(z) - rate * y,
    )
    return Case(problem, at, float(truth))


def target_zone(random: np.random.Generator, units: Units) -> Case:
    """A note pays if a stock never leaves a corridor and a pegged currency ends on the weak side.

    The currency is reflected at the edges of its zone, and volatilities and interest rates switch
    with a regime. The stock's drift is in proportion to its variance, so the value is a series
    of sines times cosines, with a matrix exponential for each term.
    """
    count = int(random.integers(2, 4))
    horizon = units.time * log_uniform(random, 0.1, 5)
    generator = random_generator(random, count, horizon)
    rates = log_uniform(random, 0.01, 0.3) * random.uniform(0, 1, count) / horizon
    widths = units.length * np.array([random.uniform(0.5, 2), log_uniform(random, 0.05, 1)])
    # These are in the units of the horizon and the widths.
    stock_sigmas = log_uniform(random, 0.1, 0.35) * random.uniform(0.6, 1.6, count)
    currency_sigmas = log_uniform(random, 0.1, 0.6) * random.uniform(0.6, 1.6, count)
    tilt = either_sign(random, 0.1, 4)
    strike = random.uniform(0.2, 0.8)
    start = [random.uniform(0.05, 0.95), random.uniform(0, strike + 0.1)]

    # The terms left out have decayed by exp(-(2.5 pi)² / 2) < 1e-13.
    sines = np.pi * np.arange(1, 3 + int(2.5 / stock_sigmas.min()))
    cosines = np.pi * np.arange(3 + int(2.5 / currency_sigmas.min()))
    nodes, weights = gauss_rule([0, 1], 1 / len(sines))
    stock_terms = 2 * np.sin(np.outer(sines, nodes)) @ (weights * np.exp(tilt * nodes))
    stock_terms *= np.exp(-tilt * start[0]) * np.sin(sines * start[0])
    currency_terms = 2 * strike * np.sinc(cosines * strike / np.pi) * np.cos(cosines * start[1])
    currency_terms[0] /= 2
    stock_decay = np.outer(sines**2 + tilt**2, stock_sigmas**2 / 2)
    currency_decay = np.outer(cosines**2, currency_sigmas**2 / 2)
    decay = stock_decay[:, None] + currency_decay + rates * horizon
    factors = expm(generator * horizon - decay[..., None] * np.eye(count)).sum(axis=-1)
    regime = int(random.integers(count))
    truth = units.value * stock_terms @ factors[..., regime] @ currency_terms

    scales = widths / np.sqrt(horizon)
    problem = pcpt.Problem(
        horizon=horizon,
        domain=[(0, widths[0]), (0, widths[1])],
        reflecting=[(False, False), (True, True)],
        payoff=lambda x: np.where(x[1] < strike * widths[1], units.value, 0),
        exterior=0,
        regimes=generator,
        drift=lambda regime: [tilt * stock_sigmas[regime] ** 2 * widths[0] / horizon, 0],
        volatility=lambda regime: np.diag(scales * [stock_sigmas[regime], currency_sigmas[regime]]),
        driver=lambda y, regime: -rates[regime] * y,
    )
    arguments = {"regime": regime, "widen": [(False, False), (False, False)]}
    return Case(problem, (widths * start).tolist(), float(truth), arguments)
