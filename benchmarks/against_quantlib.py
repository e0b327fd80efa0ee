"""American puts to a given error. pcpt's times include building the problem and the Dataset."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pcpt
from benchmarks.search import Pricer, Side, extrapolated, ladder, race

_DAMPING = (0, 2)  # QuantLib's implicit steps at the start


def put() -> Iterator[str]:
    reference = 4.8206438
    ours = [Pricer(f"width {w}", partial(_pcpt_put, w)) for w in (5, 10, 20)]
    theirs = [Pricer(f"damping {n}", partial(_quantlib, [0.15], 0.03, n)) for n in _DAMPING]
    cells = ladder(100, 1600, 1.2)
    yield from race(
        Side("pcpt", ours, cells), Side("QuantLib", theirs, cells), reference, 1e-4, 50, 41
    )
    yield "to 1e-6, with Richardson's extrapolation from twice the cells:"
    ours, theirs = [extrapolated(own, 2) for own in ours], [extrapolated(own, 4) for own in theirs]
    cells = ladder(50, 1000, 1.2)
    yield from race(Side("pcpt", ours, cells), Side("QuantLib", theirs, cells), reference, 1e-6, 1)


def heston() -> Iterator[str]:
    reference = 0.52004  # Ikonen and Toivanen's

    def shapes(price: Any, label: str) -> list[Pricer]:
        return [
            Pricer(f"{label}, 1/{r} as many in v", partial(price, r), lambda n, r=r: n * n / r)
            for r in (8, 4, 2)
        ]

    ours = Side("pcpt", shapes(_pcpt_heston, "graded"), ladder(50, 320, 1.15))
    theirs = Side("QuantLib", shapes(_quantlib_heston, "no damping"), ladder(210, 440, 1.15))
    yield from race(ours, theirs, reference, 2e-4 * reference, 10, repeats=7)


def put_on_two_assets() -> Iterator[str]:
    reference = 10.3080  # on the minimum of two prices, from Premia's documentation
    ours = [Pricer(f"width {w}", partial(_pcpt_put_on_minimum, w), np.square) for w in (0.7, 0.8)]
    theirs = [Pricer("no damping", partial(_quantlib, [0.2, 0.2], np.log(1.05), 0), np.square)]
    sides = (
        Side("pcpt", ours, ladder(50, 160, 1.12)),
        Side("QuantLib", theirs, ladder(160, 260, 1.12)),
    )
    yield from race(*sides, reference, 2e-4 * reference, 10, repeats=3)


def _today(problem: pcpt.Problem, h: Any, steps: int, **settings: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):  # on coarse grids
        return pcpt.solve(problem, h, problem.horizon / steps, method="bdf2", save=2, **settings)


def _pcpt_put(width: float, cells: int, steps: int) -> float:
    def payoff(x: np.ndarray) -> np.ndarray:
        return np.maximum(100 - x, 0)

    problem = pcpt.Problem(
        horizon=1,
        domain=(70, 170),
        payoff=payoff,
        obstacle=payoff,
        drift=lambda x: 0.03 * x,
        volatility=lambda x: 0.15 * x,
        driver=lambda y: -0.03 * y,
    )
    found = _today(problem, 100 / cells, steps, grid=pcpt.Grid(100, width)).variables
    return float(np.interp(100, found["x"].values, found["value"].values[-1]))


def _pcpt_heston(fewer: int, cells: int, steps: int) -> float:
    h, grid = (2.4 / cells, 1.2 / round(cells / fewer)), pcpt.Grid([0, 0.0625], [0.15, 0.08])
    solution = _today(pcpt.models.heston(), h, steps, grid=grid, tolerance=1e-6)
    return float(solution.value[-1].sel(x0=0, x1=0.0625))


def _pcpt_put_on_minimum(width: float, cells: int, steps: int) -> float:
    problem = pcpt.models.two_asset_option(width=width)
    solution = _today(problem, 2 * width / cells, steps, tolerance=1e-5)
    return float(solution.value.values[-1, cells // 2, cells // 2])


def _quantlib_heston(fewer: int, cells: int, steps: int) -> float:
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.1, 0.0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(10))
    model = ql.HestonModel(ql.HestonProcess(rate, dividend, spot, 0.0625, 5, 0.16, 0.9, 0.1))
    exercise = ql.AmericanExercise(today, today + 90)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 10), exercise)
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, steps, cells, round(cells / fewer)))
    return option.NPV()


def _quantlib(sigmas: list[float], rate: float, damping: int, cells: int, steps: int) -> float:
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def process(sigma: float) -> Any:
        return ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), sigma, days)
            ),
        )

    payoff, exercise = (
        ql.PlainVanillaPayoff(ql.Option.Put, 100),
        ql.AmericanExercise(today, today + 365),
    )
    processes = [process(sigma) for sigma in sigmas]
    if len(processes) == 1:
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(*processes, steps, cells, damping))
    else:
        option = ql.BasketOption(ql.MinBasketPayoff(payoff), exercise)
        option.setPricingEngine(
            ql.Fd2dBlackScholesVanillaEngine(*processes, 0.0, cells, cells, steps, damping)
        )
    return option.NPV()
