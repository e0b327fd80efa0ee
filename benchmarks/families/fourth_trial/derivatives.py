"""Families of derivatives: a passport option, a carbon allowance and a put in Bates's model."""

import numpy as np
from scipy.special import i0, i1, ndtr
from scipy.stats import norm

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import gauss_rule, log_uniform


def passport_option(random: np.random.Generator, units: Units) -> Case:
    """A trader keeps the gains of an account and is refunded its losses, in a switching market.

    The state is the account in shares. The best position is the limit, against the account's sign
    (Hyer, Lipton and Pugachevsky, 1997), so the price depends only on the total variance. That is
    averaged over the time spent in the first regime, whose density is Pedler's (1971).
    """
    horizon = log_uniform(random, 0.25, 3) * units.time
    limit = log_uniform(random, 0.5, 2) * units.length
    variances = random.uniform([0.1, 0.25], [0.25, 0.6]) ** 2 / horizon
    leaving = 10 ** random.uniform(-0.5, 0.8, 2) / horizon
    news_ends = random.uniform(0.1, 0.7) * horizon
    news_begins = news_ends + random.uniform(0.05, 0.2) * horizon
    news_variance = random.uniform(0.1, 0.6) ** 2 / horizon
    dividend = random.uniform(0, 0.08) / horizon
    account = random.uniform(-0.25, 0.25)
    first = int(random.integers(2))

    def volatility(t: float, x: np.ndarray, a: float, regime: int) -> np.ndarray:
        is_news = (t > news_ends) & (t < news_begins)
        return (a - x) * np.sqrt(variances[regime] + news_variance * is_news)

    def payoff(x: np.ndarray) -> np.ndarray:
        return units.value * np.maximum(x / limit, 0)

    reach = limit * np.expm1(0.25 + 4 * np.sqrt(horizon * (variances[1] + news_variance / 5)))
    problem = pcpt.Problem(
        horizon=horizon,
        domain=(-reach, reach),
        payoff=payoff,
        exterior=lambda t, x: np.exp(-dividend * t) * payoff(x),
        controls=pcpt.Interval(-limit, limit),
        regimes=[[-leaving[0], leaving[0]], [leaving[1], -leaving[1]]],
        volatility=volatility,
        driver=lambda y: -dividend * y,
        events=[pcpt.Event([news_ends, news_begins])],
    )

    def price(stay: np.ndarray) -> np.ndarray:
        """Return the undiscounted price, given the time spent in the first regime."""
        variance = variances[first] * stay + variances[1 - first] * (horizon - stay)
        deviation = np.sqrt(variance + news_variance * (news_begins - news_ends))
        distance = np.log1p(abs(account)) / deviation
        d = deviation / 2 - distance
        call = (1 + abs(account)) * ndtr(distance + deviation / 2) - ndtr(-d)
        return (account + call + deviation * (d * ndtr(d) + norm.pdf(d))) / 2

    stay, weights = gauss_rule(np.linspace(0, horizon, 9), 20)
    exits = leaving[first] * stay
    returns = leaving[1 - first] * (horizon - stay)
    argument = 2 * np.sqrt(exits * returns)
    density = leaving[first] * i0(argument)
    density += leaving[1 - first] * np.sqrt(exits / returns) * i1(argument)
    density *= np.exp(-exits - returns)
    mean = np.exp(-leaving[first] * horizon) * price(horizon) + weights @ (density * price(stay))
    truth = units.value * np.exp(-dividend * horizon) * mean
    return Case(problem, account * limit, float(truth), {"regime": first, "widen": True})


def carbon_allowance(random: np.random.Generator, units: Units) -> Case:
    """Firms abate seasonal emissions in proportion to the price of an allowance, under two caps.

    The price is the expected penalty for passing an interim cap and a final one (Carmona, Delarue,
    Espinosa and Touzi, 2013). On the seasons' clock it solves Burgers's equation, which Cole and
    Hopf's transform makes linear. The truth measures emissions from the final cap, in spreads.
    """
    horizon = log_uniform(random, 0.5, 4) * units.time
    spread = log_uniform(random, 0.3, 3) * units.length
    penalty = log_uniform(random, 0.5, 2) * units.value
    baseline = random.uniform(1, 5)  # emissions over the horizon without abatement
    abatement = random.uniform(0.2, 0.7) * baseline  # at a price of one penalty
    cap = random.uniform(5, 10) * spread
    amplitude = random.uniform(0.1, 0.6)
    frequency = 2 * np.pi * int(random.integers(1, 4)) / horizon
    review = random.uniform(0.3, 0.7) * horizon
    interim_share = random.uniform(0.1, 0.6)
    late = (review + amplitude * np.sin(frequency * review) / frequency) / horizon
    interim_cap = -(baseline - abatement / 2) * late + random.uniform(-0.5, 0.5)
    start = -(baseline - abatement / 2) + random.uniform(-1, 1)

    def activity(t: float) -> float:
        return (1 + amplitude * np.cos(frequency * t)) / horizon

    def interim_penalty(x: np.ndarray) -> np.ndarray:
        return interim_share * penalty * (x > cap + interim_cap * spread)

    problem = pcpt.Problem(
        horizon=horizon,
        domain=(cap - (baseline + 8) * spread, cap + 8 * spread),
        payoff=lambda x: penalty * (x > cap),
        exterior=lambda t, x: penalty * (x > cap) + (t > review) * interim_penalty(x),
        drift=lambda t: baseline * spread * activity(t),
        volatility=lambda t: spread * np.sqrt(activity(t)),
        driver=lambda t, y, z: -abatement * np.sqrt(activity(t)) * y * z / penalty,
        events=[pcpt.Event(review, lambda x, u: u(x) + interim_penalty(x))],
    )

    edges = np.concatenate([np.linspace(-14, 0, 29), np.linspace(0.5, 14, 28)])
    emitted, weights = gauss_rule(interim_cap + edges, 20)
    final = emitted + baseline * late
    below = ndtr(-final / np.sqrt(late))
    above = np.exp(abatement * (abatement * late / 2 - final))
    above *= ndtr((final - abatement * late) / np.sqrt(late))
    kernel = weights * norm.pdf(emitted, start + baseline * (1 - late), np.sqrt(1 - late))
    kernel *= np.exp(-abatement * interim_share * np.maximum(emitted - interim_cap, 0))
    charged = above + interim_share * (emitted > interim_cap) * (below + above)
    truth = penalty * (kernel @ charged) / (kernel @ (below + above))
    return Case(problem, cap + start * spread, float(truth))


