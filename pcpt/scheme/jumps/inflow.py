"""What jumps out of the domain bring back: sums of mass * exterior(t, target), for each node."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from pcpt.problem.coefficient import Coefficient

_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-11
_WITNESSES = 16


class Inflow:
    """The sums are dear, so a smooth exterior is interpolated in time between exact ones.

    A few targets are witnesses: where the interpolant misses the exterior's true value at one of
    them, as it would a short pulse, the sums are evaluated at every step.
    """

    def __init__(self, exterior: Coefficient, nodes: int, dt: float, steps: range) -> None:
        self._exterior, self._dt, self._steps = exterior, dt, steps
        self._constant = np.zeros(nodes)
        self._terms: list[Callable[[float], np.ndarray]] = []
        self._witnesses: list[np.ndarray] = []
        self._fits: dict[range, np.ndarray | None] = {}
        self.is_empty = True

    @property
    def varies(self) -> bool:
        return bool(self._terms)

    def add(self, term: Callable[[float], np.ndarray], targets: np.ndarray) -> None:
        """Add a function of time that reads the exterior at `targets` (d, count)."""
        self.is_empty = False
        if self._exterior.uses("t"):
            self._terms.append(term)
            self._witnesses.append(targets[:, :: -(-targets.shape[1] // _WITNESSES)].copy())
        else:
            self._constant += term(0.0)

    def add_points(self, nodes: np.ndarray, targets: np.ndarray, masses: np.ndarray) -> None:
        if len(nodes):
            term = partial(_point_sums, self._exterior, len(self._constant), nodes, targets, masses)
            self.add(term, targets)

    def table(self, steps: range) -> np.ndarray:
        """A row for each step, or one for all."""
        if not self.varies:
            return self._constant[None]
        self._fits = {w: f for w, f in self._fits.items() if f is None or w.stop > steps.start}
        return np.vstack(self._rows(self._steps, steps))

    def _rows(self, window: range, wanted: range) -> list[np.ndarray]:
        steps = range(max(window.start, wanted.start), min(window.stop, wanted.stop))
        if not steps:
            return []
        times = self._dt * np.arange(steps.start + 1, steps.stop + 1)
        if len(window) > 2 * _DEGREE:
            start, end = self._dt * (window.start + 1), self._dt * window.stop
            if window not in self._fits:
                self._fits[window] = self._fit(start + (end - start) * (1 + _NODES) / 2)
            fit = self._fits[window]
            if fit is None:
                half = len(window) // 2
                return self._rows(window[:half], wanted) + self._rows(window[half:], wanted)
            basis = chebyshev.chebvander(2 * (times - start) / (end - start) - 1, _DEGREE)
            # Unlike BLAS, einsum gives the same digits on any number of threads.
            rows, witnessed = np.split(np.einsum("sk,kn->sn", basis, fit), [len(self._constant)], 1)
            true = self._exterior.over_time(times, np.hstack(self._witnesses))
            if (np.abs(witnessed - true) <= 100 * _TOLERANCE * np.abs(true).max()).all():
                return [rows]
        return [self._exact(float(t))[None] for t in times]

    def _exact(self, t: float) -> np.ndarray:
        return np.sum([term(t) for term in self._terms], axis=0)

    def _fit(self, times: np.ndarray) -> np.ndarray | None:
        values = np.array([self._exact(float(t)) for t in times])
        witnessed = self._exterior.over_time(times, np.hstack(self._witnesses))
        fit = np.einsum("ks,sn->kn", _FIT, np.hstack([values, witnessed]))
        size = np.abs(values).max(axis=0)
        error = np.abs(fit[-2:, : len(size)]).sum(axis=0)
        return fit if (error <= _TOLERANCE * (size + 1e-3 * size.max())).all() else None


def _point_sums(
    exterior: Coefficient,
    size: int,
    nodes: np.ndarray,
    targets: np.ndarray,
    masses: np.ndarray,
    t: float,
) -> np.ndarray:
    return np.bincount(nodes, masses * exterior(masses.shape, t=t, x=targets), size)
