"""The linear problem of one round: the change of u that would remove a policy's residual."""

import math
from typing import Any

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.jumps.diffusion_proxy import DiffusionProxy, proxy_for
from pcpt.scheme.linear.iteration import ROUND_OFF, SWEEPS_ON_INCOMPLETE_FACTORS, iterate
from pcpt.scheme.linear.matrix import FACTOR_BYTES, Matrix, Weights
from pcpt.scheme.policy.hamiltonian import Far

_SWEEPS_BEFORE_GMRES = 30
_DIRECTIONS = 100  # that GMRES keeps


class Correction:
    """Solves change - dt * (the rows and the jumps, applied to the change) = residual.

    `reuse` counts the solves that it is likely to serve.
    """

    def __init__(
        self, mesh: Any, rows: Weights, jumps: list[Far], dt: float, stalled: bool, reuse: int
    ) -> None:
        self._dt, self._jumps = dt, jumps
        self._proxy = self._find_proxy(rows)
        if proxy := self._proxy:
            below, above = rows.below + proxy.below, rows.above + proxy.above
            rows = Weights(below, above, rows.wide, rows.decay - proxy.rate)
        matrix = Matrix(mesh, dt, rows, reuse, FACTOR_BYTES, stalled)
        self._factors, self.stiffness = matrix.factors, matrix.stiffness
        self.may_stall = not (self._factors.is_exact or stalled)
        rates = np.zeros(mesh.size if jumps else 1)
        for own, factor, span in jumps:
            rates[span] += own.rate * factor
        self._sensitivity = dt * float(rates.max())

    def solve(self, residual: np.ndarray, goal: float, most: int) -> tuple[np.ndarray, int, bool]:
        """The change, the sweeps that it took, and whether the residual left is within the goal."""
        if self._factors.is_exact and not self._jumps:
            self._factors.solve(residual, change := np.empty(len(residual)))
            return change, 1, True
        self._anchor: np.ndarray | None = None
        most = min(most, SWEEPS_ON_INCOMPLETE_FACTORS) if self.may_stall else most
        may_hand_over = self._factors.is_exact and most > _SWEEPS_BEFORE_GMRES
        most = _SWEEPS_BEFORE_GMRES if may_hand_over else most
        # The change is at most about as large as the residual, and round-off scales with it.
        least = ROUND_OFF * (1 + self.stiffness + self._sensitivity)
        tolerance = max(goal / (norm(residual) or 1.0), least)
        outcome = iterate(
            self._factors, residual, self._far, 0 * residual, tolerance, norm(residual), most
        )
        is_far = 100 * tolerance * norm(residual) < outcome.residual < math.inf
        if may_hand_over and is_far and not outcome.converged:
            change, converged = self._by_gmres(residual, tolerance)
            return change, outcome.sweeps + 1, converged
        return outcome.u, outcome.sweeps, outcome.converged

    def _by_gmres(self, residual: np.ndarray, tolerance: float) -> tuple[np.ndarray, bool]:
        """Sweeps stall when a path jumps hundreds of times in a step, or in its life."""
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to import, and seldom needed

        change, landed = np.empty((2, size := len(residual)))

        def apply(right: np.ndarray) -> np.ndarray:
            self._factors.solve(packed(right), change)
            self._far(change, 0.0, landed)
            return right - landed

        operator = LinearOperator((size, size), apply, dtype=float)
        right, info = gmres(operator, residual, rtol=tolerance, restart=_DIRECTIONS, maxiter=3)
        self._factors.solve(packed(right), change)
        return change, info == 0

    def _far(self, change: np.ndarray, harmless: float, fresh: np.ndarray) -> float:
        """The jumps' sums are the dear part, so they are kept while the change moves too little."""
        if not self._jumps:
            fresh[:] = 0
            return 0.0
        anchor = self._anchor
        staleness = math.inf if anchor is None else self._sensitivity * distance(change, anchor)
        if not staleness <= harmless:
            staleness, self._anchor, self._landed = 0.0, change.copy(), np.zeros(len(change))
            for own, factor, span in self._jumps:
                self._landed[span] += self._dt * factor * own.apply(change[span])
        fresh[:] = self._landed
        if self._proxy:
            fresh -= self._dt * self._proxy.apply(change)
        return staleness

    def _find_proxy(self, rows: Weights) -> DiffusionProxy | None:
        total = None
        for own, factor, span in self._jumps:
            if proxy := proxy_for(own, rows.below[:, span] + rows.above[:, span], self._dt):
                total = np.zeros((3, len(rows.decay))) if total is None else total
                total[:, span] += np.multiply(proxy, factor)
        return None if total is None else DiffusionProxy(*total)
