"""Lévy measures: how often each mark `e` arrives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, describe_error, finite, non_negative, positive

__all__ = ["CGMY", "Density", "Kou", "Merton"]


class _Measure:
    """What the quadrature asks of a measure."""

    @property
    def _dimension(self) -> int:
        return 1

    def _density(self, e: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _landmarks(self) -> np.ndarray:
        """Marks around a feature so narrow that a scan could step over it."""
        return np.empty(0)

    def _box(self) -> np.ndarray | None:
        """For marks in two dimensions, bounds (2, 2) outside which there is no mass."""
        return None

    def _atoms(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Marks (dimension, Q) and masses (Q), for a measure that brings its own rule."""
        return None


@dataclass(frozen=True)
class Merton(_Measure):
    """Normal marks at rate `intensity`. Pairs for `mean` and `std` give marks in two dimensions."""

    intensity: float
    mean: Any
    std: Any
    correlation: float = 0.0

    def __post_init__(self) -> None:
        non_negative("Merton: intensity", self.intensity)
        if np.shape(self.mean) != np.shape(self.std) or np.shape(self.mean) not in [(), (2,)]:
            raise InputError(
                f"Merton: mean is {self.mean!r} and std {self.std!r}. Give two numbers "
                "or two pairs."
            )
        for mean, std in zip(
            np.ravel(self.mean).tolist(), np.ravel(self.std).tolist(), strict=True
        ):
            finite("Merton: mean", mean)
            non_negative("Merton: std", std)
        if abs(finite("Merton: correlation", self.correlation)) > 1:
            raise InputError(f"Merton: correlation must be in [-1, 1], but is {self.correlation}.")

    @property
    def _dimension(self) -> int:
        return int(np.size(self.mean))

    def _density(self, e: np.ndarray) -> np.ndarray:
        bell = np.exp(-0.5 * ((e - self.mean) / self.std) ** 2)
        return self.intensity * bell / (self.std * np.sqrt(2 * np.pi))

    def _landmarks(self) -> np.ndarray:
        return self.mean + self.std * np.arange(-8.0, 9.0)

    def _atoms(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self._dimension == 1:
            if self.std > 1e-9 * abs(self.mean):
                return None
            return np.array([[float(self.mean)]]), np.array([float(self.intensity)])
        # The trapezoidal rule is spectrally accurate for a normal density.
        normal = np.array(np.meshgrid(*[np.linspace(-8, 8, 161)] * 2)).reshape(2, -1)
        masses = np.exp(-0.5 * (normal**2).sum(axis=0))
        mixing = np.array([[1, 0], [self.correlation, np.sqrt(1 - self.correlation**2)]])
        marks = np.array(self.mean)[:, None] + np.array(self.std)[:, None] * (mixing @ normal)
        return marks, self.intensity * masses / masses.sum()


@dataclass(frozen=True)
class Kou(_Measure):
    """Exponential marks: positive with probability `p` and mean 1/`up`, else of mean -1/`down`."""

    intensity: float
    p: float
    up: float
    down: float

    def __post_init__(self) -> None:
        non_negative("Kou: intensity", self.intensity)
        positive("Kou: up", self.up)
        positive("Kou: down", self.down)
        if not 0 <= finite("Kou: p", self.p) <= 1:
            raise InputError(f"Kou: p is a probability and must be in [0, 1], but is {self.p}.")

    def _density(self, e: np.ndarray) -> np.ndarray:
        rate = np.where(e > 0, self.up, self.down)
        share = np.where(e > 0, self.p, 1 - self.p)
        return self.intensity * share * rate * np.exp(-rate * np.abs(e))


@dataclass(frozen=True)
class CGMY(_Measure):
    """C exp(-G |e|) / |e|^(1 + Y) for e < 0, and with M for e > 0. Y = 0 is variance gamma."""

    C: float
    G: float
    M: float
    Y: float

    def __post_init__(self) -> None:
        for name in "CGM":
            non_negative(f"CGMY: {name}", getattr(self, name))
        if finite("CGMY: Y", self.Y) >= 2:
            raise InputError(
                f"CGMY: Y is {self.Y}, which is not a Lévy measure: the small jumps would have "
                "infinite variance. Give Y < 2."
            )

    def _density(self, e: np.ndarray) -> np.ndarray:
        rate = np.where(e > 0, self.M, self.G)
        return self.C * np.exp(-rate * np.abs(e) - (1 + self.Y) * np.log(np.abs(e)))


@dataclass(frozen=True)
class Density(_Measure):
    """Any density `function(e)`, vectorised. With `dimension=2` it reads `e[0]` and `e[1]`.

    `support` says where the mass lies: the function is not called elsewhere. For scalar marks it
    is (lo, hi) or a list of such intervals. Each is searched at its own scale, so list a narrow
    peak even if a wider interval holds it. For two dimensions it is one (lo, hi) for each.
    """

    function: Callable[[np.ndarray], Any]
    dimension: int = 1
    support: Any = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Density takes a function of e, but got {self.function!r}.")
        if self.dimension not in (1, 2):
            hint = " To say where the mass lies, write support=." * (np.ndim(self.dimension) > 0)
            raise InputError(f"Density: dimension must be 1 or 2, but is {self.dimension!r}.{hint}")
        if self.support is None:
            return
        try:
            pairs = np.atleast_2d(np.array(self.support, dtype=float))
        except (TypeError, ValueError):
            pairs = np.empty(0)
        count = 2 if self.dimension == 2 else max(len(pairs), 1)
        if pairs.shape != (count, 2) or not (pairs[:, 0] < pairs[:, 1]).all():
            wanted = "a list of such pairs" if self.dimension == 1 else "one for each component"
            raise InputError(
                f"Density: support is {self.support!r}. Give (lo, hi) with lo < hi, or {wanted}."
            )
        object.__setattr__(self, "support", tuple(map(tuple, pairs.tolist())))

    def __str__(self) -> str:
        return f"Density({getattr(self.function, '__name__', 'function')})"

    @property
    def _dimension(self) -> int:
        return self.dimension

    def _landmarks(self) -> np.ndarray:
        marks = [
            np.linspace(lo, hi, 1025) if np.isfinite(hi - lo) else np.array([lo, hi])
            for lo, hi in self.support or []
        ]
        joined = np.concatenate([[], *marks])
        return joined[np.isfinite(joined)]

    def _box(self) -> np.ndarray | None:
        return np.array(self.support) if self.support and np.isfinite(self.support).all() else None

    def _density(self, e: np.ndarray) -> np.ndarray:
        shape = e.shape[self.dimension - 1 :]
        flat = e.reshape(2, -1) if self.dimension == 2 else e.ravel()
        inside = np.ones(flat.shape[-1], dtype=bool)
        if self.support:
            lo, hi = np.array(self.support).T[:, :, None]
            within = (lo <= flat) & (flat <= hi)
            inside = within.all(axis=0) if self.dimension == 2 else within.any(axis=0)
        values = np.zeros(len(inside))
        try:
            if inside.any():
                values[inside] = np.asarray(self.function(flat[..., inside]), dtype=float)
        except Exception as error:
            raise InputError(
                f"Density: the function raised {describe_error(error)}. It must take a NumPy array "
                "of marks and return one number for each. If it is defined only where the mass "
                "lies, give support=(lo, hi)."
            ) from error
        return values.reshape(shape)
