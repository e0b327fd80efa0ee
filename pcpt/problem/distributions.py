"""A distribution of `scipy.stats` as a measure of the marks, with the mass 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, describe_error
from pcpt.levy import Merton, _Measure

_LEVELS = np.r_[1e-9, 1e-6, 1e-3, np.linspace(0.02, 0.98, 25), 1 - 1e-3, 1 - 1e-6, 1 - 1e-9]
_MOST_ATOMS = 2**15  # on each side of the median
_LOST_MASS = 1e-12


@dataclass(frozen=True, eq=False)
class Atoms(_Measure):
    """Finitely many marks, each with its chance."""

    name: str
    marks: np.ndarray
    masses: np.ndarray

    def __str__(self) -> str:
        return self.name

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return self.marks[None], self.masses


@dataclass(frozen=True, eq=False)
class Continuous(_Measure):
    """A probability density. Its quantiles and the ends of its support show where it lies."""

    name: str
    pdf: Callable[[np.ndarray], np.ndarray]
    landmarks: np.ndarray

    def __str__(self) -> str:
        return self.name

    def _density(self, e: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.pdf(e), nan=0, posinf=np.inf)

    def _landmarks(self) -> np.ndarray:
        return self.landmarks


def as_measure(marks: Any) -> _Measure:
    """Read the marks of `Arrivals`. Without any, every arrival has the same one."""
    if marks is None:
        return Atoms("no marks", np.ones(1), np.ones(1))
    if np.shape(getattr(marks, "cov", 0.0)) == (2, 2):  # a bivariate normal distribution
        deviations = np.sqrt(np.diag(marks.cov))
        correlation = marks.cov[0, 1] / deviations.prod()
        return Merton(1.0, tuple(marks.mean.tolist()), tuple(deviations.tolist()), correlation)
    quantile = getattr(marks, "ppf", None) or getattr(marks, "icdf", None)
    if quantile is None:
        raise InputError(
            f"Arrivals: marks is {marks!r}. Give a distribution of one variable from scipy.stats, "
            "such as scipy.stats.expon(scale=2), or a multivariate_normal of two."
        )
    name = getattr(getattr(marks, "dist", marks), "name", None) or type(marks).__name__
    try:
        median = float(quantile(0.5))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Arrivals: marks raised {describe_error(error)}. Give the distribution with one value "
            "for each of its parameters, such as scipy.stats.gamma(2)."
        ) from None
    if not np.isfinite(median):
        raise InputError(f"Arrivals: the marks' distribution {name} has invalid parameters.")
    if hasattr(marks, "pmf") and marks.pmf(median) > 0:
        return _atoms_of(marks, name, median, quantile)
    landmarks = np.r_[quantile(_LEVELS), marks.support()]
    return Continuous(name, marks.pdf, landmarks[np.isfinite(landmarks)])


def _atoms_of(distribution: Any, name: str, median: float, quantile: Callable[..., Any]) -> Atoms:
    if (table := getattr(distribution, "dist", distribution)) and hasattr(table, "xk"):
        levels = np.cumsum(table.pk) - table.pk / 2
        return Atoms(name, quantile(levels[table.pk > 0]).astype(float), table.pk[table.pk > 0])
    count = 16
    while count <= _MOST_ATOMS:
        marks = median + np.arange(-count, count + 1)
        masses = distribution.pmf(marks)
        if masses.sum() > 1 - _LOST_MASS:
            is_kept = masses > _LOST_MASS / count
            return Atoms(name, marks[is_kept], masses[is_kept] / masses[is_kept].sum())
        count *= 2
    raise InputError(
        f"Arrivals: the marks' distribution {name} spreads over more than {2 * _MOST_ATOMS:,} "
        "values. Cut its tail off, or give a continuous distribution."
    )