def bates_put_with_uncertain_level(random: np.random.Generator, units: Units) -> Case:
    """A put under Heston's variance and Merton's jumps is bid or offered, at an uncertain level.

    The level to which the variance reverts lies in an interval. The price rises with the variance,
    so one end is always the worst, and Lewis's Fourier integral gives the price.
    """
    years = log_uniform(random, 0.25, 2)
    year = units.time
    length = units.length
    rate = random.uniform(0, 0.06)
    reversion = random.uniform(1, 4)
    lowest = random.uniform(0.15, 0.28) ** 2
    highest = random.uniform(1.2, 2) * lowest
    vol_of_vol = random.uniform(0.2, 0.6)
    correlation = random.uniform(-0.8, 0)
    intensity = log_uniform(random, 0.1, 1)
    jump_mean = random.uniform(-0.2, 0)
    jump_std = random.uniform(0.05, 0.2)
    variance = random.uniform(0.6, 2) * lowest
    moneyness = random.uniform(-0.7, 0.7) * np.sqrt(variance * years)
    is_offer = bool(random.integers(2))
    mean_return = np.expm1(jump_mean + jump_std**2 / 2)
    growth = rate - intensity * (mean_return - jump_mean)

    def volatility(x: np.ndarray) -> list:
        stock = np.sqrt(np.maximum(x[1], 0) / year)
        shared = correlation * vol_of_vol * stock
        return [[length * stock, 0], [shared, np.sqrt(1 - correlation**2) * vol_of_vol * stock]]

    def exterior(t: float, x: np.ndarray) -> np.ndarray:
        return units.value * np.maximum(np.exp(-rate * t / year) - np.exp(x[0] / length), 0)

    reach = (1 + 6 * np.sqrt(highest * years)) * length
    problem = pcpt.Problem(
        horizon=years * year,
        domain=[(-reach, reach), (0, 4 * highest + 6 * vol_of_vol**2 / reversion)],
        reflecting=[(False, False), (True, True)],
        payoff=lambda x: exterior(0, x),
        exterior=exterior,
        controls=pcpt.Interval(lowest, highest),
        sense="max" if is_offer else "min",
        drift=lambda x, a: [length * (growth - x[1] / 2) / year, reversion * (a - x[1]) / year],
        volatility=volatility,
        jumps=pcpt.Jumps(
            pcpt.levy.Merton(intensity / year, jump_mean, jump_std), size=lambda e: [length * e, 0]
        ),
        driver=lambda y: -rate / year * y,
    )

    level = highest if is_offer else lowest
    frequencies, weights = gauss_rule(np.append(0, np.geomspace(0.25, 3000, 80)), 20)
    w = 1 / 2 + 1j * frequencies
    damping = reversion - correlation * vol_of_vol * w
    radical = np.sqrt(damping**2 - vol_of_vol**2 * w * (w - 1))
    ratio = (damping - radical) / (damping + radical)
    decay = np.exp(-radical * years)
    loading = (damping - radical) * (1 - decay) / (1 - ratio * decay)
    integral = (damping - radical) * years - 2 * np.log((1 - ratio * decay) / (1 - ratio))
    jumps = intensity * (np.expm1(w * jump_mean + (w * jump_std) ** 2 / 2) - w * mean_return)
    exponent = (variance * loading + reversion * level * integral) / vol_of_vol**2
    exponent += w * (moneyness + rate * years) + jumps * years
    capped = weights @ (np.exp(exponent).real / (frequencies**2 + 1 / 4)) / np.pi
    truth = units.value * np.exp(-rate * years) * (1 - capped)
    widen = [(True, True), (False, True)]
    return Case(problem, [moneyness * length, variance], float(truth), {"widen": widen})
