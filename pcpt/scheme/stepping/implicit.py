"""One implicit Euler step of one control, by the quickest means that converges.

First come Picard sweeps on a matrix that serves many steps. If they stall, incomplete factors give
way to complete ones, and then the sweeps to Newton's method.
"""

import math

import numpy as np

from pcpt.scheme.choices.chooser import Chooser
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.grid.times import Moment
from pcpt.scheme.linear.iteration import SWEEPS_ON_INCOMPLETE_FACTORS, Outcome, iterate
from pcpt.scheme.operator import Operator
from pcpt.scheme.policy.decisions import Decisions
from pcpt.scheme.policy.hamiltonian import Hamiltonian
from pcpt.scheme.policy.iteration import PolicyIteration
from pcpt.scheme.state import State
from pcpt.scheme.stepping.explicit_kernel import extrapolate, remainder
from pcpt.scheme.stepping.linearisation import Linearisation, Linearisations
from pcpt.scheme.system import System
from pcpt.scheme.workers import Workers

_NONE = np.empty(0)


class ImplicitEuler:
    def __init__(self, system: System) -> None:
        self._operators, self._linearisations = system.operators, Linearisations(system.operators)
        self._least_scale = system.least_scale

    def step(
        self, state: State, j: int, half: np.ndarray, moment: Moment
    ) -> tuple[int, float, float]:
        """Replace control j's values. Returns the sweeps, the residual and the stiffness."""
        operator, slopes, nodes = self._operators[j], state.slopes[j], len(half)
        u, history = state.values[j, :nodes], state.history[j]
        sweeps, most = 0, operator.settings.max_sweeps
        while not state.needs_newton[j]:
            parts = self._linearisations.get(j, slopes.latest, moment.dt, bool(state.stalled[j]))
            may_stall = not (parts.factors.is_exact or state.stalled[j])
            allowed = min(most, SWEEPS_ON_INCOMPLETE_FACTORS) if may_stall else most
            outcome = self._picard(operator, parts, u, half, history, state.age, moment, allowed)
            sweeps += outcome.sweeps
            if outcome.converged:
                history[state.age % 3, :nodes] = outcome.explicit
                u[:], residual, stiffness = outcome.u, outcome.residual, parts.stiffness
                break
            if may_stall and math.isfinite(outcome.residual):
                state.stalled[j] = True
            else:
                state.needs_newton[j] = True
        else:
            newton = PolicyIteration(
                Hamiltonian([operator], Chooser(1.0), Workers(1)), self._least_scale
            )
            newton.stalled = bool(state.stalled[j])
            found, residual = newton.solve(half, Decisions(1.0, operator.mesh.free), moment, half)
            u[:], sweeps, stiffness = found.u, sweeps + newton.sweeps, newton.stiffness
            state.stalled[j] = newton.stalled
        state.note_slopes(j, operator, u, moment.row)
        return sweeps, residual, stiffness

    def _picard(
        self,
        operator: Operator,
        parts: Linearisation,
        u: np.ndarray,
        half: np.ndarray,
        history: np.ndarray,
        age: int,
        moment: Moment,
        most_sweeps: int,
    ) -> Outcome:
        jumps = operator.jumps and operator.jumps.plain
        right = half
        if jumps or operator.driver.has_constant_term:
            right = half + moment.dt * operator.mesh.free * operator.source(moment.row)
        if operator.driver.affine is not None and not jumps and parts.factors.is_exact:
            parts.factors.solve(right, solved := np.empty(len(u)))
            return Outcome(solved, history[0, : len(u)], 1, 0.0, math.isfinite(norm(solved)))
        explicit, guess = _ExplicitPart(operator, parts, moment), np.empty(len(u))
        if age:
            extrapolate(history, age, guess)
        else:
            explicit(u, 0.0, guess)
        # The old size keeps the goal above round-off where u passes through 0.
        return iterate(parts.factors, right, explicit, guess, parts.tolerance, norm(u), most_sweeps)


class _ExplicitPart:
    """E(u). The jump sums are the dear part, so they are kept while u has moved too little."""

    def __init__(self, operator: Operator, parts: Linearisation, moment: Moment) -> None:
        self._operator, self._parts, self._moment = operator, parts, moment
        self._anchor: np.ndarray | None = None
        self._landed: list[np.ndarray | None] = [None, None]
        driver = operator.driver
        self._registers = driver.make_registers() if driver.affine is None else None

    def __call__(self, u: np.ndarray, harmless: float, fresh: np.ndarray) -> float:
        operator, parts, (_, dt, row) = self._operator, self._parts, self._moment
        jumps, staleness = operator.jumps, 0.0
        if jumps and jumps.plain:
            anchor = self._anchor
            staleness = math.inf if anchor is None else parts.sensitivity * distance(u, anchor)
            if not staleness <= harmless:
                staleness, self._anchor = 0.0, u.copy()
                self._landed = [
                    own.apply(u) if own else None for own in (jumps.plain, jumps.weighted)
                ]
        landed, weighted = self._landed
        with np.errstate(all="ignore"):  # the iteration notices what is not finite
            if (registers := self._registers) is None:
                fresh[:] = 0 if landed is None else dt * landed
            else:
                operator.arguments(u, row, weighted, out=registers)
                value = operator.driver.attempt(row, registers)
                landed = _NONE if landed is None else landed
                remainder(fresh, dt, packed(value), landed, parts.slopes, registers)
            if parts.proxy:
                fresh -= dt * parts.proxy.apply(u)
        fresh[operator.mesh.fixed] = 0
        return staleness
