"""The switching system: all components, and what they share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.records import Record
from pcpt.scheme.driver.forms import Driver
from pcpt.scheme.driver.slopes import SlopeRange
from pcpt.scheme.grid.initial_values import initial_values
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import JumpOperators
from pcpt.scheme.settings import Settings
from pcpt.scheme.stepping.component import Component
from pcpt.scheme.stepping.step_kernel import Data
from pcpt.scheme.stepping.workers import Workers

Part = TypeVar("Part")
_TABLE_ENTRIES = 2**18  # of a time-dependent table: small enough for the cache


class System:
    """Results are given on `mesh`, the finest of the controls' grids."""

    def __init__(self, equation: Equation, settings: Settings, workers: Workers) -> None:
        self.equation, self.settings, self.workers = equation, settings, workers
        self.controls = control_sets.discretise(equation.controls, settings.J)
        meshes = {g: Mesh(equation.bounds, equation.reflecting, *g) for g in settings.grids}
        self._meshes = [
            meshes[g] for g in settings.grids * (settings.controls // len(settings.grids))
        ]
        self.mesh = max(meshes.values(), key=lambda mesh: mesh.size)
        self.shares_grid = len(meshes) == 1
        self._transfers = {
            (source, target): Transfer(source, target, settings.transfer)
            for source in meshes.values()
            for target in meshes.values()
        }
        self._rules, self.eps = make_rules(equation, self.mesh, settings.eps)
        self._data = {m: Record(Data, fixed=m.fixed, strides=m.strides) for m in meshes.values()}
        self._prepare_data(np.array([settings.dt]), everything=True)
        starts = {mesh: initial_values(equation.payoff, mesh) for mesh in meshes.values()}
        drivers = self._for_each_control(equation.driver.uses("a"), self._make_driver)
        jumps = self._make_jumps(range(1 if equation.jumps_use("t") else settings.steps))

        def make_component(j: int) -> Component:
            mesh, a = self._meshes[j], self.controls[j]
            shared = (starts[mesh], self._data[mesh], *drivers[j], jumps[j])
            return Component(equation, settings, mesh, a, *shared)

        self.components = workers.map(make_component, range(settings.controls))
        self.drivers = list(dict.fromkeys(driver for driver, _ in drivers))
        self._varying_sums = [
            jump_sum
            for operators in dict.fromkeys(jumps)
            for jump_sum in (operators.active if operators else [])
            if jump_sum.inflow.varies and not equation.jumps_use("t")
        ]

    @property
    def steps_per_call(self) -> int:
        """How many steps the kernel can take before Python has to prepare more."""
        if self.equation.operators_use("t") or not self.shares_grid:
            return 1
        tables = len(self._varying_sums) + sum(driver.varies for driver in self.drivers)
        by_work = 30_000_000 // (self.mesh.size * self.settings.controls)
        varies = [
            c is not None and c.uses("t") for c in (self.equation.obstacle, self.equation.exterior)
        ]
        by_memory = _TABLE_ENTRIES * min(max(tables, 1), 16) // (max(tables, 1) * self.mesh.size)
        return max(min(by_work, by_memory if tables or any(varies) else by_work, 4096), 1)

    def prepare(self, steps: range) -> None:
        """Set up all that depends on time, and switch if the controls' grids differ."""
        times = self.settings.dt * np.arange(steps.start + 1, steps.stop + 1)
        self._prepare_data(times, everything=False)
        for driver in self.drivers:
            if driver.varies:
                driver.prepare(times)
        for jump_sum in self._varying_sums:
            jump_sum.prepare(steps)
        if self.equation.operators_use("t"):
            jumps = [component.jumps for component in self.components]
            if self.equation.jumps_use("t"):
                jumps = self._make_jumps(steps)
            t = float(times[0])
            self.workers.map(lambda j: self.components[j].move_to(t, jumps[j]), range(len(jumps)))
        if not self.shares_grid:
            self._switch_between_grids()

    def values_on(self, mesh: Mesh) -> np.ndarray:
        """Every component on one grid, shape (J, N)."""
        if self.shares_grid:
            return np.array([component.u for component in self.components])
        return np.array([self._transfers[c.mesh, mesh](c.u) for c in self.components])

    def _switch_between_grids(self) -> None:
        sign, cost = (1 if self.equation.maximise else -1), self.settings.c
        rivals = {mesh: (sign * self.values_on(mesh)).max(axis=0) - cost for mesh in self._data}
        for component in self.components:
            component.u[:] = sign * np.maximum(sign * component.u, rivals[component.mesh])

    def _prepare_data(self, times: np.ndarray, everything: bool) -> None:
        obstacle, exterior = self.equation.obstacle, self.equation.exterior
        for mesh, data in self._data.items():
            if obstacle is not None and (everything or obstacle.uses("t")):
                data.update(obstacle=obstacle.over_time(times, mesh.points))
            elif everything:
                data.update(obstacle=np.full((1, mesh.size), -np.inf))
            if not len(mesh.fixed):
                data.update(boundary=np.empty((1, 0)))
            elif everything or exterior.uses("t"):
                data.update(boundary=exterior.over_time(times, mesh.points[:, mesh.fixed]))

    def _for_each_control(self, differs: bool, make: Callable[[Mesh, Any], Part]) -> list[Part]:
        """One part for each control, shared among those to which it is the same."""
        keys = [(mesh, j * differs) for j, mesh in enumerate(self._meshes)]
        distinct = list(dict.fromkeys(keys))
        parts = self.workers.map(lambda key: make(key[0], self.controls[key[1]]), distinct)
        by_key = dict(zip(distinct, parts, strict=True))
        return [by_key[key] for key in keys]

    def _make_jumps(self, steps: range) -> list[JumpOperators | None]:
        rules = [rule for rule in self._rules if len(rule.large.masses) + len(rule.small.masses)]

        def make(mesh: Mesh, a: Any) -> JumpOperators | None:
            if not rules:
                return None
            return JumpOperators(self.equation, rules, mesh, a, self.settings.dt, steps)

        return self._for_each_control(self.equation.jumps_use("a"), make)

    def _make_driver(self, mesh: Mesh, a: Any) -> tuple[Driver, SlopeRange | None]:
        equation = self.equation
        times = np.linspace(self.settings.dt, equation.horizon, 4)
        noises = equation.noises if equation.driver.uses("z") else 0
        uses_k = equation.driver.uses("k") and bool(equation.sources)
        driver = Driver(equation.driver, mesh.samples, a, noises, uses_k, times)
        if driver.linear:
            return driver, SlopeRange.of(driver.linear)
        return driver, driver.probe.everywhere(times)
