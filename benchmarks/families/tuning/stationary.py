"""Stationary problems with two free boundaries, which are found by smooth pasting."""

from collections.abc import Callable

import numpy as np

import pcpt

from ..case import Case, Units
from .numerics import characteristic_roots, either_sign, log_uniform, root


def costly_reversibility(random: np.random.Generator, units: Units) -> Case:
    """Abel and Eberly's marginal value of capital is a Dynkin game between resale and purchase.

    The marginal profit is a power of a lognormal demand. Between the two thresholds the value
    is a sum of three powers, and smooth pasting leaves one equation for the thresholds' ratio.
    """
    rate = log_uniform(random, 0.03, 0.3) / units.time
    sigma = log_uniform(random, 0.04, 0.6) / np.sqrt(units.time)
    power = random.uniform(0.3, 1)
    drift = rate * either_sign(random, 0.02, 0.7)
    resale = units.value * random.uniform(0.5, 2)
    purchase = resale * (1 + log_uniform(random, 0.03, 4))
    rising, falling = characteristic_roots(drift - sigma**2 / 2, sigma, rate)
    net_rate = rate - power * drift - power * (power - 1) * sigma**2 / 2

    def perpetuity_at_sale(width: float, own: float, other: float) -> float:
        """Return the perpetuity for which both thresholds give one weight to the power `own`."""
        largest = max(own, power) * width
        growth = np.exp(own * width - largest)
        prices = purchase * np.exp(-largest) - resale * growth
        return other / (other - power) * prices / (np.exp(power * width - largest) - growth)

    def mismatch(width: float) -> float:
        from_rising = perpetuity_at_sale(width, rising, falling)
        return from_rising - perpetuity_at_sale(width, falling, rising)

    width = root(mismatch, 1e-3, 40)
    at_sale = perpetuity_at_sale(width, rising, falling)
    at_purchase = at_sale * np.exp(power * width)
    position = width * random.uniform(0.02, 0.98)
    option_to_buy = ((falling - power) * at_purchase - falling * purchase) / (rising - falling)
    option_to_sell = (rising * resale - (rising - power) * at_sale) / (rising - falling)
    truth = at_sale * np.exp(power * position)
    truth += option_to_buy * np.exp(rising * (position - width))
    truth += option_to_sell * np.exp(falling * position)

    sale = units.length * random.uniform(0.3, 1)
    profit = lambda x: net_rate * at_sale * (x / sale) ** power
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, sale * np.exp(width) * log_uniform(random, 1.3, 5)),
        payoff=lambda x: np.clip(profit(x) / rate, resale, purchase),
        obstacle=resale,
        ceiling=purchase,
        drift=lambda x: drift * x,
        volatility=lambda x: sigma * x,
        driver=lambda x, y: profit(x) - rate * y,
    )
    return Case(problem, sale * np.exp(position), truth)


def cash_management(random: np.random.Generator, units: Units) -> Case:
    """Constantinides and Richard's cash balance is moved at fixed plus proportional costs.

    Holding and overdraft cost in proportion. Between the triggers, the value's slope is a sum of
    exponentials. That slope is drawn first, and smooth pasting then gives the costs of a move.
    """
    sigma = units.length / np.sqrt(units.time) * log_uniform(random, 0.2, 2)
    width = units.length * random.uniform(0.5, 2)
    drift = sigma**2 / width * either_sign(random, 0.03, 3)
    rate = (sigma / width) ** 2 * log_uniform(random, 0.01, 2)
    holding = units.value * rate / units.length
    overdraft = holding * log_uniform(random, 0.5, 8)
    running = lambda x: np.maximum(holding * x, -overdraft * x)
    exponents = np.array(characteristic_roots(drift, sigma, rate))

    def particular(x: float, order: int) -> float:
        """Return a derivative of the slope of the cost of never moving."""
        rising, falling = exponents
        step = (holding + overdraft) / rate / (rising - falling)
        if x < 0:
            level = -overdraft / rate if order == 0 else 0
            return level - step * falling * rising**order * np.exp(rising * x)
        level = holding / rate if order == 0 else 0
        return level - step * rising * falling**order * np.exp(falling * x)

    def slope_with_trough(trough: float) -> Callable[..., float]:
        """Return the slope that is least at `trough`, and greatest a width to the right of it."""
        extremes = np.array([trough, trough + width])
        modes = lambda x, order: exponents**order * np.exp(exponents * (x - extremes[::-1]))
        matrix = [modes(x, 1) for x in extremes]
        weights = np.linalg.solve(matrix, [-particular(x, 1) for x in extremes])
        return lambda x, order=0: particular(x, order) + weights @ modes(x, order)

    asymmetry = log_uniform(random, 0.5, 2)

    def imbalance(trough: float) -> float:
        slope = slope_with_trough(trough)
        return asymmetry * slope(trough) + slope(trough + width)

    trough = root(imbalance, -width, 0)
    peak = trough + width
    slope = slope_with_trough(trough)
    waiting = lambda x: (sigma**2 / 2 * slope(x, 1) + drift * slope(x) + running(x)) / rate

    def paste(extreme: float, other: float) -> tuple[float, float, float]:
        """Return the trigger beyond an extreme of the slope, and the unit and fixed costs."""
        level = slope(extreme) * random.uniform(0.05, 0.9)
        excess = lambda x: slope(x) / level - 1
        beyond = 2 * extreme - other
        while excess(beyond) > 0:
            beyond += extreme - other
        trigger = root(excess, *sorted([extreme, beyond]))
        target = root(excess, trough, peak)
        fixed = waiting(trigger) - waiting(target) - level * (trigger - target)
        return trigger, abs(level), fixed

    low, unit_up, fixed_up = paste(trough, peak)
    high, unit_down, fixed_down = paste(peak, trough)
    domain = (low - width * random.uniform(0.3, 2), high + width * random.uniform(0.3, 2))
    from_below = lambda x: waiting(low) + unit_up * (low - x)
    from_above = lambda x: waiting(high) + unit_down * (x - high)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=domain,
        sense="min",
        payoff=0,
        exterior=lambda x: np.where(x < 0, from_below(x), from_above(x)),
        drift=drift,
        volatility=sigma,
        driver=lambda x, y: running(x) - rate * y,
        impulses=pcpt.Impulses(
            pcpt.Interval(*domain),
            target=lambda a: a,
            reward=lambda x, a: np.where(
                a > x, fixed_up + unit_up * (a - x), fixed_down + unit_down * (x - a)
            ),
        ),
    )
    at = random.uniform(low, high)
    return Case(problem, at, float(waiting(at)))
