"""The step of the methods "policy" and "bdf2": one solution, with every decision implicit."""

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.scheme.compiled.vectors import distance
from pcpt.scheme.grid.times import Moment
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.policy.hamiltonian import Hamiltonian
from pcpt.scheme.policy.iteration import Iterate, PolicyIteration
from pcpt.scheme.state import State
from pcpt.scheme.stepping.differences import filter_noise, step_table
from pcpt.scheme.stepping.differences_kernel import Step, keep_near, may_stray, right_side
from pcpt.scheme.stepping.explicit_kernel import extrapolate
from pcpt.scheme.system import System, at_row


class PolicyRule:
    """Serves every problem. `FusedPolicyRule` is the same rule in one compiled loop."""

    def __init__(self, system: System, slices: Slices) -> None:
        self._system, self._slices = system, slices
        hamiltonian = Hamiltonian(system.operators, system.sign, system.workers)
        self._iteration = PolicyIteration(hamiltonian, system.least_scale)
        self._free = system.mesh.free.astype(float)

    def advance(self, state: State, steps: range) -> None:
        system = self._system
        system.prepare(steps)
        for row, coefficients in enumerate(step_table(system.times, steps).tolist()):
            system.move_to(steps[row : row + 1])
            self._step(state, row, *coefficients)
            self._slices.record(state.step, state.values)

    def _step(self, state: State, row: int, dt: float, ratio: float, share: float) -> None:
        system, step, past = self._system, state.step, state.past
        last, guess = past[step % 3], np.empty(system.mesh.size)
        extrapolate(past, step + 1, guess)
        moment = Moment(system.times.end(step), dt, row)
        try:
            found = self._solve(state, moment, ratio, guess)
        except PcptError:
            if not ratio:
                raise
            # BDF2 may overshoot, out of the driver's domain. The monotone step cannot.
            found, ratio = self._solve(state, moment, 0.0, last), 0.0
            state.tally.filtered += 1
        u = found.u.copy()
        state.tally.travel += distance(u, last)
        room, noise = share * state.tally.travel, filter_noise(system.settings)
        if may_stray(taken := Step(past, step, ratio, u, self._free, room, noise)):
            state.tally.filtered += keep_near(taken, self._solve(state, moment, 0.0, u).u)
        past[(step + 1) % 3], state.step = u, step + 1
        stopped = np.minimum(found.going_on, 0) * (u == self._obstacle(row))
        state.values[:] = u + stopped + system.settings.dt * (found.rates.each - found.rates.best)
        for j, operator in enumerate(system.operators):
            state.note_slopes(j, operator, u, row)

    def _solve(self, state: State, moment: Moment, ratio: float, guess: np.ndarray) -> Iterate:
        system, iteration, mesh = self._system, self._iteration, self._system.mesh
        implicit = right_side(state.past, state.step, ratio, right := np.empty(mesh.size))
        right[mesh.fixed] = at_row(system.boundary[mesh], moment.row)
        iteration.stalled = bool(state.stalled[0])
        found, residual = iteration.solve(
            right,
            None if system.equation.obstacle is None else self._obstacle(moment.row),
            moment._replace(dt=implicit * moment.dt),
            guess,
            state.past[state.step % 3],
        )
        state.stalled[0] = iteration.stalled
        state.tally.count(iteration.sweeps, iteration.sweeps, [residual / implicit])
        state.tally.stiffness = max(state.tally.stiffness, iteration.stiffness)
        return found

    def _obstacle(self, row: int) -> np.ndarray:
        return at_row(self._system.obstacle[self._system.mesh], row)
