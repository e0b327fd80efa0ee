"""Means and derivatives of `refine`: their errors, and their cost beside the value's."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import pcpt
from benchmarks.refine.textbook import average_bang_bang_cost, mean_variance
from benchmarks.timing import against, medians

# Each has its function, its mean at a rate of 3%, and half a unit of that number's last digit.
HUGGETT: dict[str, tuple[Callable[..., Any], float, float]] = {
    "mean": (lambda x: x, -0.029026, 5e-7),
    "variance": (lambda x: (x + 0.029026) ** 2, 0.006182, 5e-7),
    "atom": (lambda x, regime: (x <= -0.15) & (regime == 0), 0.01540, 5e-6),
}
_EQUILIBRIUM_RATE = 0.036099
_PUTS = ((100, 0.2, 0.05), (90, 0.3, 0.03), (115, 0.25, 0.08))  # price, volatility and rate


def huggett(rate: float) -> pcpt.Problem:
    """Return the household's problem of Achdou, Han, Lasry, Lions and Moll."""
    return pcpt.Problem(
        horizon=np.inf,
        domain=(-0.15, 5),
        sides="constrained",
        controls=pcpt.Interval(0, np.inf),
        regimes=[[-1.2, 1.2], [1.2, -1.2]],
        drift=lambda x, a, regime: (0.1, 0.2)[regime] + rate * x - a,
        driver=lambda a, y: -1 / a - 0.05 * y,
    )


def put(
    volatility: float = 0.2, rate: float = 0.05, strike: float = 100, american: bool = False
) -> pcpt.Problem:
    def payoff(x: np.ndarray) -> np.ndarray:
        return np.maximum(strike - x, 0)

    return pcpt.Problem(
        horizon=1,
        domain=(0, 400),
        payoff=payoff,
        obstacle=payoff if american else None,
        drift=lambda x: rate * x,
        volatility=lambda x: volatility * x,
        driver=lambda y: -rate * y,
        exterior=lambda t, x: np.maximum(strike * np.exp(0 if american else -rate * t) - x, 0),
    )


def means() -> Iterator[str]:
    for name, (function, truth, _) in HUGGETT.items():
        answer = pcpt.refine(
            huggett(0.03), mean=function, relative=1e-3 if name == "atom" else None
        )
        yield f"Huggett's {name}: {answer}, against {truth}"
    (of_the_value,) = medians(partial(pcpt.refine, huggett(0.03), -0.15, relative=1e-5), repeats=3)
    started = time.perf_counter()
    rate = brentq(lambda r: pcpt.refine(huggett(r), mean=lambda x: x).mean, 0.02, 0.045, xtol=1e-6)
    ratio = (time.perf_counter() - started) / of_the_value
    yield f"the equilibrium rate is {rate - _EQUILIBRIUM_RATE:.1e} off"
    yield f"it takes as long as so many values: {against(ratio, 30, at_most=True)}"

    problem = replace(average_bang_bang_cost().problem, domain=(-8, 8), sides="reflecting")
    law = pcpt.distribution(problem, pcpt.solve(problem, h=1e-4, J=2)).isel(t=0)
    errors = law.mass / law.cell_size - np.exp(-2 * np.abs(law.x))
    yield f"the density under a bang-bang control is up to {np.abs(errors).max():.1e} off"

    problem = mean_variance().problem
    mean = pcpt.refine(problem, 1, relative=1e-3, mean=lambda x: x)
    yield f"mean-variance: {mean}, against a mean of 6.9322934"
    variance = pcpt.refine(problem, 1, relative=2e-3, mean=lambda x: (x - mean.mean) ** 2)
    yield f"  a deviation of {variance.mean**0.5:.5f} from {variance}, against 0.8469638"


def greeks() -> Iterator[str]:
    for american in (False, True):
        for price, volatility, rate in _PUTS:
            bumps = {
                "vega": partial(_bumped, volatility, rate, american, 1, 0),
                "rho": partial(_bumped, volatility, rate, american, 0, 1),
            }
            truths = (_by_quantlib if american else _by_formula)(price, volatility, rate)
            value = partial(pcpt.refine, put(volatility, rate, american=american), price)
            for (name, bump), truth in zip(bumps.items(), truths, strict=True):
                both = partial(value, derivatives={name: bump})
                answer = both()
                alone, together = medians(value, both, repeats=5)
                yield (
                    f"{'American' if american else 'European'} {name} at {price}: error "
                    f"{abs(answer.derivatives[name] / truth - 1):.1e}, band "
                    f"{answer.derivative_bands[name] / abs(truth):.1e}, cost in values "
                    f"{against(together / alone - 1, 2, at_most=True)}"
                )


def _bumped(
    volatility: float, rate: float, american: bool, of_volatility: int, of_rate: int, d: float
) -> pcpt.Problem:
    return put(volatility + of_volatility * d, rate + of_rate * d, american=american)


def _by_formula(price: float, volatility: float, rate: float) -> tuple[float, float]:
    d1 = (np.log(price / 100) + rate) / volatility + volatility / 2
    return price * norm.pdf(d1), -100 * np.exp(-rate) * norm.cdf(volatility - d1)


def _by_quantlib(price: float, volatility: float, rate: float) -> tuple[float, float]:
    """Difference Andersen, Lake and Offengenden's integral equation, which is good to 1e-9."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    days = ql.Actual365Fixed()

    def value(volatility: float, rate: float) -> float:
        dividends, interest = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, one, days)) for one in (0.0, rate)
        )
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(price)),
            dividends,
            interest,
            ql.BlackVolTermStructureHandle(surface),
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, 100)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        return float(option.NPV())

    step = 2e-5
    vega = value(volatility + step, rate) - value(volatility - step, rate)
    rho = value(volatility, rate + step) - value(volatility, rate - step)
    return vega / (2 * step), rho / (2 * step)
