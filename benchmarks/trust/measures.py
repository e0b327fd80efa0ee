"""Random Lévy measures, with their exponents in closed form."""

from collections.abc import Callable
from math import gamma
from typing import Any, NamedTuple

import numpy as np

from pcpt import levy

KINDS = ("normal", "narrow normal", "exponential", "tempered", "uniform", "hidden peak", "fixed")


class Measure(NamedTuple):
    """`exponent(w)` integrates exp(i w e) - 1 - i w e, for w in the marks' own unit."""

    measure: Any
    exponent: Callable[[Any], Any]


def random_measure(random: np.random.Generator, unit: float, per_time: float) -> Measure:
    """Marks of about 0.3 `unit`, which come a few times in 1 / `per_time`."""
    kind, rate = random.choice(KINDS), per_time * 10 ** random.uniform(-0.5, 1)
    mean, as_density = unit * random.uniform(-0.5, 0.5), random.random() < 0.4
    if kind in ("normal", "narrow normal", "fixed"):
        width = {"normal": random.uniform(0.05, 0.3), "fixed": 0}.get(kind)
        std = unit * (10 ** random.uniform(-4, -2) if width is None else width)
        return _normal(rate, mean, std, as_density and std > 0)
    if kind == "exponential":
        p, up, down = random.random(), *random.uniform(3, 12, 2) / unit
        measure = levy.Kou(rate, p, up, down)
        return Measure(
            levy.Density(measure._density) if as_density else measure,
            lambda w: -rate * w**2 * (p / up / (up - 1j * w) + (1 - p) / down / (down + 1j * w)),
        )
    if kind == "tempered":
        Y, (G, M) = random.choice([-0.5, 0.3, 0.7, 1.2, 1.5, 1.8]), random.uniform(3, 10, 2) / unit
        C = per_time * unit**Y * random.uniform(0.1, 0.5) * min(2 - Y, 1)
        measure = levy.CGMY(C, G, M, Y)

        def side(decay: float, shift: Any) -> Any:
            return C * gamma(-Y) * decay**Y * ((1 + shift / decay) ** Y - 1 - Y * shift / decay)

        return Measure(
            levy.Density(measure._density) if as_density else measure,
            lambda w: side(M, -1j * w) + side(G, 1j * w),
        )
    if kind == "uniform":
        half = unit * 10 ** random.uniform(-3, -0.3)
        return Measure(
            levy.Density(lambda e: rate / (2 * half) * (np.abs(e - mean) < half)),
            lambda w: (
                rate * (np.exp(1j * w * mean) * np.sinc(w * half / np.pi) - 1 - 1j * w * mean)
            ),
        )
    wide = _normal(rate / 2, -mean / 2, 0.2 * unit, as_density=False)
    peak = _normal(rate / 2, mean, unit * 10 ** random.uniform(-4, -2), as_density=False)
    return Measure(
        levy.Density(lambda e: wide.measure._density(e) + peak.measure._density(e)),
        lambda w: wide.exponent(w) + peak.exponent(w),
    )


def _normal(rate: float, mean: float, std: float, as_density: bool) -> Measure:
    measure = levy.Merton(rate, mean, std)
    return Measure(
        levy.Density(measure._density) if as_density else measure,
        lambda w: rate * (np.exp(1j * w * mean - (w * std) ** 2 / 2) - 1 - 1j * w * mean),
    )
