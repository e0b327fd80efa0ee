"""The mean at the end of a path that is stopped, or caught by a barrier that a regime moves."""

import numpy as np

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, gauss_rule, log_uniform, root


def sale_before_a_margin_call(random: np.random.Generator, units: Units) -> Case:
    """The mean proceeds of those sales of a pledged asset that fall in a credit crunch.

    The owner may sell at any time, and must at a margin level, which the crunch raises for good.
    In the crunch, value and mean are sums of exponentials. Before it, they are integrals of those
    against Green's function.
    """
    size = log_uniform(random, 0.3, 3) * units.length
    period = log_uniform(random, 0.3, 3) * units.time
    shares = units.value / units.length
    discount = random.uniform(0.15, 0.4)
    break_even = random.uniform(1.5, 3)
    trend = discount * break_even
    onset = log_uniform(random, 0.3, 1.5)
    lenient = random.uniform(0.1, 0.3) * break_even
    strict = random.uniform(0.5, 0.75) * break_even

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        inside=lambda x, regime: x - [lenient, strict][regime] * size,
        exterior=lambda x: shares * x,
        obstacle=lambda x: shares * x,
        regimes=[[-onset / period, onset / period], [0, 0]],
        drift=trend * size / period,
        volatility=size / np.sqrt(period),
        driver=lambda y: -discount / period * y,
    )

    powers = exponents(1, trend, discount)

    def premium(price: np.ndarray, sale: float) -> np.ndarray:
        """Return what waiting adds in the crunch, with smooth fit at the price `sale`."""
        held = np.clip(price, strict, sale)
        weights = np.linalg.solve([[1, 1], powers], [sale, 1])
        return np.exp(np.multiply.outer(held - sale, powers)) @ weights - held

    late_sale = root(lambda sale: premium(strict, sale), break_even, 3 * break_even)

    def misfit(sale: float) -> float:
        """Return a multiple of the premium's slope at the price `sale`, before the crunch."""
        prices, weights = gauss_rule([lenient, strict, late_sale, sale], 20)
        gain = trend - discount * prices + onset * premium(prices, late_sale)
        decay = np.sqrt(trend**2 + 2 * (discount + onset))
        return weights @ (gain * np.exp(trend * prices) * np.sinh(decay * (prices - lenient)))

    sale = root(misfit, late_sale, 3 * break_even)
    start = lenient + random.uniform(0.2, 0.7) * (sale - lenient)

    prices, weights = gauss_rule(np.sort([lenient, strict, late_sale, sale, start]), 20)
    rises = np.expm1(-2 * trend * (prices - strict)) / np.expm1(-2 * trend * (late_sale - strict))
    is_held = (prices > strict) & (prices < late_sale)
    proceeds = np.where(is_held, strict + rises * (late_sale - strict), prices)
    decay = np.sqrt(trend**2 + 2 * onset)
    below = np.sinh(decay * (np.minimum(prices, start) - lenient))
    above = np.sinh(decay * (sale - np.maximum(prices, start)))
    wronskian = decay * np.sinh(decay * (sale - lenient))
    green = 2 * np.exp(trend * (prices - start)) * below * above / wronskian
    truth = size * onset * weights @ (green * proceeds)
    return Case(problem, float(start * size), float(truth), {"mean": lambda x, regime: regime * x})
