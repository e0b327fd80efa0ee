"""Families with arrivals: a pumping station, a cash balance and an antenna that tracks."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform


def pumping_station(random: np.random.Generator, units: Units) -> Case:
    """Storms flood a polder, which pays for standing water and for the square of its pumping.

    For exponential storms, the water and the best pumping rate satisfy a differential equation in
    which the average cost only shifts the water. The shift is such that a dry polder does not pump.
    """
    storm = log_uniform(random, 0.3, 3) * units.length
    frequency = log_uniform(random, 0.3, 3) / units.time
    damage = log_uniform(random, 0.3, 3) * units.value / units.time
    power = log_uniform(random, 0.2, 5)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, np.inf),
        sides=("constrained", None),
        sense="min",
        controls=pcpt.Interval(0, np.inf),
        drift=lambda a: -a,
        jumps=pcpt.Arrivals(frequency, marks=stats.expon(scale=storm)),
        driver=lambda x, a: damage * (x / storm + power * (a / (frequency * storm)) ** 2),
    )

    def slope(pumping: float, shifted_water: np.ndarray) -> np.ndarray:
        return 2 * power * pumping / (power * pumping * (pumping - 2) + 1 - shifted_water)

    # Integrating down from a deep flood forgets the start.
    fastest = 2 + 8 / np.sqrt(power)
    start = [power * fastest * (fastest - 2)]
    path = solve_ivp(slope, (fastest, 0), start, "DOP853", rtol=1e-12, atol=1e-13)
    return Case(problem, float(random.uniform(0, 3) * storm), float(-damage * path.y[0, -1]))


def cash_balance(random: np.random.Generator, units: Units) -> Case:
    """A treasurer meets lumpy bills, and pays for idle cash, for overdraft and for raising cash.

    Cash is raised at a barrier, which is a newsvendor's quantile of the highest balance before an
    exponential time. The Wiener-Hopf factors give the laws of that and of the lowest balance.
    """
    bill = log_uniform(random, 0.3, 3) * units.length
    frequency = log_uniform(random, 0.3, 3) / units.time
    holding = log_uniform(random, 0.3, 3) * units.value / units.time
    receipts = random.uniform(0.5, 1.2)
    noise = random.uniform(0.4, 1.2)
    discount = log_uniform(random, 0.03, 0.3)
    overdraft = random.uniform(2, 8)
    fee = random.uniform(0.1, 0.5) / discount

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(-np.inf, np.inf),
        sense="min",
        drift=receipts * frequency * bill,
        volatility=noise * np.sqrt(frequency) * bill,
        jumps=pcpt.Arrivals(frequency, size=lambda e: -e, marks=stats.expon(scale=bill)),
        driver=lambda x, y: (
            holding * np.maximum(x, -overdraft * x) / bill - discount * frequency * y
        ),
        pushes=pcpt.Push(direction=1, reward=fee * holding / (frequency * bill)),
    )

    cubic = [noise**2 / 2, noise**2 / 2 + receipts, receipts - 1 - discount, -discount]
    roots = np.sort(np.roots(cubic).real)
    falls = -roots[:2]
    rise = roots[2]
    shares = falls[::-1] * (1 - falls) / (falls[::-1] - falls)
    solvent = (overdraft - discount * fee) / (1 + overdraft)
    barrier = np.log(solvent) / rise
    running_cost = (1 + overdraft) * solvent / rise - overdraft * (barrier + 1 / rise)
    at_the_barrier = running_cost / discount + fee * np.sum(shares / falls)

    cash = random.uniform(0.2, 3)
    edges = np.append(np.linspace(barrier, 0, 8), np.linspace(0, cash, 8)[1:])
    levels, weights = gauss_rule(edges, 16)
    marginal_cost = (1 + overdraft) * (np.exp(rise * np.minimum(levels, 0)) - solvent)
    stays_above = 1 - np.exp(-np.outer(cash - levels, falls)) @ shares
    excess = weights @ (marginal_cost * stays_above) / discount - fee * (cash - barrier)
    truth = holding / frequency * (at_the_barrier + excess)
    return Case(problem, float(cash * bill), float(truth))


def beam_tracking(random: np.random.Generator, units: Units) -> Case:
    """An antenna follows a wandering source round a ring of sectors, and its motor costs to start.

    The state is the source's bearing from the beam. The motor rests, or turns one way or the other.
    The chain is finite, so value iteration converges geometrically.
    """
    sectors = int(random.integers(8, 25))
    wandering = log_uniform(random, 0.3, 3) / units.time
    signal = log_uniform(random, 0.3, 3) * units.value / units.time
    hops = stats.binom(4, random.uniform(0.35, 0.65), loc=-2)
    speed = random.uniform(2, 6)
    discount = log_uniform(random, 0.05, 0.3)
    sharpness = random.uniform(1, 4)
    running = random.uniform(0.02, 0.15)
    costs = random.uniform(0.05, 0.5) * np.array([[0, 1, 1], [0.2, 0, 1.1], [0.2, 1.1, 0]])
    turns = [0, 1, -1]

    def reward(x: np.ndarray, regime: int) -> np.ndarray:
        gain = np.exp(sharpness * (np.cos(2 * np.pi * x / sectors) - 1))
        return gain - running * abs(turns[regime])

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=pcpt.Integers(0, sectors - 1),
        sides="periodic",
        jumps=[
            pcpt.Arrivals(wandering, marks=hops),
            pcpt.Arrivals(speed * wandering, size=lambda regime: turns[regime]),
        ],
        driver=lambda x, y, regime: signal * reward(x, regime) - discount * wandering * y,
        switching=(costs * signal / wandering).tolist(),
    )

    bearings = np.arange(sectors)
    hop = sum(hops.pmf(size) * np.roll(np.eye(sectors), size, axis=0) for size in range(-2, 3))
    rewards = np.array([reward(bearings, regime) for regime in range(3)])
    turned = (bearings + np.array(turns)[:, None]) % sectors
    total_rate = 1 + speed + discount
    values = np.zeros((3, sectors))
    for _ in range(int(30 * total_rate / discount)):  # contracts the error by exp(-30)
        after_a_turn = np.take_along_axis(values, turned, axis=1)
        continuation = (rewards + values @ hop + speed * after_a_turn) / total_rate
        values = np.max(continuation - costs[:, :, None], axis=1)

    bearing = int(random.integers(sectors))
    motor = int(random.integers(3))
    truth = signal / wandering * values[motor, bearing]
    return Case(problem, bearing, float(truth), {"regime": motor})
