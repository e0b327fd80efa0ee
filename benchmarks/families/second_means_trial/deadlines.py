"""Means at a deadline: a cart that parks, a research project, and a fund that gambles."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import i0, i1

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform

EXACTLY = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}


def cart_through_a_waypoint(random: np.random.Generator, units: Units) -> Case:
    """The chance that a cart ends in a bay, if it also pays for missing a waypoint on a date.

    The axes are position and velocity. The best thrust is affine in them, by Riccati's equation for
    (position, velocity, 1), and so the final position is normal.
    """
    horizon = log_uniform(random, 0.5, 2) * units.time
    size = log_uniform(random, 0.5, 2) * units.length
    speed = size / horizon
    noise = np.array([random.uniform(0.2, 0.5), random.uniform(0.6, 1.2)])
    parking, passing = random.uniform(4, 15, 2)
    braking = log_uniform(random, 0.3, 2)
    date = random.uniform(0.3, 0.7)
    waypoint = random.uniform(0.5, 1.5)
    start = random.uniform(-1, 1, 2)

    def final_cost(x: np.ndarray) -> np.ndarray:
        return units.value * (parking * (x[0] / size) ** 2 + braking * (x[1] / speed) ** 2)

    def cost_of_missing(x: np.ndarray) -> np.ndarray:
        return units.value * passing * (x[0] / size - waypoint) ** 2

    problem = pcpt.Problem(
        horizon=horizon,
        domain=[(-np.inf, np.inf), (-np.inf, np.inf)],
        sense="min",
        payoff=final_cost,
        controls=pcpt.Interval(-np.inf, np.inf),
        drift=lambda x, a: [x[1], a],
        volatility=np.diag(noise * [size, speed]) / np.sqrt(horizon),
        driver=lambda a: units.value / horizon * (a * horizon / speed) ** 2,
        events=[pcpt.Event(date * horizon, lambda x, u: u(x) + cost_of_missing(x))],
    )

    def rates(_: float, unknowns: np.ndarray) -> np.ndarray:
        """Return the rates of the cost's matrix, and of the final position's mean and variance."""
        cost = unknowns[:9].reshape(3, 3)
        forecast = unknowns[9:12]
        steered = np.array([[0, 1, 0], -cost[1], [0, 0, 0]])
        of_cost = steered.T @ cost + cost @ steered + np.outer(cost[1], cost[1])
        return np.hstack([of_cost.ravel(), forecast @ steered, noise**2 @ forecast[:2] ** 2])

    final = np.append(np.diag([parking, braking, 0]), [1, 0, 0, 0])
    on_the_date = solve_ivp(rates, (0, date), final, **EXACTLY).y[:, -1]
    on_the_date[:9] += passing * np.outer([1, 0, -waypoint], [1, 0, -waypoint]).ravel()
    today = solve_ivp(rates, (date, 1), on_the_date, **EXACTLY).y[:, -1]
    position = stats.norm(today[9:12] @ np.append(start, 1), np.sqrt(today[12]))
    bay = random.uniform(0.6, 1.5) * np.sqrt(position.moment(2))
    truth = position.cdf(bay) - position.cdf(-bay)
    arguments = {"mean": lambda x: np.where(np.abs(x[0]) < bay * size, 1.0, 0.0)}
    return Case(problem, (start * [size, speed]).tolist(), float(truth), arguments)


def research_with_a_deadline(random: np.random.Generator, units: Units) -> Case:
    """The mean time that is left when a project of several stages is finished or given up.

    The state counts the stages to do. Effort and time both cost, so each stage is given up with
    less than some time to go. From then on, its value and its mean solve ordinary equations.
    """
    stages = int(random.integers(3, 9))
    pace = log_uniform(random, 0.3, 3) / units.time
    budget = log_uniform(random, 0.3, 3) * units.value
    prize = random.uniform(1.5, 3) * stages

    def rates(t: float, unknowns: np.ndarray) -> np.ndarray:
        values, means = unknowns.reshape(-1, 2).T
        efforts = -np.diff(values, prepend=prize)
        return np.column_stack([(efforts**2 - 1) / 2, -efforts * np.diff(means, prepend=t)]).ravel()

    def next_stage_pays(_: float, unknowns: np.ndarray) -> float:
        return unknowns[-2] - 1

    next_stage_pays.terminal = True
    cutoff = 0.0
    unknowns = np.zeros(2)
    for _ in range(stages - 1):
        path = solve_ivp(rates, (cutoff, 100), unknowns, events=next_stage_pays, **EXACTLY)
        cutoff = path.t[-1]
        unknowns = np.append(path.y[:, -1], [0, cutoff])
    deadline = cutoff + random.uniform(0.1, 0.5) * stages
    truth = solve_ivp(rates, (cutoff, deadline), unknowns, **EXACTLY).y[-1, -1] / pace

    problem = pcpt.Problem(
        horizon=deadline / pace,
        domain=pcpt.Integers(0, stages),
        payoff=lambda x: np.where(x == 0, prize * budget, 0.0),
        obstacle=0,
        controls=pcpt.Interval(0, np.inf),
        jumps=pcpt.Arrivals(lambda a: a, size=-1),
        driver=lambda a: -budget * (pace + a**2 / pace) / 2,
    )
    return Case(problem, stages, float(truth), {"mean": lambda t: t})


def trailing_fund_manager(random: np.random.Generator, units: Units) -> Case:
    """The mean shortfall of a fund whose manager gets a bonus for reaching a goal (McNamara, 1983).

    The manager takes the most risk when behind, and the least when ahead. That makes a skew
    Brownian motion, whose clock runs faster in the market's wild regime.
    """
    horizon = log_uniform(random, 0.3, 3) * units.time
    size = log_uniform(random, 0.3, 3) * units.length
    bonus = log_uniform(random, 0.3, 3) * units.value
    goal = random.uniform(0, 3) * size
    trend = random.uniform(0, 0.4)
    timid = random.uniform(0.35, 0.7)
    wild = random.uniform(1.3, 2)
    onset, relief = random.uniform(0.5, 3, 2)
    lead = random.uniform(-0.8, 0.5)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-np.inf, np.inf),
        payoff=lambda x: np.where(x > goal, bonus, 0.0),
        controls=pcpt.Interval(timid, 1),
        regimes=np.array([[-onset, onset], [relief, -relief]]) / horizon,
        drift=trend * size / horizon,
        volatility=lambda a, regime: a * [1, wild][regime] * size / np.sqrt(horizon),
    )

    # The share of the time that is calm has Pedler's density, and an atom at 1.
    calm, weights = gauss_rule([0, 1], 30)
    mixing = 2 * np.sqrt(onset * relief * calm * (1 - calm))
    density = onset * i0(mixing) + mixing * i1(mixing) / (2 * (1 - calm))
    density *= np.exp(-onset * calm - relief * (1 - calm))
    chances = np.append(weights * density, np.exp(-onset))
    spreads = np.sqrt(np.append(calm + wild**2 * (1 - calm), 1))

    def plain_shortfall(start: float) -> float:
        scores = start / spreads
        return chances @ (spreads * stats.norm.pdf(scores) - start * stats.norm.sf(scores))

    start = lead / timid if lead > 0 else lead
    skew = (1 - timid) / (1 + timid)
    truth = size * (plain_shortfall(start) - skew * plain_shortfall(abs(start)))
    arguments = {"mean": lambda x: np.maximum(goal - x, 0)}
    return Case(problem, float(goal + (lead - trend) * size), float(truth), arguments)
