"""Splits a linear implicit step into a matrix and an explicit part: M u = right + E(u).

M holds the local weights and the total jump rate, and E the sums over the nodes where jumps land.
How the two share the terms changes only the speed of the iteration.
"""

import math

import numpy as np

from pcpt.basics.pulse import pulse
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.hamiltonian import JumpTerm
from pcpt.scheme.jumps.diffusion_proxy import DiffusionProxy, proxy_for
from pcpt.scheme.linear.iteration import SWEEPS_ON_INCOMPLETE_FACTORS, iterate
from pcpt.scheme.linear.matrix import FACTOR_BYTES, Bordered, Weights, factorise
from pcpt.scheme.settings import ROUND_OFF

_SWEEPS_BEFORE_GMRES = 30
_DIRECTIONS = 100  # that GMRES keeps


class Splitting:
    """The factored matrix of u - tau * (the weights and the jump terms, applied to u).

    `reuse`, `needs_exact` and `budget` guide the choice of the factors, as in `factorise`.

    Attributes:
        proxy: a diffusion that M holds in place of frequent jumps, and that E takes off again.
        may_stall: whether complete factors remain to be tried if the sweeps stall.
        sensitivity: the norm of E.
    """

    def __init__(
        self,
        mesh: Mesh,
        weights: Weights,
        jumps: list[JumpTerm],
        tau: float,
        reuse: int,
        needs_exact: bool,
        budget: float = FACTOR_BYTES,
    ) -> None:
        self._tau = tau
        self._jumps = jumps
        self.proxy = _find_proxy(weights, jumps, tau)
        if proxy := self.proxy:
            below = weights.below + proxy.below
            above = weights.above + proxy.above
            weights = Weights(below, above, weights.wide, weights.decay - proxy.rate)
        self.factors, self.stiffness = factorise(mesh, tau, weights, reuse, budget, needs_exact)
        self.may_stall = not (self.factors.is_exact or needs_exact)
        rates = np.zeros(weights.decay.shape[-1] if jumps else 1)
        for jump_sum, factor, nodes in jumps:
            rates[nodes] += jump_sum.rate * factor
        self.sensitivity = tau * float(rates.max())

    def border(self, anchor: int, column: np.ndarray) -> None:
        """Add the term column * u[anchor] to M u, as a long-run average needs."""
        self.factors = Bordered(self.factors, anchor, column)

    def solve(self, right: np.ndarray, goal: float, most: int) -> tuple[np.ndarray, int, bool]:
        """Return the solution, the sweeps taken, and whether the residual is within the goal."""
        if self.factors.is_exact and not self._jumps:
            self.factors.solve(right, u := np.empty(len(right)))
            return u, 1, True
        may_hand_over = self.factors.is_exact and most > _SWEEPS_BEFORE_GMRES
        if may_hand_over:
            most = _SWEEPS_BEFORE_GMRES
        elif self.may_stall:
            most = min(most, SWEEPS_ON_INCOMPLETE_FACTORS)
        # The solution is at most about as large as `right`, and round-off scales with it.
        size = norm(right)
        tolerance = max(goal / (size or 1.0), ROUND_OFF * (1 + self.stiffness + self.sensitivity))
        sums = LaggedSums(self._jumps, self.sensitivity)

        def explicit_part(u: np.ndarray, harmless: float, image: np.ndarray) -> float:
            pulse()
            lag_error = sums.update(u, harmless)
            image[:] = 0
            for (_, factor, nodes), landed in zip(self._jumps, sums.landed, strict=True):
                image[nodes] += self._tau * factor * landed
            if self.proxy:
                image -= self._tau * self.proxy.apply(u)
            return lag_error

        outcome = iterate(self.factors, right, explicit_part, 0 * right, tolerance, size, most)
        if outcome.converged or not (
            may_hand_over and 100 * tolerance * size < outcome.residual < math.inf
        ):
            return outcome.u, outcome.sweeps, outcome.converged

        # Sweeps stall when a path jumps hundreds of times in a step, or in its life.
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to import, and seldom needed

        u, image = np.empty((2, len(right)))

        def preconditioned(total: np.ndarray) -> np.ndarray:
            self.factors.solve(packed(total), u)
            explicit_part(u, 0.0, image)
            return total - image

        operator = LinearOperator((len(u), len(u)), preconditioned, dtype=float)
        total, failure = gmres(operator, right, rtol=tolerance, restart=_DIRECTIONS, maxiter=3)
        self.factors.solve(packed(total), u)
        return u, outcome.sweeps + 1, not failure


class LaggedSums:
    """Jump sums are dear, so they are kept while u has moved too little to matter."""

    def __init__(self, jumps: list[JumpTerm], sensitivity: float) -> None:
        self._jumps = jumps
        self._sensitivity = sensitivity
        self._summed_at: np.ndarray | None = None
        self.landed: list[np.ndarray] = []

    def update(self, u: np.ndarray, harmless: float) -> float:
        """Sum again unless the error of the old sums is harmless. Returns a bound on the error."""
        if not self._jumps:
            return 0.0
        if self._summed_at is not None:
            lag_error = self._sensitivity * distance(u, self._summed_at)
            if lag_error <= harmless:
                return lag_error
        self._summed_at = u.copy()
        self.landed = [term.sum.apply(u[term.nodes]) for term in self._jumps]
        return 0.0


def _find_proxy(weights: Weights, jumps: list[JumpTerm], tau: float) -> DiffusionProxy | None:
    total = None
    for jump_sum, factor, nodes in jumps:
        coupling = weights.below[..., nodes] + weights.above[..., nodes]
        if proxy := proxy_for(jump_sum, coupling, tau):
            total = np.zeros((3, weights.decay.shape[-1])) if total is None else total
            total[:, nodes] += np.multiply(proxy, factor)
    return None if total is None else DiffusionProxy(*total)
