"""What jumps out of the domain bring back: sums of mass * exterior(t, target), for each node."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.times import TimeGrid

_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-11


class Inflow:
    """The sums are dear, so a smooth exterior is interpolated in time between exact ones.

    Some targets are witnesses: one in each cell next to the domain, and fewer further out. Where
    the interpolant misses the exterior's true value at one of them at any step, as it would a short
    pulse, the sums are evaluated at every step. Without `interpolate` they always are.

    Attributes:
        table: a row for each step that was last prepared, or one for all.
    """

    def __init__(
        self, exterior: Coefficient, mesh: Mesh, times: TimeGrid, interpolate: bool = True
    ) -> None:
        self._exterior, self._mesh, self._times = exterior, mesh, times
        self._interpolate = interpolate and times.steps > 2 * _DEGREE
        self._terms: list[Callable[[float], np.ndarray]] = []
        self.witnesses = np.empty((mesh.dimension, 0))
        self._fits: dict[range, np.ndarray | None] = {}
        self._prepared = range(0)
        self.table = self._lasting = np.zeros((1, mesh.size))
        self.is_empty = True

    @property
    def varies(self) -> bool:
        return bool(self._terms)

    def add(self, term: Callable[[float], np.ndarray], targets: np.ndarray) -> None:
        """Add a function of time that reads the exterior at `targets` (d, count)."""
        self.is_empty = False
        if not self._exterior.uses("t"):
            self._lasting += term(0.0)
            return
        self._terms.append(term)
        if self._interpolate:
            self.witnesses = _thinned(self._mesh, np.hstack([self.witnesses, targets]))

    def add_exact(self, term: Callable[[float], np.ndarray], varies: bool) -> None:
        """Add a function of time that no witness can vouch for."""
        if varies:
            self._terms.append(term)
            self._interpolate = False
        else:
            self._lasting += term(0.0)

    def add_points(self, nodes: np.ndarray, targets: np.ndarray, masses: np.ndarray) -> None:
        if len(nodes):
            term = partial(_point_sums, self._exterior, self._mesh.size, nodes, targets, masses)
            self.add(term, targets)

    def prepare(self, steps: range) -> None:
        if self.varies and steps != self._prepared:
            self._fits = {w: f for w, f in self._fits.items() if f is None or w.stop > steps.start}
            whole = range(self._times.steps) if self._interpolate else steps
            self.table = np.vstack(self._rows(whole, steps)) + self._lasting
            self._prepared = steps

    def at(self, row: int) -> np.ndarray:
        return self.table[min(row, len(self.table) - 1)]

    def _rows(self, window: range, wanted: range) -> list[np.ndarray]:
        steps = range(max(window.start, wanted.start), min(window.stop, wanted.stop))
        if not steps:
            return []
        times = self._times.ends(steps)
        if not self._interpolate or len(window) <= 2 * _DEGREE:
            return [self._exact(t)[None] for t in times.tolist()]
        start, end = self._times.end(window.start), self._times.end(window[-1])
        if window not in self._fits:
            self._fits[window] = self._fit(np.interp(_NODES, [-1, 1], [start, end]))
        fit, nodes = self._fits[window], self._mesh.size
        if fit is None:
            half = len(window) // 2
            return self._rows(window[:half], wanted) + self._rows(window[half:], wanted)
        basis = chebyshev.chebvander(2 * (times - start) / (end - start) - 1, _DEGREE)
        # Unlike BLAS, einsum gives the same digits on any number of threads.
        rows = np.einsum("sk,kn->sn", basis, fit[:, :nodes])
        misses = np.abs(basis @ fit[:, nodes:] - self._exterior.over_time(times, x=self.witnesses))
        sizes = np.abs(fit[:, nodes:]).sum(axis=0)  # far witnesses may dwarf the near ones
        allowed = 100 * _TOLERANCE * (sizes + 1e-3 * np.median(sizes))
        for row in np.flatnonzero((misses > allowed).any(axis=1)):
            rows[row] = self._exact(float(times[row]))
        return [rows]

    def _exact(self, t: float) -> np.ndarray:
        return np.sum([term(t) for term in self._terms], axis=0)

    def _fit(self, times: np.ndarray) -> np.ndarray | None:
        """Chebyshev coefficients of the sums, then of the witnesses."""
        sums = np.array([self._exact(t) for t in times.tolist()])
        witnessed = self._exterior.over_time(times, x=self.witnesses) * np.ones((len(times), 1))
        fit = np.einsum("ks,sn->kn", _FIT, np.hstack([sums, witnessed]))
        terms = np.abs(fit[:, : self._mesh.size])
        sizes = terms.sum(axis=0)
        settled = terms[-2:].sum(axis=0) <= _TOLERANCE * (sizes + 1e-3 * sizes.max())
        return fit if settled.all() else None


def _thinned(mesh: Mesh, targets: np.ndarray) -> np.ndarray:
    """One of the targets in each cell of a grid that continues the mesh, and widens outwards."""
    lo, hi = mesh.bounds.T[:, :, None]
    h, reach = mesh.h[:, None], 2 * np.sqrt(mesh.cells[:, None])
    nearest = np.clip(targets, lo, hi)
    cells = (nearest - lo) / h + reach * np.arcsinh((targets - nearest) / (reach * h))
    index = np.round(cells - cells.min(axis=1, keepdims=True)).astype(np.int64)
    _, first = np.unique(np.ravel_multi_index(index, index.max(axis=1) + 1), return_index=True)
    return targets[:, first]


def _point_sums(
    exterior: Coefficient,
    size: int,
    nodes: np.ndarray,
    targets: np.ndarray,
    masses: np.ndarray,
    t: float,
) -> np.ndarray:
    return np.bincount(nodes, masses * exterior(masses.shape, t=t, x=targets), size)
