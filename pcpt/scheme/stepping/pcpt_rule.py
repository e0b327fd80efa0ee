"""The paper's step. With one value U_j for each control a_j, first switch and stop,

    V_j = max(obstacle, U_j, max_i U_i - c),

and then take an implicit Euler step of each, with its control held fixed:

    U_j - dt * (A U_j + K U_j + f(U_j, sigma' D U_j, B U_j)) = V_j.

An opponent's reply, an impulse and the ceiling belong to the first part. Between the two parts the
regimes mix, by an implicit Euler step of their chain.
"""

import time
from typing import Any

import numpy as np

from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.times import Moment
from pcpt.scheme.output.layer import Layer
from pcpt.scheme.stepping.implicit import ImplicitEuler
from pcpt.scheme.stepping.switch_kernel import best_offer, improve, switch_or_stop
from pcpt.scheme.system import System, at_row


class PcptRule:
    """`FusedRule` is the same rule in one compiled loop."""

    def __init__(self, layers: list[Layer]) -> None:
        self._layers = layers
        self._implicit = [ImplicitEuler(layer.system) for layer in layers]
        self._mixing: tuple[float, np.ndarray] | None = None

    def advance(self, steps: range) -> None:
        for layer in self._layers:
            layer.system.prepare(steps)
        times = self._layers[0].system.times
        for row, (step, t) in enumerate(zip(steps, times.ends(steps).tolist(), strict=True)):
            for layer in self._layers:
                layer.system.move_to(range(step, step + 1))
            self._step(Moment(t, float(times.length(step)), row))
            for _, state, slices in self._layers:
                state.step, state.age = step + 1, state.age + 1
                slices.record(state.step, state.values)

    def _step(self, moment: Moment) -> None:
        tally, started = self._layers[0].state.tally, time.perf_counter()
        halves = [_switch(system, state.values, moment.row) for system, state, _ in self._layers]
        tally.switching += time.perf_counter() - started
        if len(halves) > 1:
            halves = list(np.einsum("jnik,kjn->ijn", self._mixing_for(moment.dt), halves))
        outcomes = [
            outcome
            for regime, own in enumerate(halves)
            for outcome in self._step_controls(regime, own, moment)
        ]
        sweeps, residuals, stiffnesses = zip(*outcomes, strict=True)
        tally.count(sum(sweeps), max(sweeps), [max(residuals)])
        tally.stiffness = max(tally.stiffness, *stiffnesses)

    def _step_controls(
        self, regime: int, halves: Any, moment: Moment
    ) -> list[tuple[int, float, float]]:
        system, state, _ = self._layers[regime]

        def step_control(j: int) -> tuple[int, float, float]:
            mesh, half = system.operators[j].mesh, halves[j % len(halves)].copy()
            half[mesh.fixed] = at_row(system.boundary[mesh], moment.row)
            return self._implicit[regime].step(state, j, half, moment)

        return system.workers.map(step_control, range(len(system.operators)))

    def _mixing_for(self, dt: float) -> np.ndarray:
        """(control or 1, node, regime, regime): the chances of going from one to the other."""
        generator = self._layers[0].system.equation.generator
        assert generator is not None
        if self._mixing is None or self._mixing[0] != dt or generator.coefficient.uses("t"):
            rates = dt * np.array([layer.system.switching for layer in self._layers]).transpose(
                1, 3, 0, 2
            )
            diagonal = np.eye(len(self._layers)) * (1 + rates.sum(axis=-1, keepdims=True))
            if generator.coefficient.uses("a"):
                # A second switch within the step would use a control whose cost is not paid.
                mixing = (np.eye(len(self._layers)) + rates) / diagonal.sum(axis=-1, keepdims=True)
            else:
                mixing = np.linalg.inv(diagonal - rates)
            self._mixing = dt, mixing
        return self._mixing[1]


def _switch(system: System, values: np.ndarray, row: int) -> list[np.ndarray]:
    """V_j for each control, or one for all."""
    cost, offers = system.settings.c, {mesh: np.empty(mesh.size) for mesh in system.meshes}
    if cost == 0 and system.shares_grid:
        best = system.chooser.best(values)[1]
        return [_stop_or_intervene(system, system.mesh, best, best, row)]
    for mesh, offer in offers.items():
        best_offer(system.on_mesh(values, mesh), system.sign, cost, offer)
    return [
        _stop_or_intervene(system, op.mesh, u[: op.mesh.size], offers[op.mesh], row)
        for op, u in zip(system.operators, values, strict=True)
    ]


def _stop_or_intervene(
    system: System, mesh: Mesh, u: np.ndarray, offer: np.ndarray, row: int
) -> np.ndarray:
    floor, half = at_row(system.obstacle[mesh], row), np.empty(mesh.size)
    ceiling = at_row(system.ceiling[mesh], row) if system.ceiling else np.inf
    switch_or_stop(u, offer, floor, system.sign, half)
    if system.impulses:
        improve(half, system.impulses.best(np.minimum(half, ceiling))[0], system.sign)
        np.maximum(half, floor, out=half)
    return np.minimum(half, ceiling) if system.ceiling else half
