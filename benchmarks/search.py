"""Finds the cheapest grid that reaches a given error. Both sides of a race use this one search."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks.timing import against, medians


class Pricer(NamedTuple):
    """`nodes` counts them for a number of cells on the first axis."""

    label: str
    price: Callable[[int, int], float]  # of those cells, and the steps
    nodes: Callable[[int], float] = float


class Side(NamedTuple):
    name: str
    pricers: Sequence[Pricer]
    cells: list[int]


def race(
    ours: Side,
    theirs: Side,
    reference: float,
    tolerance: float,
    target: float,
    repeats: int = 15,
) -> Iterator[str]:
    best = [_cheapest(side, reference, tolerance) for side in (ours, theirs)]
    seconds = medians(*(partial(own.price, *grid) for own, *grid in best), repeats=repeats)
    for side, (pricer, cells, steps), time in zip((ours, theirs), best, seconds, strict=True):
        yield (
            f"{side.name} ({pricer.label}): {cells} cells, {steps} steps, error "
            f"{pricer.price(cells, steps) - reference:.1e}, {1e3 * time:.1f} ms"
        )
    yield f"ratio {against(seconds[1] / seconds[0], target)}"


def ladder(low: int, high: int, ratio: float) -> list[int]:
    """Even numbers."""
    return sorted(
        {2 * round(low * ratio**i / 2) for i in range(int(np.log(high / low) / np.log(ratio)) + 1)}
    )


def extrapolated(pricer: Pricer, more_steps: int) -> Pricer:
    """Richardson's, from twice the cells and so many times the steps."""

    def price(cells: int, steps: int) -> float:
        return (4 * pricer.price(2 * cells, more_steps * steps) - pricer.price(cells, steps)) / 3

    return Pricer(
        f"{pricer.label}, then {more_steps} times the steps", price, lambda n: more_steps * n
    )


def _cheapest(side: Side, reference: float, tolerance: float) -> tuple[Pricer, int, int]:
    """A grid counts only if finer ones are good too, so that errors cannot cancel by luck."""

    @cache
    def error(pricer: Pricer, cells: int, steps: int) -> float:
        return abs(pricer.price(cells, steps) - reference)

    def good(pricer: Pricer, n: int, steps: int) -> bool:
        grids = [(n, steps), (n, 2 * steps), (2 * round(0.6 * n), steps)]
        return all(error(pricer, *grid) <= tolerance for grid in grids)

    steps, best, work = ladder(6, 2_000_000, 1.12), None, np.inf
    for n in side.cells[::-1]:
        for pricer in side.pricers:
            affordable = [count for count in steps if pricer.nodes(n) * count < work]
            if best is None:  # climb, since the most steps would take very long
                enough = (i for i in range(0, len(steps), 5) if good(pricer, n, steps[i]))
                affordable = steps[: next(enough, -1) + 1]
            while affordable and good(pricer, n, affordable[-1]):
                best = pricer, n, affordable.pop()
                work = pricer.nodes(n) * best[2]
    assert best is not None, "no grid in the search reaches the tolerance"
    return best
