"""Families from household finance: refinancing a mortgage, and outliving one's savings."""

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeResult, brentq

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform

MODES = 64


def mortgage_with_inattention(random: np.random.Generator, units: Units) -> Case:
    """A borrower may refinance cheaply when an offer arrives, or at any time for a larger fee.

    The short rate is Cox, Ingersoll and Ross's, and offers arrive at random (Stanton, 1995). The
    two rates below which the borrower acts are drawn, and the coupon and the larger fee follow. On
    each piece the equation is linear, and is collocated in the logarithm of the rate.
    """
    mean_rate = random.uniform(0.03, 0.07) / units.time
    speed = log_uniform(random, 0.1, 0.6) / units.time
    tail = mean_rate / log_uniform(random, 0.8, 6)  # the scale of the stationary gamma law
    variance = 2 * speed * tail
    repayment = random.uniform(0.04, 0.15) / units.time
    offers = log_uniform(random, 0.2, 3) / units.time
    balance = units.value
    offer_price = random.uniform(1.002, 1.02) * balance
    accept_below = random.uniform(0.6, 1.2) * mean_rate
    prepay_below = random.uniform(0.2, 0.7) * accept_below
    rate_today = prepay_below + random.uniform(0.05, 1.3) * mean_rate
    top = 2.5 * mean_rate + 30 * tail
    quote = units.length / mean_rate  # the state is the rate times this

    def excess_parts(end: float, decay: float) -> list[Chebyshev]:
        """Return the value less `offer_price` without payments, and what a unit of payments adds.

        Both are series in the logarithm of the rate, 0 at `accept_below` and flat at `end`.
        """
        logs = np.log([accept_below, end])
        half_width = (logs[1] - logs[0]) / 2
        nodes = chebyshev.chebpts2(MODES)
        rates = np.exp(logs.mean() + half_width * nodes)
        heights, slopes, curvatures = (
            chebyshev.chebval(nodes, chebyshev.chebder(np.eye(MODES), order, 1 / half_width))
            for order in range(3)
        )
        motion = variance * (curvatures - slopes) / 2 + speed * (mean_rate - rates) * slopes
        rows = (motion / rates - (rates + decay) * heights).T * units.time
        rows[0] = heights[:, 0]
        rows[-1] = slopes[:, -1]
        sides = np.column_stack([(rates + repayment) * offer_price, -np.ones(MODES)]) * units.time
        sides[[0, -1]] = 0
        return [Chebyshev(series, logs) for series in np.linalg.solve(rows, sides).T]

    below = excess_parts(prepay_below, repayment + offers)
    above = excess_parts(top, repayment)
    joint = np.log(accept_below)
    kinks = [below[part].deriv()(joint) - above[part].deriv()(joint) for part in range(2)]
    payments = -kinks[0] / kinks[1]  # the coupon and the repayments, such that the value is smooth

    def value(rate: float) -> float:
        unpaid, per_payment = below if rate < accept_below else above
        return float(offer_price + (unpaid + payments * per_payment)(np.log(rate)))

    def driver(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return payments - (x / quote + repayment) * y - offers * np.maximum(y - offer_price, 0)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, top * quote),
        reflecting=(True, True),
        payoff=balance,
        ceiling=value(prepay_below),
        drift=lambda x: speed * (mean_rate * quote - x),
        volatility=lambda x: np.sqrt(variance * quote * x),
        driver=driver,
    )
    return Case(problem, rate_today * quote, value(rate_today))


def robust_lifetime_ruin(random: np.random.Generator, units: Units) -> Case:
    """A retiree invests so as not to fall into poverty before dying or affording an annuity.

    Borrowing is limited, and nature lowers the stock's drift at an entropic cost (Bayraktar and
    Zhang, 2015). Both choices are explicit, which leaves an ODE that is solved by shooting.
    """
    interest = random.uniform(0.01, 0.04) / units.time
    mortality = random.uniform(0.025, 0.08) / units.time
    premium = random.uniform(0.03, 0.08) / units.time
    volatility = random.uniform(0.15, 0.3) / np.sqrt(units.time)
    annuity_price = log_uniform(random, 1, 3) * units.length
    spending = (interest + mortality) * annuity_price
    poverty = random.uniform(0.15, 0.4) * annuity_price
    leverage = random.uniform(1, 2.5)
    ambiguity = log_uniform(random, 0.3, 4) / units.value
    at = poverty + random.uniform(0.1, 0.9) * (annuity_price - poverty)

    def derivatives(wealth: float, state: np.ndarray) -> list[float]:
        value, slope = state
        shortfall = spending - interest * wealth + mortality * value / slope
        stake = min(2 * shortfall / premium, leverage * wealth)
        curvature = 2 * slope * (shortfall - premium * stake) / (volatility * stake) ** 2
        return [slope, curvature - ambiguity * slope**2]

    def shoot(log_slope: float) -> OptimizeResult:
        """Integrate from the annuity's price down to poverty."""
        slope = units.value / annuity_price * np.exp(log_slope)
        return solve_ivp(
            derivatives,
            (annuity_price, poverty),
            [0, -slope],
            "LSODA",
            dense_output=True,
            rtol=1e-12,
            atol=1e-14 * slope * np.array([annuity_price, 1]),
        )

    log_slope = brentq(lambda guess: np.log(shoot(guess).y[0, -1] / units.value), -8, 3, xtol=1e-11)
    solution = shoot(log_slope)

    # Nature's best reply stays within its bounds, whatever the stake.
    largest_stake = leverage * annuity_price
    largest_tilt = 1.2 * ambiguity * volatility * largest_stake * np.abs(solution.y[1]).max()

    def drift(x: np.ndarray, a: np.ndarray, opponent: np.ndarray) -> np.ndarray:
        return interest * x - spending + (premium - volatility * opponent) * a

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(poverty, annuity_price),
        payoff=0,
        exterior=lambda x: np.where(x < (poverty + annuity_price) / 2, units.value, 0),
        sense="min",
        controls=pcpt.Interval(0, largest_stake),
        admissible=lambda x, a: a <= leverage * x,
        opponent=pcpt.Interval(0, largest_tilt),
        drift=drift,
        volatility=lambda a: volatility * a,
        driver=lambda y, opponent: -(opponent**2) / (2 * ambiguity) - mortality * y,
    )
    return Case(problem, at, float(solution.sol(at)[0]), {"widen": (False, False)})
