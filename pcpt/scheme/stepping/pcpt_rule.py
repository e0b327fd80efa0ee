"""The paper's step. With one value U_j for each control a_j, first switch and stop,

    V_j = max(obstacle, U_j, max_i U_i - c),

and then take an implicit Euler step of each, with its control held fixed:

    U_j - dt * (A U_j + K U_j + f(U_j, sigma' D U_j, B U_j)) = V_j.
"""

import time

import numpy as np

from pcpt.scheme.grid.times import Moment
from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.stepping.implicit import ImplicitEuler
from pcpt.scheme.stepping.switch_kernel import best_offer, switch_or_stop
from pcpt.scheme.system import System, at_row


class PcptRule:
    """Serves every problem. `FusedRule` is the same rule in one compiled loop."""

    def __init__(self, system: System, slices: Slices) -> None:
        self._system, self._slices = system, slices
        self._implicit = ImplicitEuler(system)

    def advance(self, state: State, steps: range) -> None:
        self._system.prepare(steps)
        for row, step in enumerate(steps):
            self._system.move_to(range(step, step + 1))
            self._step(state, row)
            state.step, state.age = step + 1, state.age + 1
            self._slices.record(state.step, state.values)

    def _step(self, state: State, row: int) -> None:
        system = self._system
        moment = Moment(system.times.end(state.step), system.times.length(state.step), row)
        started = time.perf_counter()
        offers = {mesh: np.empty(mesh.size) for mesh in system.meshes}
        for mesh, offer in offers.items():
            best_offer(system.on_mesh(state.values, mesh), system.sign, system.settings.c, offer)
        state.tally.switching += time.perf_counter() - started

        def step_control(j: int) -> tuple[int, float, float]:
            mesh = system.operators[j].mesh
            u, half = state.values[j, : mesh.size], np.empty(mesh.size)
            switch_or_stop(u, offers[mesh], at_row(system.obstacle[mesh], row), system.sign, half)
            half[mesh.fixed] = at_row(system.boundary[mesh], row)
            return self._implicit.step(state, j, half, moment)

        outcomes = system.workers.map(step_control, range(len(system.operators)))
        sweeps, residuals, stiffnesses = zip(*outcomes, strict=True)
        state.tally.count(sum(sweeps), max(sweeps), [max(residuals)])
        state.tally.stiffness = max(state.tally.stiffness, *stiffnesses)
