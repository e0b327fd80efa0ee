"""How often the bands of `analyse` hold the true limit, on seeded synthetic series."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pcpt.convergence import analyse

KINDS = ("clean", "mixed orders", "noise", "pre-asymptotic", "all three")


class Series(NamedTuple):
    steps: np.ndarray
    values: np.ndarray
    truth: float
    noise: float = 0.0  # as declared to `analyse`
    slack: float = 0.0  # how well the truth itself is known


class Score(NamedTuple):
    series: int
    banded: int
    held: int
    median_width: float  # band over the finest level's true error

    def __str__(self) -> str:
        return (
            f"{self.series} series, {self.banded} with a band; it holds the limit in "
            f"{self.held / self.banded:.1%} of those and {self.held / self.series:.1%} of all; "
            f"median band {self.median_width:.2f} times the finest error"
        )


def synthetic(kind: str, count: int, seed: int = 0) -> Iterator[Series]:
    """3 to 7 levels, ratios from 1.5 to 3 (even or not), orders from 0.5 to 4."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    for _ in range(count):
        levels = random.integers(3, 8)
        ratios = np.full(levels, 2.0) if random.random() < 0.6 else random.uniform(1.5, 3, levels)
        h = ratios[0] / np.cumprod(ratios)
        order = random.choice([0.5, 1, 1, 1.5, 2, 2, 3, 4, random.uniform(0.5, 3)])
        error, noise = h**order, 0.0
        if kind in ("mixed orders", "all three"):
            error = error + random.uniform(-1, 1) * h ** (order + random.choice([0.5, 1, 2]))
        if kind in ("pre-asymptotic", "all three"):
            error = error + random.uniform(-2, 2) * np.exp(-random.uniform(1, 3) * (1 / h - 0.7))
        if kind in ("noise", "all three"):
            size = h[-1] ** order * 10 ** random.uniform(-4, -1)
            error = error + size * random.uniform(-1, 1, levels)
            noise = size * (random.random() < 0.5)  # half the time it is not declared
        scale, truth = random.choice([-1, 1]) * 10 ** random.uniform(-3, 1), random.normal()
        yield Series(h, truth + scale * error, truth, abs(scale) * noise)


def score(all_series: Iterable[Series]) -> Score:
    total, held, widths = 0, 0, []
    for series in all_series:
        result, total = analyse(series.steps, series.values, series.noise), total + 1
        if result.limit is not None and result.band is not None:
            held += bool(abs(result.limit - series.truth) <= result.band + series.slack)
            finest = series.values[np.argmin(series.steps)]
            widths.append(result.band / max(abs(finest - series.truth), 1e-300))
    return Score(total, len(widths), held, float(np.median(widths)))
