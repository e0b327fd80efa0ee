"""Long-run means of plants with two regimes: an exporter and an unreliable machine."""

import numpy as np

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import exponents, gauss_rule, log_uniform


def exporter_in_a_currency_band(random: np.random.Generator, units: Units) -> Case:
    """The long-run revenue of a firm that pays to enter and leave a market (after Dixit, 1989).

    The two thresholds are drawn, and smooth fit gives the costs. The exchange rate is reversible,
    so the firm is active with the chance that the rate meets the upper threshold before the lower.
    """
    width = log_uniform(random, 0.3, 3) * units.length
    floor = random.uniform(0.2, 2) * width
    crossing = log_uniform(random, 0.3, 3) * units.time
    volume = log_uniform(random, 0.3, 3) * units.value / (width * crossing)
    trend = random.choice([-1, 1]) * random.uniform(0.1, 1)
    discount = log_uniform(random, 0.2, 3)
    leave = random.uniform(0.15, 0.4)
    enter = random.uniform(0.55, 0.85)

    powers = exponents(1, trend, discount)
    modes = np.exp(np.outer([leave, enter], powers))
    options = modes @ np.linalg.solve(modes * powers, np.full(2, -1 / discount))
    advantages = np.array([leave, enter]) / discount + trend / discount**2 + options
    round_trip = advantages[1] - advantages[0]
    entry = random.uniform(0.5, 1) * round_trip
    break_even = floor + width * discount * (advantages[1] - entry)
    money = volume * width * crossing

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(floor, floor + width),
        sides="reflecting",
        drift=trend * width / crossing,
        volatility=width / np.sqrt(crossing),
        driver=lambda x, y, regime: regime * volume * (x - break_even) - discount / crossing * y,
        switching=[[0, entry * money], [(round_trip - entry) * money, 0]],
    )

    places, weights = gauss_rule([0, leave, enter, 1], 16)
    active = np.expm1(-2 * trend * (places - leave)) / np.expm1(-2 * trend * (enter - leave))
    revenue = volume * (floor + width * places) * np.clip(active, 0, 1)
    truth = np.average(revenue, weights=weights * np.exp(2 * trend * places))
    arguments = {"mean": lambda x, regime: regime * volume * x, "widen": (False, False)}
    return Case(problem, float(floor + random.uniform() * width), float(truth), arguments)


def backlog_of_an_unreliable_machine(random: np.random.Generator, units: Units) -> Case:
    """The long-run backlog of a machine that breaks down, and has a small store (Bielecki, Kumar).

    The machine fills the store up to a hedging point, or as far as it can. The law has an atom
    there, and an exponential tail below.
    """
    demand = log_uniform(random, 0.3, 3) * units.length / units.time
    capacity = random.uniform(1.4, 2.5) * demand
    repair = log_uniform(random, 0.3, 3) / units.time
    failure = random.uniform(0.2, 0.6) * repair * (capacity - demand) / demand
    holding = log_uniform(random, 0.3, 3) * units.value / (units.length * units.time)
    shortage = log_uniform(random, 8, 30) * holding

    decay = repair / demand - failure / (capacity - demand)
    below_the_atom = failure / (failure + repair) * capacity / (capacity - demand)
    hedging_point = np.log(below_the_atom * (1 + shortage / holding)) / decay
    store = random.uniform(0.4, 1.4) * hedging_point

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=(-np.inf, store),
        sides=(None, "constrained"),
        sense="min",
        controls=pcpt.Interval(0, capacity),
        regimes=[[-failure, failure], [repair, -repair]],
        drift=lambda a, regime: (1 - regime) * a - demand,
        driver=lambda x: np.maximum(holding * x, -shortage * x),
    )

    truth = below_the_atom * np.exp(-decay * min(store, hedging_point)) / decay
    return Case(problem, None, float(truth), {"mean": lambda x: np.maximum(-x, 0)})
