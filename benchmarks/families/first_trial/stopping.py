"""Families of optimal stopping: a real option, a prediction problem, and a sequential test."""

import numpy as np
from scipy.special import erf, expit, gamma, gammaincc, hyp1f1, logit

import pcpt

from ..case import Case, Units
from .numerics import gauss_rule, log_uniform, root


def investment_under_crashes(random: np.random.Generator, units: Units) -> Case:
    """A firm may invest at any time in a project whose price has tempered stable falls.

    The price never jumps up, so below the threshold the value is a power of it. The power is the
    root of the Laplace exponent less the discount rate (Mordecki, 2002).
    """
    discount = log_uniform(random, 0.03, 0.2) / units.time
    payout = log_uniform(random, 0.2, 1.5) * discount
    volatility = log_uniform(random, 0.08, 0.4) / np.sqrt(units.time)
    jump_variance = log_uniform(random, 0.01, 0.15) / units.time
    index = random.uniform(0.2, 1.7)
    tempering = log_uniform(random, 2, 15)
    activity = jump_variance * tempering ** (2 - index) / gamma(2 - index)
    break_even = log_uniform(random, 0.5, 2) * units.length
    quantity = units.value / units.length

    def jump_exponent(power: float) -> float:
        return activity * gamma(-index) * ((tempering + power) ** index - tempering**index)

    def growth_rate(power: float) -> float:
        diffusion = (discount - payout) * power + volatility**2 * power * (power - 1) / 2
        return diffusion + jump_exponent(power) - power * jump_exponent(1)

    power = root(lambda power: growth_rate(power) - discount, 1, 200)
    threshold = break_even * power / (power - 1)
    at = threshold * random.uniform(0.03, 0.95) ** (1 / power)

    def payoff(x: np.ndarray) -> np.ndarray:
        return quantity * np.maximum(x - break_even, 0)

    def density(e: np.ndarray) -> np.ndarray:
        return activity * np.exp(-tempering * np.abs(e)) / np.abs(e) ** (1 + index)

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, threshold * random.uniform(1.3, 5)),
        payoff=payoff,
        obstacle=payoff,
        drift=lambda x: (discount - payout) * x,
        volatility=lambda x: volatility * x,
        jumps=pcpt.Jumps(
            pcpt.levy.Density(density, support=(-np.inf, 0)), size=lambda x, e: x * np.expm1(e)
        ),
        driver=lambda y: -discount * y,
    )
    return Case(problem, at, float(payoff(threshold) * (at / threshold) ** power))


def selling_near_the_maximum(random: np.random.Generator, units: Units) -> Case:
    """A trader sells so as to minimise a moment of the distance to the ultimate maximum.

    The state is the drawdown, and the volatility changes once. On the clock of the variance that is
    left, the value is self-similar, and a Kummer function (Pedersen, 2003).
    """
    horizon = log_uniform(random, 0.3, 3) * units.time
    change = random.uniform(0.15, 0.85) * horizon
    late = log_uniform(random, 0.4, 2) * units.length / np.sqrt(units.time)
    early = log_uniform(random, 0.4, 2.5) * late
    power = random.uniform(1.4, 3.5)
    weight = units.value / units.length**power

    def spread(t: float) -> float:
        return np.sqrt(late**2 * np.minimum(t, change) + early**2 * np.maximum(t - change, 0))

    def moment(drawdown: np.ndarray, std: float) -> np.ndarray:
        """Return E max(drawdown, std |N|)^power for a standard normal N."""
        ratio = np.abs(drawdown) / (np.sqrt(2) * np.maximum(std, 1e-30 * units.length))
        shape = (power + 1) / 2
        tail = gamma(shape) * gammaincc(shape, ratio**2) / np.sqrt(np.pi)
        return np.abs(drawdown) ** power * erf(ratio) + (np.sqrt(2) * std) ** power * tail

    def profile(z: float) -> float:
        return hyp1f1(-power / 2, 1 / 2, -(z**2) / 2)

    def pasting(z: float) -> float:
        moment_slope = power * z ** (power - 1) * erf(z / np.sqrt(2))
        profile_slope = power * z * hyp1f1(1 - power / 2, 3 / 2, -(z**2) / 2)
        return moment_slope / moment(z, 1) - profile_slope / profile(z)

    def regret(t: float, x: np.ndarray) -> np.ndarray:
        return weight * moment(x, spread(t))

    boundary = root(pasting, 0.1, 4)
    start = random.choice([0, random.uniform(0, 0.9)]) * boundary
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(0, random.uniform(2.5, 6) * spread(horizon)),
        reflecting=(True, False),
        payoff=lambda x: regret(0, x),
        ceiling=regret,
        exterior=regret,
        sense="min",
        volatility=lambda t: np.where(t < change, late, early),
    )
    truth = regret(horizon, boundary * spread(horizon)) * profile(start) / profile(boundary)
    return Case(problem, float(start * spread(horizon)), float(truth), {"widen": (False, True)})


