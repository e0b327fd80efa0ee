"""American puts to a given error. The same search picks the grid for each side."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import pcpt
from benchmarks.timing import against, medians

Pricer = Callable[[int, int], float]  # of the cells on an axis, and the steps


def put() -> Iterator[str]:
    reference, tolerance = 4.8206438, 1e-4
    theirs = [partial(_quantlib, [0.15], 0.03, damping) for damping in (0, 2)]
    ours = [partial(_pcpt_put, width) for width in (10, 20, 40)]
    yield from _race(ours, theirs, reference, tolerance, _ladder(100, 1600, 1.2), 3)
    yield "with Richardson's extrapolation from (cells, steps) and (2 cells, 4 steps):"
    ours, theirs = ([partial(_extrapolated, pricer) for pricer in side] for side in (ours, theirs))
    yield from _race(ours, theirs, reference, tolerance, _ladder(20, 400, 1.2), None)


def put_on_two_assets() -> Iterator[str]:
    reference = 10.3080  # on the minimum of two prices, from Premia's documentation
    theirs = [partial(_quantlib, [0.2, 0.2], np.log(1.05), damping) for damping in (0, 2)]
    ours = [partial(_pcpt_put_on_minimum, width) for width in (0.7, 0.8)]
    yield from _race(
        ours, theirs, reference, 1e-3 * reference, _ladder(60, 200, 1.12), 1, dimension=2
    )


def _race(
    ours: Sequence[Pricer],
    theirs: Sequence[Pricer],
    reference: float,
    tolerance: float,
    cells: list[int],
    target: float | None,
    dimension: int = 1,
) -> Iterator[str]:
    best = [_cheapest(side, reference, tolerance, cells, dimension) for side in (ours, theirs)]
    seconds = medians(*best, repeats=15)
    for name, pricer, time in zip(("pcpt", "QuantLib"), best, seconds, strict=True):
        nodes, steps = pricer.args[-2:]
        yield (
            f"{name}: {nodes} cells an axis, {steps} steps, error "
            f"{pricer() - reference:.1e}, {1e3 * time:.1f} ms"
        )
    ratio = seconds[1] / seconds[0]
    yield f"ratio {against(ratio, target) if target else format(ratio, '.2f')}"


def _ladder(low: int, high: int, ratio: float) -> list[int]:
    return sorted(
        {2 * round(low * ratio**i / 2) for i in range(int(np.log(high / low) / np.log(ratio)) + 1)}
    )


def _cheapest(
    pricers: Sequence[Pricer], reference: float, tolerance: float, cells: list[int], dimension: int
) -> partial[float]:
    """A grid counts only if finer ones are good too, so that errors cannot cancel by luck."""

    def good(pricer: Pricer, n: int, steps: int) -> bool:
        grids = [(n, steps), (n, 2 * steps), (2 * round(0.6 * n), steps)]
        return all(abs(pricer(*grid) - reference) <= tolerance for grid in grids)

    steps, best, work = _ladder(10, 200_000 if dimension == 1 else 4000, 1.1), None, np.inf
    for n in cells[::-1]:
        for pricer in pricers:
            affordable = [count for count in steps if n**dimension * count < work]
            if best is None:  # climb, since the most steps would take very long
                affordable = next(
                    (steps[: i + 1] for i in range(0, len(steps), 6) if good(pricer, n, steps[i])),
                    [],
                )
            while affordable and good(pricer, n, affordable[-1]):
                count = affordable.pop()
                best, work = partial(pricer, n, count), n**dimension * count
    assert best is not None, "no grid in the search reaches the tolerance"
    return best


def _extrapolated(pricer: Pricer, cells: int, steps: int) -> float:
    return (4 * pricer(2 * cells, 4 * steps) - pricer(cells, steps)) / 3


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
    solution = pcpt.solve(problem, 100 / cells, 1 / steps, grid=pcpt.Grid(100, width), save=2)
    return float(np.interp(100, solution.x, solution.value.values[-1]))


def _pcpt_put_on_minimum(width: float, cells: int, steps: int) -> float:
    problem = pcpt.models.two_asset_option(width=width)
    solution = pcpt.solve(problem, 2 * width / cells, 1 / steps, tolerance=1e-4, save=2)
    return float(solution.value.values[-1, cells // 2, cells // 2])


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
