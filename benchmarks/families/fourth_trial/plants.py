"""Families on running a plant: when to start and stop it, and when to report a fault."""

import numpy as np
from scipy.integrate import quad

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, log_uniform, root


def plant_with_start_up_delays(random: np.random.Generator, units: Units) -> Case:
    """A plant earns a Brownian margin, and an order to start or stop it acts after a random delay.

    This is Dixit's entry and exit (1989) with controlled rates of switching. The running plant's
    advantage over the idle one solves a linear equation on each of three intervals, and the idle
    plant's value is an integral of it. The truth takes the discount rate and volatility as 1.
    """
    time = log_uniform(random, 0.3, 3) * units.time
    length = log_uniform(random, 0.3, 3) * units.length
    trend = random.uniform(-0.4, 0.4)
    rates = 10 ** random.uniform(0.3, 1.7, 2)  # of starting and of stopping
    costs = 10 ** random.uniform([-1.5, -2], [-0.2, -0.7])
    break_even = random.uniform(-3, 3) * length
    margin = random.uniform(-1, 1)

    def driver(x: np.ndarray, a: float, y: np.ndarray, regime: int) -> np.ndarray:
        profit = regime * (x - break_even) / length - a * rates[regime] * costs[regime]
        return (units.value * profit - y) / time

    falling, rising = exponents(1, trend, 1)
    reach = 20 * length / min(-falling, rising)
    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(break_even - reach, break_even + reach),
        payoff=lambda x: units.value * np.maximum((x - break_even) / length + trend, 0),
        controls=[0, 1],  # whether the order to switch stands
        regimes=lambda a: [
            [-a * rates[0] / time, a * rates[0] / time],
            [a * rates[1] / time, -a * rates[1] / time],
        ],
        drift=trend * length / time,
        volatility=length / np.sqrt(time),
        driver=driver,
    )

    above, below = 1 + rates  # the advantage's rates of decay outside the two thresholds
    decay_above = exponents(1, trend, above)[0]
    decay_below = exponents(1, trend, below)[1]

    def transient(start: float) -> float:
        """Return the advantage's exponential part at the threshold for starting."""
        return (costs[0] - start - trend / above) / above

    def kinks(stop: float, width: float) -> np.ndarray:
        """Return the jumps of the advantage's slope at both thresholds."""
        start = stop + width
        modes = np.exp([[0, -rising * width], [falling * width, 0]])
        amounts = np.linalg.solve(modes, [-costs[1] - stop - trend, costs[0] - start - trend])
        inside = 1 + modes @ (amounts * [falling, rising])
        left = (1 - decay_below * (costs[1] + stop + trend / below)) / below
        right = 1 / above + decay_above * transient(start)
        return inside - [left, right]

    def stopping_threshold(width: float) -> float:
        """Return the threshold that makes the two kinks equal. They are affine in it."""
        at_zero, at_one = (np.diff(kinks(stop, width))[0] for stop in (0, 1))
        return at_zero / (at_zero - at_one)

    width = root(lambda width: kinks(stopping_threshold(width), width)[0], 1e-2, 10)
    start = stopping_threshold(width) + width

    def integrand(x: float) -> float:
        gain = (x - start) / above + transient(start) * np.expm1(decay_above * (x - start))
        green = np.exp((rising if x > margin else falling) * (margin - x)) * 2 / (rising - falling)
        return rates[0] * gain * green

    split = max(start, margin)
    pieces = [(start, split), (split, split + 60)]
    value = sum(quad(integrand, lo, hi, epsabs=0, epsrel=1e-12)[0] for lo, hi in pieces)
    return Case(problem, break_even + margin * length, units.value * value, {"widen": True})


def fault_detection(random: np.random.Generator, units: Units) -> Case:
    """An operator watches a noisy sensor, and weighs a false alarm against a late one.

    This is Shiryaev's disorder problem (1963), whose state is the belief that the fault has come.
    The value's slope solves a linear equation of the first order, and is -1 at the alarm.
    """
    certain = units.length  # the state at a belief of 1
    hazard = log_uniform(random, 0.3, 3) / units.time
    information = log_uniform(random, 1, 30) * hazard  # half the squared signal-to-noise ratio
    delay_cost = log_uniform(random, 0.15, 1.5) * (hazard + information)  # in false alarms

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, certain),
        reflecting=(True, True),
        sense="min",
        payoff=lambda x: units.value * (1 - x / certain),
        ceiling=lambda x: units.value * (1 - x / certain),
        drift=lambda x: hazard * (certain - x),
        volatility=lambda x: np.sqrt(2 * information) * x * (1 - x / certain),
        driver=lambda x: units.value * delay_cost * x / certain,
    )

    def slope(belief: float) -> float:
        odds = belief / (1 - belief)

        def integrand(earlier: float) -> float:
            exponent = hazard / information * (np.log(earlier / odds) + 1 / odds - 1 / earlier)
            return np.exp(exponent) * (1 + 1 / earlier)

        return -delay_cost / information * quad(integrand, 0, odds, epsabs=0, epsrel=1e-12)[0]

    alarm = root(lambda belief: slope(belief) + 1, 0.01, 0.99)
    belief = random.uniform(0.05, 0.9) * alarm
    truth = 1 - alarm - quad(slope, belief, alarm, epsabs=0, epsrel=1e-11)[0]
    return Case(problem, belief * certain, units.value * truth)
