"""Policy iteration for a stationary problem, whose equation has no u_t.

A trace of u_t stays in the matrix. It changes no solution, and keeps the matrix regular under a
policy that never ends, which an early round may well choose.
"""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.linear.iteration import ROUND_OFF
from pcpt.scheme.policy.decisions import GO_ON, Iterate, Policy
from pcpt.scheme.policy.iteration import PolicyIteration, Round

_LEAST_MASS, _MASS_PER_STIFFNESS = 1e-9, 1e-13
_NOISY = 1e-7  # of the values: a change below this that has stopped falling is round-off


class StationaryIteration(PolicyIteration):
    """The moment's dt is the problem's time scale. `right` matters only on the fixed nodes."""

    def _mass(self) -> float:
        stiffness = self._moment.dt * float(self._hamiltonian.weight.max())
        return max(_LEAST_MASS, _MASS_PER_STIFFNESS * stiffness)

    def _going_on(self, u: np.ndarray, best: np.ndarray) -> np.ndarray:
        return self._moment.dt * best

    def _tie(self, size: float) -> float:
        return ROUND_OFF * size

    def _inner_goal(self, policy: Policy, goal: float, is_settled: bool, is_called: bool) -> float:
        share = 1e-6 * norm(policy.residual)
        return min(share, goal / 2) if self._decisions.may_move else share

    def _error(
        self, now: Iterate, rounds: list[Round], allowed: np.ndarray, goal: float, scale: float
    ) -> float | None:
        """The residual says little, so it is the last change that bounds the error."""
        if not rounds or not rounds[-1].is_whole:
            return None
        moved, before = norm(rounds[-1].moved), norm(rounds[0].moved) if len(rounds) > 1 else np.inf
        is_done = moved <= goal or before / 2 <= moved <= _NOISY * norm(now.u)
        if is_done or (
            len(rounds) > 1 and moved > before / 2 and rounds[-1].policy.equals(rounds[0].policy)
        ):
            self._refuse_endless_life(rounds[-1].policy)
        if is_done and self._decisions.are_open and self._correction:
            sources = self._decisions.unevenness(
                now, rounds[-1].policy, self._mesh.below, self._mesh.above
            )
            self.erratic = norm(self._correction.solve(sources, 1e-3 * norm(sources), 200)[0])
        return moved if is_done else None

    def _refuse_endless_life(self, policy: Policy) -> None:
        """Only the trace of u_t ends such a path, so the solution for that trace alone is 1."""
        assert self._correction is not None
        going_on = self._mesh.free & (policy.action == GO_ON)
        share, _, _ = self._correction.solve(self._mass() * going_on, 1e-3 * self._mass(), 200)
        if not -1e-3 * np.abs(share).max() <= share.min() <= share.max() < 0.5:
            node = int(share.argmax() if share.max() >= 0.5 else share.argmin())
            place = self._hamiltonian.place(node, policy.choice[node], np.inf)
            cause = (
                "the driver makes the value grow faster than paths end"
                if share[node] < 0
                else "there is no discount, no exit and no stopping"
            )
            raise InputError(
                f"horizon is inf, but from {place} {cause}, so the problem has no unique solution. "
                "Discount with a driver such as lambda y: -0.05 * y, let the state reach a fixed "
                "side, or give an obstacle."
            )
        # Round-off is amplified by about the root of the matrix's condition.
        self.stiffness = (self.stiffness * share.max() / self._mass()) ** 0.5
