"""Families from economics: optimal growth, and the rotation of a forest."""

import numpy as np
from scipy.special import hyp1f1

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform, root


def growth_with_disasters(random: np.random.Generator, units: Units) -> Case:
    """Ramsey's planner consumes capital through booms, slumps and disasters, fearing the drift.

    The state is log capital. Risk aversion equals capital's share, so the value in each regime is
    affine in a power of capital (Smith, 2006). It rises, so the worst drift is the lowest.
    """
    year = units.time
    length = units.length
    share = random.uniform(0.3, 0.55)
    power = 1 - share
    discount = random.uniform(0.02, 0.08)
    depreciation = random.uniform(0.04, 0.12, 2)
    volatilities = random.uniform(0.05, 0.2, 2)
    productivity = random.uniform(0.8, 1.2, 2) * (discount + depreciation.mean()) / share
    leaving = 10 ** random.uniform(-1.3, 0, 2)
    generator = np.array([[-leaving[0], leaving[0]], [leaving[1], -leaving[1]]])
    intensity = log_uniform(random, 0.02, 0.2)
    jump_mean = random.uniform(-0.35, -0.1)
    jump_std = random.uniform(0.03, 0.12)
    doubt = random.uniform(0.05, 0.3)
    log_capital = random.uniform(-1, 0.7)
    first = int(random.integers(2))

    def drift(x: np.ndarray, a: float, opponent: float, regime: int) -> np.ndarray:
        saving = productivity[regime] * np.exp(-power * x / length) - a - depreciation[regime]
        noise = volatilities[regime] * (opponent - volatilities[regime] / 2)
        return (saving + noise + intensity * jump_mean) * length / year

    def driver(x: np.ndarray, a: float, y: np.ndarray) -> np.ndarray:
        return (units.value * (a * np.exp(x / length)) ** power / power - discount * y) / year

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-4 * length, 3.5 * length),
        reflecting=(True, True),
        payoff=0,
        controls=pcpt.Interval(0.01, 1),  # yearly consumption, as a share of capital
        opponent=pcpt.Interval(-doubt, doubt),
        regimes=generator / year,
        drift=drift,
        volatility=lambda regime: volatilities[regime] * length / np.sqrt(year),
        jumps=pcpt.Jumps(pcpt.levy.Merton(intensity / year, jump_mean * length, jump_std * length)),
        driver=driver,
    )

    decay = discount + power * (depreciation + doubt * volatilities + share * volatilities**2 / 2)
    decay -= intensity * np.expm1(power * jump_mean + (power * jump_std) ** 2 / 2)
    consumption = decay / share
    for _ in range(30):  # Howard's iteration, which converges quadratically
        slopes = np.linalg.solve(
            np.diag(decay + power * consumption) - generator, consumption**power
        )
        consumption = slopes ** (-1 / share)
    constants = np.linalg.solve(discount * np.eye(2) - generator, productivity * slopes)
    truth = units.value * (slopes * np.exp(power * log_capital) / power + constants)[first]
    arguments = {"regime": first, "widen": (True, True)}
    return Case(problem, log_capital * length, float(truth), arguments)


def forest_rotation_with_fires(random: np.random.Generator, units: Units) -> Case:
    """A stand grows as a square-root process, and is felled at a fixed cost unless it burns first.

    This is Faustmann's problem with Reed's fires (1984). Below the volume at which the stand is
    felled, the value is a constant plus a multiple of Kummer's function.
    """
    capacity = log_uniform(random, 0.5, 5) * units.length
    growth = log_uniform(random, 0.3, 3) / units.time
    discount = log_uniform(random, 0.5, 3) * growth
    fires = log_uniform(random, 0.1, 1.5) * growth
    shape = log_uniform(random, 3, 40)  # of the gamma law of a stand that is left alone
    price = units.value / capacity
    cost = random.uniform(0.03, 0.3) * units.value
    order = (discount + fires) / growth

    def kummer(volume: float) -> float:
        return hyp1f1(order, shape, shape * volume / capacity)

    def smooth_fit(volume: float) -> float:
        slope = order / capacity * hyp1f1(order + 1, shape + 1, shape * volume / capacity)
        return price * (kummer(volume) - 1) / slope - (price * volume - cost)

    felling = root(smooth_fit, cost / price, 3 * capacity)
    multiple = (price * felling - cost) / (kummer(felling) - 1)
    at = random.uniform(0.05, 0.95) * felling
    truth = multiple * (kummer(at) + fires / discount)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, 3 * capacity),
        reflecting=(True, True),
        payoff=0,
        drift=lambda x: growth * (capacity - x) - fires * x,  # the jumps are compensated
        volatility=lambda x: np.sqrt(2 * growth * capacity / shape * np.maximum(x, 0)),
        jumps=pcpt.Jumps(pcpt.levy.Merton(fires, 1, 0), size=lambda x, e: -e * x),
        driver=lambda y: -discount * y,
        impulses=pcpt.Impulses([0.0], target=lambda a: a, reward=lambda x: price * x - cost),
    )
    return Case(problem, float(at), float(truth))
