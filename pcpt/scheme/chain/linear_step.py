"""One implicit step of a linear equation, and of its transpose."""

from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.hamiltonian import JumpTerm
from pcpt.scheme.jumps.jump_sum import TransposedSum
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import Entries
from pcpt.scheme.solver.splitting import Splitting

_TOLERANCE = 1e-12  # of the largest entry of the right-hand side
_MOST_SWEEPS = 1000
_MOST_RESTARTS = 12
_OF_A_ROUND = 1e-5  # the share of the residual that one round of such refinement may leave
_REFINED = 1e-8  # of the solution, as the change that the last solve made


class Generator(NamedTuple):
    """A linear operator on the nodes of all regimes: its weights, and the sums that they lack."""

    mesh: Mesh
    weights: Weights
    jumps: list[JumpTerm]

    def apply(self, u: np.ndarray) -> np.ndarray:
        below, above, wide, decay = self.weights
        result = -decay * u
        for axis, stride in enumerate(self.mesh.strides.tolist()):
            rise = u[stride:] - u[:-stride]
            result[stride:] -= below[axis, stride:] * rise
            result[:-stride] += above[axis, :-stride] * rise
        if wide is not None:
            result += np.bincount(
                wide.rows, wide.weights * (u[wide.columns] - u[wide.rows]), len(u)
            )
        for jump_sum, factor, nodes in self.jumps:
            result[nodes] += factor * jump_sum.apply(u[nodes])
        return result

    def transposed(self) -> "Generator":
        """Return the operator of the forward equation, which moves masses."""
        below, above, wide, decay = self.weights
        from_below, from_above = np.zeros((2, *below.shape))
        for axis, stride in enumerate(self.mesh.strides.tolist()):
            from_below[axis, stride:] = above[axis, :-stride]
            from_above[axis, :-stride] = below[axis, stride:]
        decay = decay + (below + above - from_below - from_above).sum(axis=0)
        if wide is not None:
            decay += np.bincount(wide.rows, wide.weights, len(decay))
            decay -= np.bincount(wide.columns, wide.weights, len(decay))
            wide = Entries(wide.columns, wide.rows, wide.weights)
        jumps = [
            JumpTerm(TransposedSum(jump_sum, factor), np.ones(len(factor)), nodes)
            for jump_sum, factor, nodes in self.jumps
        ]
        return Generator(self.mesh, Weights(from_below, from_above, wide, decay), jumps)


class LinearStep:
    """The equation u - tau * generator(u) = right, with its matrix factored.

    `is_long` says that tau is many lifetimes, so that incomplete factors would not serve.
    """

    def __init__(self, generator: Generator, tau: float, is_long: bool = False) -> None:
        self._generator = generator
        self._is_long = is_long
        self._tau = tau
        self._factor(is_long or generator.mesh.dimension == 1)

    def solve(self, right: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """Solve for the change from the guess, which spares sweeps and round-off."""
        u = np.zeros(len(right)) if guess is None else guess
        goal = _TOLERANCE * norm(right)
        # Sweeps over the jumps of a very long step leave an error, which further solves remove.
        needs_refinement = self._is_long and bool(self._generator.jumps)
        change_before = np.inf
        for _ in range(_MOST_RESTARTS):
            residual = right - u + self._tau * self._generator.apply(u) if u.any() else right
            aim = max(goal, _OF_A_ROUND * norm(residual) * needs_refinement)
            change, _, is_solved = self._splitting.solve(residual, aim, _MOST_SWEEPS)
            if self._splitting.may_stall and not is_solved:
                self._factor(needs_exact=True)
                continue
            u = u + change
            is_round_off = norm(change) > change_before / 2
            change_before = norm(change)
            is_final = is_solved and (is_round_off or not needs_refinement)
            if is_final or change_before <= _REFINED * norm(u):
                return u
        raise SolverError(
            "The linear equation of the best policy has no solution that could be found. Its "
            "impulses, pushes or switches may go round in a circle: give each a cost."
        )

    def _factor(self, needs_exact: bool) -> None:
        self._splitting = Splitting(*self._generator, self._tau, 1, needs_exact)
