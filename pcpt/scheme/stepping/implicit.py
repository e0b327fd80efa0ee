"""One implicit Euler step of one control, by the quickest means that converges.

First come Picard sweeps on a matrix that serves many steps. If they stall, incomplete factors give
way to complete ones, and then the sweeps to Newton's method.
"""

import math
from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.compiled.vectors import distance, norm
from pcpt.scheme.driver.slopes import measure_slopes
from pcpt.scheme.linear.iteration import Outcome, iterate
from pcpt.scheme.operator import Operator
from pcpt.scheme.state import State
from pcpt.scheme.stepping.explicit_kernel import extrapolate, remainder
from pcpt.scheme.stepping.linearisation import Linearisation, Linearisations
from pcpt.scheme.stepping.newton import Newton
from pcpt.scheme.system import System

_SWEEPS_ON_INCOMPLETE_FACTORS = 150
_NONE = np.empty(0)


class Moment(NamedTuple):
    t: float  # at the step's end
    dt: float
    row: int  # in the tables of the present stretch


class ImplicitEuler:
    def __init__(self, system: System) -> None:
        self._operators, self._linearisations = system.operators, Linearisations(system.operators)
        self._least_scale = 1e-4 * float(np.abs(system.start[system.mesh]).max())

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
            allowed = min(most, _SWEEPS_ON_INCOMPLETE_FACTORS) if may_stall else most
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
            newton = Newton(operator, half, *moment, bool(state.stalled[j]), self._least_scale)
            u[:], residual = newton.solve()
            sweeps, stiffness = sweeps + newton.sweeps, newton.stiffness
            state.stalled[j] = newton.stalled
        if slopes.measured.any():
            _note_slopes(state, j, operator, u, moment)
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
        if operator.driver.has_constant_term:
            right = right + moment.dt * operator.mesh.free * operator.driver.constant_term(
                moment.row
            )
        if jumps:
            right = right + moment.dt * operator.mesh.free * jumps.inflow.at(moment.row)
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


def _note_slopes(state: State, j: int, operator: Operator, u: np.ndarray, moment: Moment) -> None:
    arguments = operator.arguments(u, moment.row)
    variables = np.flatnonzero(state.slopes[j].measured).tolist()
    value = operator.driver.attempt(moment.row, arguments)
    slopes = measure_slopes(operator.driver, moment.row, arguments, value, variables)
    low, high = state.seen_by(j, len(u))
    np.minimum(low, slopes, out=low)
    np.maximum(high, slopes, out=high)
