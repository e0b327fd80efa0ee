"""Families of firms: pricing a rental fleet, producing in runs, and expanding capacity."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform


def rental_fleet(random: np.random.Generator, units: Units) -> Case:
    """A firm prices its idle vehicles for the best average revenue (Paschalidis and Tsitsiklis).

    The state counts the vehicles on hire. Howard's iteration solves this finite chain exactly:
    the best price is the mean willingness to pay, plus the opportunity cost of a vehicle.
    """
    fleet = int(random.integers(4, 40))
    returning = log_uniform(random, 0.3, 3) / units.time
    enquiries = log_uniform(random, 1.5, 12) * fleet * returning
    willingness = log_uniform(random, 0.3, 3) * units.value
    cleaning = random.uniform(0.05, 0.5) * willingness

    def hires(x: np.ndarray, a: np.ndarray) -> np.ndarray:
        return enquiries * np.exp(-a / willingness) * (x < fleet)

    problem = pcpt.Problem(
        horizon=np.inf,
        average=True,
        domain=pcpt.Integers(0, fleet),
        controls=pcpt.Interval(0, np.inf),
        jumps=[pcpt.Arrivals(hires, size=1), pcpt.Arrivals(lambda x: returning * x, size=-1)],
        driver=lambda x, a: (a - cleaning) * hires(x, a),
    )

    on_hire = np.arange(fleet + 1)
    relative = np.zeros(fleet + 1)
    for _ in range(30):
        prices = willingness + cleaning - np.diff(relative, append=relative[-1])
        rates = hires(on_hire, prices) / returning
        system = np.diag(rates + on_hire) - np.diag(rates[:-1], 1) - np.diag(on_hire[1:], -1)
        # The relative value is 0 with nothing on hire, so the average takes that column.
        system[:, 0] = 1
        relative = np.linalg.solve(system, (prices - cleaning) * rates)
        truth = relative[0] * returning
        relative[0] = 0
    return Case(problem, int(random.integers(fleet + 1)), float(truth))


def production_in_runs(random: np.random.Generator, units: Units) -> Case:
    """A plant pays to start each run, and cannot sell what it has not made.

    This is the economic production quantity with discounting. The plant always meets the demand,
    starts when the store is empty, and stops at the stock that makes the cycles cheapest.
    """
    demand = log_uniform(random, 0.3, 3) * units.length / units.time
    output = random.uniform(1.4, 4) * demand
    discount = log_uniform(random, 0.05, 0.4) / units.time
    unit_cost = log_uniform(random, 0.3, 3) * units.value / units.length
    holding = random.uniform(0.5, 3) * discount * unit_cost
    setup = log_uniform(random, 0.01, 0.15) * unit_cost * demand / discount
    markup = random.uniform(1.2, 2)
    running = int(random.integers(2))

    def leg(start: float, end: float, regime: int, cost_after: float) -> float:
        """Return the discounted cost of moving the stock in one regime, and of all that follows."""
        speed = output * regime - demand
        decay = np.exp(-discount * (end - start) / speed)
        steady = unit_cost * output * regime + holding * speed / discount
        paid = steady * (1 - decay) + holding * (start - decay * end)
        return paid / discount + decay * cost_after

    def cost_of_cycles(peak: float) -> float:
        period = peak / (output - demand) + peak / demand
        return (setup + leg(0, peak, 1, leg(peak, 0, 0, 0))) / -np.expm1(-discount * period)

    reach = (output - demand) / discount
    best = minimize_scalar(
        cost_of_cycles, bounds=(1e-3 * reach, 2 * reach), options={"xatol": 1e-10 * reach}
    )
    price = markup * discount * best.fun / demand

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, np.inf),
        sides="constrained",
        controls=pcpt.Interval(0, demand),
        drift=lambda a, regime: output * regime - a,
        driver=lambda x, a, y, regime: (
            price * a - unit_cost * output * regime - holding * x - discount * y
        ),
        switching=[[0, setup], [0, 0]],
    )

    at = random.uniform(0, 1.2) * best.x
    if running and at < best.x:
        cost = leg(at, best.x, 1, leg(best.x, 0, 0, best.fun))
    else:
        cost = leg(at, 0, 0, best.fun)
    return Case(problem, float(at), float(price * demand / discount - cost), {"regime": running})


def capacity_with_slumps(random: np.random.Generator, units: Units) -> Case:
    """A firm invests irreversibly in capital, and its demand has sudden slumps (after Bertola).

    The axes are demand and capital. The value is the capital times two powers of their ratio, and
    the firm invests to hold that ratio below a threshold, which no slump can cross.
    """
    discount = log_uniform(random, 0.05, 0.3) / units.time
    growth = random.uniform(-0.1, 0.4) * discount
    depreciation = random.uniform(0.3, 1.2) * discount
    volatility = random.uniform(0.4, 1) * np.sqrt(discount)
    frequency = log_uniform(random, 0.3, 2) * discount
    slump = random.uniform(0.1, 0.4)
    share = random.uniform(0.3, 0.7)
    price = log_uniform(random, 0.3, 3) * units.value / units.length
    margin = random.uniform(1.5, 4) * (discount + depreciation) * price
    capital = log_uniform(random, 0.3, 3) * units.length

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, np.inf), (0, np.inf)],
        drift=lambda x: [growth * x[0], -depreciation * x[1]],
        volatility=lambda x: [[volatility * x[0]], [0]],
        jumps=pcpt.Arrivals(frequency, size=lambda x: [-slump * x[0], 0]),
        driver=lambda x, y: margin * x[0] ** share * x[1] ** (1 - share) - discount * y,
        pushes=pcpt.Push(direction=[0, 1], reward=-price),
    )

    def net_growth(power: float) -> float:
        """Return the discounted growth rate of demand^power capital^(1 - power), left alone."""
        diffusive = growth * power + volatility**2 * power * (power - 1) / 2
        slumps = frequency * ((1 - slump) ** power - 1)
        return diffusive + slumps - depreciation * (1 - power) - discount

    power = brentq(net_growth, 1, 100, xtol=1e-14)
    in_place = -margin / net_growth(share)
    threshold = (price / (in_place * (1 - share) * (1 - share / power))) ** (1 / share)
    option = in_place * threshold**share * share * (1 - share) / (power * (power - 1))
    demand = random.uniform(0.3, 1.2) * threshold * capital
    expanded = max(capital, demand / threshold)
    ratio = demand / expanded
    per_capital = in_place * ratio**share + option * (ratio / threshold) ** power
    truth = expanded * per_capital - price * (expanded - capital)
    return Case(problem, [float(demand), float(capital)], float(truth))