def clinical_trial(random: np.random.Generator, units: Units) -> Case:
    """A sequential test picks its rate of enrolment, under a cap that rises with the belief.

    Nothing is discounted, so the HJB equation gives u'' as a function of the belief alone. Its
    quadrature and smooth pasting at both ends give the truth, as in Wald's problem.
    """
    certain = units.length  # the state at a belief of 1
    signal = log_uniform(random, 0.5, 3) / np.sqrt(units.time)
    false_rejection = log_uniform(random, 0.5, 2) * units.value
    false_approval = log_uniform(random, 0.3, 4) * false_rejection
    overhead = log_uniform(random, 0.003, 0.1) * false_rejection * signal**2
    delay = log_uniform(random, 0.2, 5) * overhead
    congestion = log_uniform(random, 0.5, 4) * (overhead + delay / 2)
    least_cap = random.uniform(0.3, 1)
    cap_slope = random.uniform(0.3, 2)

    def cost(belief: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return overhead + delay * belief + congestion * rate**2 / 2

    def cap(belief: np.ndarray) -> np.ndarray:
        return least_cap + cap_slope * belief

    cap_polynomial = np.polynomial.Polynomial([least_cap, cap_slope])
    crossings = (congestion * cap_polynomial**2 / 2 - [overhead, delay]).roots()
    kinks = [logit(p.real) for p in crossings if p.imag == 0 and 0 < p.real < 1]

    def concavity(lo: float, hi: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the beliefs and masses of a rule for -u'' dp between two log-odds."""
        edges = np.sort(np.clip([lo, *kinks, hi], lo, hi))
        odds, weights = gauss_rule(edges, 48)
        belief = expit(odds)
        rate = np.minimum(np.sqrt(2 * cost(belief, 0) / congestion), cap(belief))
        return belief, weights * 2 * cost(belief, rate) / (rate * signal**2 * belief * expit(-odds))

    def upper_for(lower: float) -> float:
        turn = false_rejection + false_approval
        return root(lambda upper: concavity(lower, upper)[1].sum() - turn, lower, 12)

    def mismatch(lower: float) -> float:
        belief, masses = concavity(lower, upper_for(lower))
        return belief @ masses - false_approval

    lower = root(mismatch, -12, np.log(false_approval / false_rejection))
    upper = upper_for(lower)
    prior = expit(lower) + random.uniform(0.1, 0.9) * (expit(upper) - expit(lower))

    def risk(x: np.ndarray) -> np.ndarray:
        return np.minimum(false_rejection * x, false_approval * (certain - x)) / certain

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=(0, certain),
        payoff=risk,
        ceiling=risk,
        sense="min",
        controls=pcpt.Interval(0.1, cap(1)),
        admissible=lambda x, a: a <= cap(x / certain),
        volatility=lambda x, a: signal * np.sqrt(a) * x * (1 - x / certain),
        driver=lambda x, a: cost(x / certain, a),
    )
    belief, masses = concavity(lower, logit(prior))
    truth = false_rejection * prior - (prior - belief) @ masses
    return Case(problem, float(prior * certain), float(truth), {"widen": (False, False)})
