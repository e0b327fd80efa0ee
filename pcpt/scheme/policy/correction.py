"""The linear problem of one round: the change of u that would remove a policy's residual."""

import math

import numpy as np

from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.jumps.diffusion_proxy import DiffusionProxy, proxy_for
from pcpt.scheme.linear.iteration import ROUND_OFF, SWEEPS_ON_INCOMPLETE_FACTORS, iterate
from pcpt.scheme.linear.matrix import FACTOR_BYTES, Matrix, Weights
from pcpt.scheme.policy.hamiltonian import Hamiltonian


class Correction:
    """Solves change - dt * (the policy's operator, linearised) change = residual.

    Only the `active` nodes have an operator. `reuse` counts the solves that it is likely to serve.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        choice: np.ndarray,
        active: np.ndarray,
        slopes: np.ndarray | None,
        dt: float,
        stalled: bool,
        reuse: int,
    ) -> None:
        self._made_of = (choice, active, hamiltonian.revisions, dt, stalled)
        self._dt, self._is_fixed = dt, slopes is None
        rows = hamiltonian.rows_of(choice, active, slopes)
        self._jumps = hamiltonian.jumps_of(choice, active, slopes)
        self._proxy = self._find_proxy(rows)
        if proxy := self._proxy:
            below, above = rows.below + proxy.below, rows.above + proxy.above
            rows = Weights(below, above, rows.wide, rows.decay - proxy.rate)
        matrix = Matrix(hamiltonian.mesh, dt, rows, reuse, FACTOR_BYTES, stalled)
        self._factors, self.stiffness = matrix.factors, matrix.stiffness
        self.may_stall = not (self._factors.is_exact or stalled)
        rates = sum((own.rate * factor for own, factor in self._jumps), np.zeros(1))
        self._sensitivity = dt * float(rates.max())

    def is_for(
        self, choice: np.ndarray, active: np.ndarray, revisions: list[int], dt: float, stalled: bool
    ) -> bool:
        own_choice, own_active, *rest = self._made_of
        return (
            self._is_fixed
            and rest == [revisions, dt, stalled]
            and np.array_equal(active, own_active)
            and np.array_equal(choice, own_choice)
        )

    def solve(self, residual: np.ndarray, goal: float, most: int) -> tuple[np.ndarray, int, bool]:
        """The change, the sweeps that it took, and whether the residual left is within the goal."""
        if self._factors.is_exact and not self._jumps:
            self._factors.solve(residual, change := np.empty(len(residual)))
            return change, 1, True
        self._anchor: np.ndarray | None = None
        most = min(most, SWEEPS_ON_INCOMPLETE_FACTORS) if self.may_stall else most
        # The change is at most about as large as the residual, and round-off scales with it.
        tolerance = max(goal / (norm(residual) or 1.0), ROUND_OFF * (1 + self.stiffness))
        outcome = iterate(
            self._factors, residual, self._far, 0 * residual, tolerance, norm(residual), most
        )
        return outcome.u, outcome.sweeps, outcome.converged

    def _far(self, change: np.ndarray, harmless: float, fresh: np.ndarray) -> float:
        """The jumps' sums are the dear part, so they are kept while the change moves too little."""
        if not self._jumps:
            fresh[:] = 0
            return 0.0
        anchor = self._anchor
        staleness = math.inf if anchor is None else self._sensitivity * distance(change, anchor)
        if not staleness <= harmless:
            staleness, self._anchor = 0.0, change.copy()
            self._landed = self._dt * sum(own.apply(change) * share for own, share in self._jumps)
        fresh[:] = self._landed
        if self._proxy:
            fresh -= self._dt * self._proxy.apply(change)
        return staleness

    def _find_proxy(self, rows: Weights) -> DiffusionProxy | None:
        parts = [
            np.multiply(proxy, factor)
            for own, factor in self._jumps
            if (proxy := proxy_for(own, rows.below + rows.above, self._dt))
        ]
        return DiffusionProxy(*np.sum(parts, axis=0)) if parts else None
