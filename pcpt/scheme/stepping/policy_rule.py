"""The step of the methods "policy" and "bdf2": one solution, with every decision implicit.

A stationary problem takes one such step, without u_t.
"""

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.scheme.compiled.vectors import distance
from pcpt.scheme.grid.times import Moment
from pcpt.scheme.output.layer import Layer
from pcpt.scheme.policy.decisions import Decisions, Iterate
from pcpt.scheme.policy.hamiltonian import Hamiltonian
from pcpt.scheme.policy.iteration import PolicyIteration
from pcpt.scheme.policy.regimes import CoupledRegimes
from pcpt.scheme.policy.stationary import StationaryIteration
from pcpt.scheme.stepping.differences import filter_noise, step_table
from pcpt.scheme.stepping.differences_kernel import Step, keep_near, may_stray, right_side
from pcpt.scheme.stepping.explicit_kernel import extrapolate
from pcpt.scheme.system import at_row


class PolicyRule:
    """Serves every problem. `FusedPolicyRule` is the same rule in one compiled loop."""

    def __init__(self, layers: list[Layer]) -> None:
        self._layers, self._systems = layers, [layer.system for layer in layers]
        self._system, self._state = system, state = layers[0].system, layers[0].state
        parts = [Hamiltonian(own.operators, own.chooser, own.workers) for own in self._systems]
        switching = [lambda own=own: own.switching for own in self._systems]
        hamiltonian = CoupledRegimes(parts, switching) if len(parts) > 1 else parts[0]  # type: ignore[arg-type]
        form = StationaryIteration if system.settings.is_stationary else PolicyIteration
        self._iteration = form(hamiltonian, max(own.least_scale for own in self._systems))
        self._is_free, self._free = hamiltonian.mesh.free, hamiltonian.mesh.free.astype(float)
        # Incomplete factors serve these poorly, or save nothing.
        state.stalled[0] |= system.settings.is_stationary
        state.stalled[0] |= system.mesh.dimension == 1 and system.impulses is not None

    def advance(self, steps: range) -> None:
        times = self._system.times
        for system in self._systems:
            system.prepare(steps)
        self._past = np.hstack([layer.state.past for layer in self._layers])
        table = zip(times.ends(steps).tolist(), step_table(times, steps).tolist(), strict=True)
        for row, (t, (dt, ratio, share)) in enumerate(table):
            for system in self._systems:
                system.move_to(steps[row : row + 1])
            self._hand_out(*self._step(Moment(t, dt, row), ratio, share), row)

    def _step(self, moment: Moment, ratio: float, share: float) -> tuple[np.ndarray, Iterate]:
        past, step, tally = self._past, self._state.step, self._state.tally
        last, guess = past[step % 3], np.empty(past.shape[1])
        extrapolate(past, step + 1, guess)
        decisions = self._decisions(moment.row)
        try:
            found = self._solve(moment, ratio, decisions, guess)
        except PcptError:
            if not ratio:
                raise
            # BDF2 may overshoot, out of the driver's domain. The monotone step cannot.
            found, ratio = self._solve(moment, 0.0, decisions, last), 0.0
            tally.filtered += 1
        u = found.u.copy()
        tally.travel += distance(u, last)
        room, noise = share * tally.travel, filter_noise(self._system.settings)
        if may_stray(taken := Step(past, step, ratio, u, self._free, room, noise)):
            tally.filtered += keep_near(taken, self._solve(moment, 0.0, decisions, u).u)
        past[(step + 1) % 3] = u
        return u, found

    def _solve(
        self, moment: Moment, ratio: float, decisions: Decisions, guess: np.ndarray
    ) -> Iterate:
        state, iteration = self._state, self._iteration
        implicit = right_side(self._past, state.step, ratio, right := np.empty(len(guess)))
        right[~self._is_free] = self._joined("boundary", moment.row)
        iteration.stalled = bool(state.stalled[0])
        found, residual = iteration.solve(
            right,
            decisions,
            moment._replace(dt=implicit * moment.dt),
            guess,
            self._past[state.step % 3],
        )
        state.stalled[0], state.tally.erratic = iteration.stalled, iteration.erratic
        state.tally.count(iteration.sweeps, iteration.sweeps, [residual / implicit])
        state.tally.stiffness = max(state.tally.stiffness, iteration.stiffness)
        return found

    def _hand_out(self, u: np.ndarray, found: Iterate, row: int) -> None:
        """To each regime its part of the solution, and the controls' merits."""
        rates, nodes = found.rates, self._system.mesh.size
        # Where it does not go on, the residual is another action's, and this is what that gains.
        merits = (
            u
            + (found.going_on - found.residual)
            + self._system.settings.dt * (rates.each - rates.best)
        )
        for regime, (system, state, slices) in enumerate(self._layers):
            own = slice(regime * nodes, (regime + 1) * nodes)
            state.step += 1
            state.past[state.step % 3], state.values[:] = u[own], merits[:, own]
            for j, operator in enumerate(system.operators if state.measures_slopes else ()):
                state.note_slopes(j, operator, u[own], row)
            slices.record(state.step, state.values, u[own])

    def _decisions(self, row: int) -> Decisions:
        system = self._system
        floor = self._joined("obstacle", row) if system.equation.obstacle else None
        ceiling = self._joined("ceiling", row) if system.ceiling else None
        impulses = [own.impulses for own in self._systems if own.impulses]
        return Decisions(system.sign, self._is_free, floor, ceiling, impulses)

    def _joined(self, table: str, row: int) -> np.ndarray:
        return np.concatenate([at_row(getattr(own, table)[own.mesh], row) for own in self._systems])
