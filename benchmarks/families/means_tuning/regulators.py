"""Means of states that are regulated and never end: a balance, a queue and a cash account."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import pcpt

from ..case import Case, Units
from ..tuning.numerics import either_sign, log_uniform


def regulator_with_a_withdrawal(random: np.random.Generator, units: Units) -> Case:
    """The final mean square of a linear-quadratic regulator, with shocks and a dated withdrawal.

    The value and the mean are both quadratic in the state. Their coefficients solve Riccati's
    equation and linear ones, and the withdrawal shifts both parabolas.
    """
    horizon = log_uniform(random, 0.5, 2) * units.time
    size = log_uniform(random, 0.5, 2) * units.length
    running = log_uniform(random, 0.3, 5)
    final = log_uniform(random, 0.3, 3)
    noise = random.uniform(0.3, 1)
    shocks = log_uniform(random, 0.5, 3)
    shock_mean = either_sign(random, 0.1, 0.4)
    shock_spread = random.uniform(0.1, 0.4)
    date = random.uniform(0.2, 0.8)
    withdrawal = random.uniform(0.3, 1.5)
    marks = stats.norm(shock_mean * size, shock_spread * size)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-np.inf, np.inf),
        sense="min",
        payoff=lambda x: units.value * final * (x / size) ** 2,
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda a: a,
        volatility=noise * size / np.sqrt(horizon),
        jumps=pcpt.Arrivals(shocks / horizon, marks=marks),
        driver=lambda x, a: units.value * (running * x**2 / horizon + horizon * a**2) / size**2,
        events=[pcpt.Event(date * horizon, lambda x, u: u(x - withdrawal * size))],
    )

    variance = noise**2 + shocks * (shock_mean**2 + shock_spread**2)

    def rates(_: float, coefficients: np.ndarray) -> list[float]:
        """Return the rates of the control -(gain x + offset), and of the mean's parabola."""
        gain, offset, square, linear, _ = coefficients
        drift = shocks * shock_mean - offset
        of_mean = [-2 * gain * square, 2 * square * drift - gain * linear]
        return [running - gain**2, gain * drift, *of_mean, linear * drift + square * variance]

    exactly = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
    after = solve_ivp(rates, (0, date), [final, 0, 1, 0, 0], **exactly).y[:, -1]
    gain, offset, square, linear, _ = after
    shifted = [square, linear - 2 * square * withdrawal, np.polyval(after[2:], -withdrawal)]
    before = [gain, offset - gain * withdrawal, *shifted]
    today = solve_ivp(rates, (date, 1), before, **exactly).y[:, -1]
    start = random.uniform(-1.5, 1.5)
    truth = size**2 * np.polyval(today[2:], start)
    return Case(problem, float(start * size), float(truth), {"mean": lambda x: x**2})


def queue_in_rush_hours(random: np.random.Generator, units: Units) -> Case:
    """The long-run length of a queue with two speeds of service, counted in rush hours only.

    Howard's iteration solves the discounted chain, and the law is its generator's null vector.
    """
    room = int(random.integers(8, 30))
    slow = log_uniform(random, 0.3, 3) / units.time
    fast = random.uniform(1.8, 3) * slow
    arrivals = slow * np.array([random.uniform(0.4, 0.9), random.uniform(1.2, 2)])
    onset, relief = slow * random.uniform(0.05, 0.4, 2)
    regimes = np.array([[-onset, onset], [relief, -relief]])
    discount = log_uniform(random, 0.01, 0.08) * slow
    waiting = log_uniform(random, 0.3, 3) * units.value * slow
    overtime = log_uniform(random, 3, 12) * waiting

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=pcpt.Integers(0, room),
        sides="reflecting",
        sense="min",
        controls=[0, 1],
        regimes=regimes,
        jumps=[
            pcpt.Arrivals(lambda regime: arrivals[regime], size=1),
            pcpt.Arrivals(lambda a: slow + a * (fast - slow), size=-1),
        ],
        driver=lambda x, a, y: waiting * x + overtime * a - discount * y,
    )

    joining = np.eye(room + 1, k=1)
    joining -= np.diag(joining.sum(axis=1))
    leaving = np.kron(np.eye(2), joining[::-1, ::-1])
    unserved = np.kron(np.diag(arrivals), joining) + np.kron(regimes, np.eye(room + 1))
    lengths = np.tile(np.arange(room + 1), 2)
    is_fast = np.zeros(lengths.size, dtype=bool)
    for _ in range(30):
        generator = unserved + np.where(is_fast, fast, slow)[:, None] * leaving
        system = discount * np.eye(lengths.size) - generator
        costs = np.linalg.solve(system, waiting * lengths + overtime * is_fast)
        is_fast = overtime + (fast - slow) * leaving @ costs < 0
    law = null_space(generator.T)[:, 0]
    truth = law[room + 1 :] @ np.arange(room + 1) / law.sum()
    return Case(problem, None, float(truth), {"mean": lambda x, regime: regime * x})


def cash_between_transfers(random: np.random.Generator, units: Units) -> Case:
    """The long-run balance of a cash account with a fixed fee for transfers (Miller and Orr, 1966).

    The balance returns to one level from 0 and from three times that level. Its law is triangular.
    """
    volatility = log_uniform(random, 0.3, 3) * units.length / np.sqrt(units.time)
    interest = log_uniform(random, 0.3, 3) * units.value / (units.length * units.time)
    fee = log_uniform(random, 0.1, 3) * units.value
    level = np.cbrt(3 * fee * volatility**2 / (4 * interest))
    largest = random.uniform(1.5, 3) * level

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(0, np.inf),
        sides=("constrained", None),
        sense="min",
        volatility=volatility,
        driver=lambda x: interest * x,
        impulses=pcpt.Impulses(pcpt.Interval(0, largest), target=lambda a: a, reward=fee),
    )
    at = random.uniform(0.3, 2.5) * level
    return Case(problem, float(at), float(4 * level / 3), {"mean": lambda x: x})
