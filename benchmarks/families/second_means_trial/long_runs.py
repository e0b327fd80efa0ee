"""Long-run means under interventions: a currency, a server that sleeps, and a dealer."""

import numpy as np
from scipy import stats
from scipy.linalg import expm
from scipy.special import hyp1f1

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform, root


def currency_with_interventions(random: np.random.Generator, units: Units) -> Case:
    """The long-run distance from parity of a rate that is steered and moved (Mundaca and Øksendal).

    The Hopf-Cole transform gives Weber's equation. The average cost is drawn, and smooth fit gives
    the target, the trigger and the fee. The density carries a constant flux between those levels.
    """
    size = log_uniform(random, 0.3, 3) * units.length
    period = log_uniform(random, 0.3, 3) * units.time
    money = log_uniform(random, 0.3, 3) * units.value
    parity = random.uniform(0, 5) * size
    average = random.uniform(0.2, 0.42)
    order = (1 - 2 * average) / 4

    def relative_cost(gap: np.ndarray) -> np.ndarray:
        return gap**2 / 2 - np.log(hyp1f1(order, 0.5, gap**2))

    def slope(gap: float) -> float:
        return gap * (1 - 4 * order * hyp1f1(order + 1, 1.5, gap**2) / hyp1f1(order, 0.5, gap**2))

    middle = np.sqrt(2 * average)
    price = random.uniform(0.15, 0.5) * slope(middle)
    target = root(lambda gap: slope(gap) - price, 0, middle)
    trigger = root(lambda gap: slope(gap) - price, middle, 5)
    fee = relative_cost(trigger) - relative_cost(target) - price * (trigger - target)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(-np.inf, np.inf),
        sense="min",
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: a,
        volatility=size / np.sqrt(period),
        driver=lambda x, a: money * ((x - parity) ** 2 / period + period * a**2) / (2 * size**2),
        impulses=pcpt.Impulses(
            pcpt.Interval(parity - size, parity + size),
            target=lambda a: a,
            reward=lambda x, a: money * (fee + price * np.abs(a - x) / size),
        ),
    )

    levels, level_weights = gauss_rule([target, trigger], 24)
    shares, share_weights = gauss_rule([0, 1], 24)
    gaps = np.outer(shares, levels)
    masses = np.outer(share_weights, level_weights * levels)
    masses *= np.exp(2 * (relative_cost(levels) - relative_cost(gaps)))
    truth = size * np.average(gaps, weights=masses)
    return Case(problem, None, float(truth), {"mean": lambda x: np.abs(x - parity)})


def server_that_sleeps(random: np.random.Generator, units: Units) -> Case:
    """The long-run mean square of the work at a server that costs to run and to wake up.

    It sleeps from when no work is left until the work passes a level (Feinberg and Kella, 2002).
    The work is that of an M/M/1 queue, plus an independent amount with the law of that in sleep.
    """
    job = log_uniform(random, 0.3, 3) * units.length
    arrivals = log_uniform(random, 0.3, 3) / units.time
    holding = log_uniform(random, 0.3, 3) * units.value * arrivals / job
    load = random.uniform(0.3, 0.7)
    level = random.uniform(1.5, 6) * job
    jobs_in_a_sleep = 1 + level / job
    waking = holding * job * (jobs_in_a_sleep**2 - 1) / (2 * arrivals * (1 - load))
    running = random.uniform(1.5, 3) * holding * level / (1 - load)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, np.inf),
        sides=("reflecting", None),
        sense="min",
        drift=lambda regime: -regime * arrivals * job / load,
        jumps=pcpt.Arrivals(arrivals, marks=stats.expon(scale=job)),
        driver=lambda x, regime: holding * x + running * regime,
        switching=[[0, waking], [0, 0]],
    )

    busy_mean = job / (1 - load)
    sleep_mean = level**2 / (2 * (job + level))
    sleep_square = level**3 / (3 * (job + level))
    truth = 2 * load * busy_mean * (busy_mean + sleep_mean) + sleep_square
    return Case(problem, None, float(truth), {"mean": lambda x: x**2})


def dealer_in_two_markets(random: np.random.Generator, units: Units) -> Case:
    """The long-run mean square of a position that is trimmed at a spread, in calm and wild times.

    The calm band is drawn, and smooth fit gives the wild band and the spread. When the market calms
    down, all that lies between the bands is sold at once. The densities are hyperbolic cosines.
    """
    size = log_uniform(random, 0.3, 3) * units.length
    period = log_uniform(random, 0.3, 3) * units.time
    money = log_uniform(random, 0.3, 3) * units.value
    wild = random.uniform(1.8, 3)
    onset, relief = random.uniform(0.3, 2, 2)
    discount = log_uniform(random, 0.1, 1)

    # The ordinary equation for the marginal costs v, in the unknowns (v0, v1, v0', v1', x, 1).
    in_both_bands = np.zeros((6, 6))
    in_both_bands[[0, 1, 4], [2, 3, 5]] = 1
    in_both_bands[2, [0, 1, 4]] = 2 * np.array([discount + onset, -onset, -1])
    in_both_bands[3, [0, 1, 4]] = 2 * np.array([-relief, discount + relief, -1]) / wild**2
    between_the_bands = in_both_bands.copy()
    between_the_bands[2] = 0

    def at_the_edge(band: float) -> np.ndarray:
        """Return the unknowns at the wild band's edge, if v is odd, and there v0' = v1' = 0."""
        flow = expm((band - 1) * between_the_bands) @ expm(in_both_bands)
        return flow[:, 5] - flow[:, 2:4] @ np.linalg.solve(flow[2:4, 2:4], flow[2:4, 5])

    band = root(lambda band: at_the_edge(band)[1] - at_the_edge(band)[0], 1, wild)
    spread = at_the_edge(band)[0] * money / size

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-np.inf, np.inf),
        sense="min",
        regimes=np.array([[-onset, onset], [relief, -relief]]) / period,
        volatility=lambda regime: [1, wild][regime] * size / np.sqrt(period),
        driver=lambda x, y: (money * (x / size) ** 2 / 2 - discount * y) / period,
        pushes=[pcpt.Push(1, spread), pcpt.Push(-1, spread)],
    )

    # In both bands, the densities times the variances have a constant sum.
    (inner, outer), weights = (part.reshape(2, -1) for part in gauss_rule([0, 1, band], 20))
    outer_decay = np.sqrt(2 * relief) / wild
    inner_decay = np.sqrt(2 * onset + outer_decay**2)
    bend = -outer_decay * np.sinh(outer_decay * (band - 1)) / (inner_decay * np.sinh(inner_decay))
    constant = np.cosh(outer_decay * (band - 1)) - bend * np.cosh(inner_decay)
    when_wild = constant + bend * np.cosh(inner_decay * inner)
    when_calm = wild**2 * (constant * inner_decay**2 / (2 * onset) - when_wild)
    density = np.array([when_calm + when_wild, np.cosh(outer_decay * (band - outer))])
    truth = size**2 * np.average(np.square([inner, outer]), weights=weights * density)
    at = random.uniform(-0.8, 0.8) * size
    return Case(problem, float(at), float(truth), {"mean": lambda x: x**2})
