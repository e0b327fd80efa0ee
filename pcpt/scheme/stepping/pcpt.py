"""Piecewise constant policy timestepping. With one component U_j for each control a_j, a step is

    V_j = max(obstacle, U_j, max_i U_i - c),        U_j - dt * H_j(U_j) = V_j.

An opponent's reply, an impulse and the ceiling belong to the first, explicit half. Between the two
halves the regimes mix, by an implicit Euler step of their chain.
"""

import time

import numpy as np

from pcpt.scheme.compiled.arrays import at_row, joined
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.hamiltonian import best_control
from pcpt.scheme.output.slices import Levels
from pcpt.scheme.solver.constant_policy import ConstantPolicySolver
from pcpt.scheme.state import Statistics
from pcpt.scheme.stepping.method import Events, Method
from pcpt.scheme.stepping.pcpt_kernel import (
    Components,
    mix_regimes,
    stop_or_intervene,
    switch_or_stop,
)
from pcpt.scheme.stepping.pcpt_threads import take_compiled_steps


class PCPT(Method):
    """The method "pcpt". A control on a coarser grid fills only a part of its row of `values`.

    Attributes:
        history, age: what each operator's solver extrapolates from, and the steps that it holds.
        is_compiled: whether whole blocks go to one kernel. That ends once a step fails there.
    """

    state_names = ("values", "history", "age", "is_compiled", "solvers")

    def __init__(self, hjb: DiscreteHJB, statistics: Statistics) -> None:
        super().__init__(hjb, statistics)
        self._meshes = [operator.mesh for operator in hjb.regimes[0].operators]
        self._replies = hjb.regimes[0].replies
        self.values = np.zeros((len(self._meshes), len(hjb.start[hjb.mesh])))
        for j, mesh in enumerate(self._meshes):
            self.operand(j)[:] = hjb.start[mesh]
        self.history = np.zeros((len(hjb.operators), 3, hjb.mesh.size))
        self.age = 0
        self.solvers = [ConstantPolicySolver(monitor, hjb.least_scale) for monitor in hjb.monitors]
        self.is_compiled = True
        self._mixing = np.empty((0,) * 5)
        self._mixed_for = 0.0

    def advance(self, block: range, wanted: np.ndarray) -> Levels:
        hjb = self.hjb
        dt = float(hjb.settings.times.length(block.start))
        hjb.workers.map(lambda solver: solver.begin_block(dt), self.solvers)
        if len(hjb.regimes) > 1 and (dt != self._mixed_for or hjb.rates_vary):
            self._mixing = _transition_chances(hjb, dt)
            self._mixed_for = dt
        slots = np.full(len(block), -1)
        slots[wanted] = np.arange(len(wanted))
        kept = np.empty((len(wanted), *self.values.shape))
        taken = 0
        # The kernel does not hold the nodes beyond a moving region during a step.
        if self.is_compiled and hjb.is_compiled and not hjb.equation.has_moving_region:
            parts = self._mixing, self._replies, hjb.settings.c, slots, kept
            components = Components(self.values, self.history, self.age, *parts)
            taken = take_compiled_steps(hjb, self.solvers, components, dt, self.statistics)
            self.age += taken
            self.is_compiled = taken == len(block)
        if taken < len(block):
            for step in hjb.settings.times.describe(block)[taken:]:
                self._step(step)
                if slots[step.row] >= 0:
                    kept[slots[step.row]] = hjb.on_mesh(self.values, hjb.mesh)
        return self._decide(kept, wanted)

    def restart(self, events: Events, value: np.ndarray) -> None:
        hjb = self.hjb
        if hjb.settings.c == 0 and len(hjb.meshes) == 1:
            # The next step takes the best component anyway. The shift keeps their differences.
            self.values += events(value, hjb.mesh) - self._best_on(hjb.mesh)
        else:
            bests = {mesh: self._best_on(mesh).copy() for mesh in hjb.meshes}
            for j, mesh in enumerate(self._meshes):
                switched = np.maximum(
                    hjb.sign * self.operand(j), hjb.sign * bests[mesh] - hjb.settings.c
                )
                self.operand(j)[:] = events(hjb.sign * switched, mesh)
        self.age = 0

    def operand(self, control: int) -> np.ndarray:
        return self.values[control, : len(self.hjb.regimes) * self._meshes[control].size]

    def control_values(self) -> np.ndarray:
        return self.hjb.on_mesh(self.values, self.hjb.mesh)

    def review(self, slopes_changed: bool) -> None:
        if slopes_changed:  # the explicit part is now another, so its history is of no use
            self.age = 0
        for solver in self.solvers:
            solver.needs_newton = False

    def _decide(self, kept: np.ndarray, rows: np.ndarray) -> Levels:
        """The value that the components (time, control, node) stand for, and its decisions."""
        hjb = self.hjb
        levels = Levels.empty(len(rows), hjb)
        levels.u[:] = kept[:, 0]
        if len(self.values) > 1:
            for slot, values in enumerate(kept):
                levels.choice[slot], levels.u[slot] = best_control(values, self._replies, hjb.sign)
        stop_or_intervene(
            levels.u, levels.impulse, hjb.instant[hjb.mesh], rows, np.empty(kept.shape[2])
        )
        return levels

    def _step(self, step: Step) -> None:
        hjb = self.hjb
        started = time.perf_counter()
        switched = self._switched(step.row)
        self.statistics.seconds_switching += time.perf_counter() - started

        def solve(operator: int) -> tuple[int, float, float]:
            regime, j = divmod(operator, len(self.values))
            mesh = self._meshes[j]
            rhs = switched[j][: mesh.size].copy()
            if self._mixing.size:
                mix_regimes(at_row(at_row(self._mixing, j), step.row)[regime], switched[j], rhs)
                if hjb.equation.has_moving_region:
                    held = hjb.by_regime(switched[j])[regime]
                    rhs = held + hjb.operators[operator].within_region(rhs - held, step.row)
            rhs[mesh.fixed] = hjb.by_regime(at_row(hjb.instant[mesh].boundary, step.row))[regime]
            u = hjb.by_regime(self.operand(j))[regime]
            return self.solvers[operator].solve(u, rhs, self.history[operator], self.age, step)

        sweeps, residuals, stiffnesses = zip(
            *hjb.workers.map(solve, range(len(self.solvers))), strict=True
        )
        self.statistics.count(max(sweeps), max(residuals), max(stiffnesses))
        self.statistics.sweeps += sum(sweeps) - max(sweeps)
        self.age += 1

    def _switched(self, row: int) -> list[np.ndarray]:
        """The explicit half of a step: V_j for each control."""
        hjb, cost = self.hjb, self.hjb.settings.c
        bests = {mesh: self._best_on(mesh) for mesh in hjb.meshes}
        all_take_the_best = cost == 0 and len(hjb.meshes) == 1
        switched = []
        for j, mesh in enumerate(self._meshes[:1] if all_take_the_best else self._meshes):
            best, instant = bests[mesh], hjb.instant[mesh]
            component = best if all_take_the_best else self.operand(j)
            values, offer = np.empty((2, len(best)))
            impulse = np.empty(len(best), np.int64)
            switch_or_stop(component, best, cost, instant, row, values, offer, impulse)
            switched.append(values)
        return switched * len(self._meshes) if all_take_the_best else switched

    def _best_on(self, mesh: Mesh) -> np.ndarray:
        values = self.hjb.on_mesh(self.values, mesh)
        return (
            values[0] if len(values) == 1 else best_control(values, self._replies, self.hjb.sign)[1]
        )


def _transition_chances(hjb: DiscreteHJB, dt: float) -> np.ndarray:
    """The chances (control or 1, time, regime, regime, node) of going from one to the other."""
    if hjb.equation.rates is None:  # the regime changes only by choice
        staying = np.eye(len(hjb.regimes))[None, None, :, :, None]
        return staying.repeat(hjb.mesh.size, axis=-1)
    tables = [
        regime.transition_rates[..., None]
        for regime in hjb.regimes
        if regime.transition_rates is not None
    ]
    rates = dt * joined(tables).transpose(0, 1, 3, 4, 2)
    identity = np.eye(len(tables))
    staying = 1 + rates.sum(axis=-1, keepdims=True)
    if hjb.equation.generator_uses("a"):
        # A second switch within the step would use a control whose cost is not paid.
        chances = (identity + rates) / staying
    else:
        chances = np.linalg.inv(identity * staying - rates)
    return np.ascontiguousarray(np.moveaxis(chances, 2, -1))
