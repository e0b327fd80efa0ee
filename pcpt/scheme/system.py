"""The discretised problem: the grids, an operator for each control, and the data at each step."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.fitting import fitted
from pcpt.scheme.grid.initial_values import initial_values
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import JumpOperators
from pcpt.scheme.operator import Operator
from pcpt.scheme.settings import Settings
from pcpt.scheme.workers import Workers

Part = TypeVar("Part")


class System:
    """Results are given on `mesh`, the finest of the controls' grids.

    Attributes:
        obstacle, boundary: for each grid, a row for each step last prepared, or one for all.
    """

    def __init__(
        self, equation: Equation, settings: Settings, workers: Workers, may_trace: bool = True
    ) -> None:
        self.equation, self.settings, self.workers = equation, settings, workers
        self.times = settings.times
        self.controls = control_sets.discretise(equation.controls, settings.J)
        self.sign = 1.0 if equation.maximise else -1.0
        meshes = {
            g: fitted(
                Mesh(equation.bounds, equation.reflecting, *g), equation.obstacle, equation.horizon
            )
            for g in dict.fromkeys(settings.grids)
        }
        self._mesh_of = [
            meshes[g] for g in settings.grids * (settings.controls // len(settings.grids))
        ]
        self.meshes = list(meshes.values())
        self.mesh = max(self.meshes, key=lambda mesh: mesh.size)
        self._transfers = {
            (source, target): Transfer(source, target, settings.transfer)
            for source in self.meshes
            for target in self.meshes
        }
        self.rules = make_rules(equation, self.mesh, settings.eps)
        self.obstacle: dict[Mesh, np.ndarray] = {}
        self.boundary: dict[Mesh, np.ndarray] = {}

        t = self.times.end(0)
        drivers = self._for_each_control(
            equation.driver.uses("a"),
            lambda j: Driver(equation, self._mesh_of[j], self.controls[j], t, may_trace),
        )
        jumps = self._for_each_control(equation.jumps_use("a"), lambda j: self._make_jumps(j, t))
        self.operators = workers.map(
            lambda j: Operator(
                equation, settings, self._mesh_of[j], self.controls[j], drivers[j], jumps[j], t
            ),
            range(settings.controls),
        )
        self.drivers: list[Driver] = list(dict.fromkeys(drivers))
        self._prepare_inflows(range(1))
        self.start = {mesh: self._start_on(mesh) for mesh in self.meshes}
        # Tolerances are relative to the values, or to this where they have all but died out.
        self.least_scale = 1e-4 * float(np.abs(self.start[self.mesh]).max())

    @property
    def shares_grid(self) -> bool:
        return len(self.meshes) == 1

    @property
    def jump_sums(self) -> list[JumpSum]:
        pairs = [(op.jumps.plain, op.jumps.weighted) for op in self.operators if op.jumps]
        return list(dict.fromkeys(jump_sum for pair in pairs for jump_sum in pair if jump_sum))

    def prepare(self, steps: range) -> None:
        """Tabulate the obstacle, the exterior and the driver for these steps."""
        obstacle, exterior = self.equation.obstacle, self.equation.exterior
        times = self.times.ends(steps)
        for mesh in self.meshes:
            if mesh not in self.obstacle or (obstacle and obstacle.uses("t")):
                self.obstacle[mesh] = packed(
                    np.full((1, mesh.size), -np.inf)
                    if obstacle is None
                    else obstacle.over_time(times, x=mesh.points)
                )
            if mesh not in self.boundary or exterior.uses("t"):
                self.boundary[mesh] = packed(
                    exterior.over_time(times, x=mesh.points[:, mesh.fixed])
                    if len(mesh.fixed)
                    else np.empty((1, 0))
                )
        for driver in self.drivers:
            driver.prepare(times)
        if not self.equation.jumps_use("t"):
            self._prepare_inflows(steps)

    def move_to(self, steps: range) -> None:
        """Give the operators these steps' coefficients. Jumps that name t take one at a time."""
        if not self.equation.operators_use("t"):
            return
        times, jumps = self.times.ends(steps), [operator.jumps for operator in self.operators]
        if self.equation.jumps_use("t"):
            (t,) = times.tolist()

            def renewed(j: int) -> Any:
                old = jumps[j]
                return old if old is None or old.holds_at(t) else self._make_jumps(j, t)

            jumps = self._for_each_control(self.equation.jumps_use("a"), renewed)
        self.workers.map(lambda j: self.operators[j].move_to(times, jumps[j]), range(len(jumps)))
        if self.equation.jumps_use("t"):
            self._prepare_inflows(steps)

    def on_mesh(self, values: np.ndarray, target: Mesh) -> np.ndarray:
        """Every control's values on one grid, shape (J, N)."""
        if self.shares_grid:
            return values
        pairs = zip(self._mesh_of, values, strict=True)
        return np.array([self._transfers[mesh, target](u[: mesh.size]) for mesh, u in pairs])

    def _start_on(self, mesh: Mesh) -> np.ndarray:
        equation, operators = self.equation, [op for op in self.operators if op.mesh is mesh]
        differ = equation.volatility.uses("a") or equation.jumps_use("a")

        def noises(nodes: np.ndarray) -> Iterator[np.ndarray]:
            for operator in operators if differ else operators[:1]:
                yield equation.horizon**0.5 * operator.local.noise(nodes)

        return initial_values(
            equation.payoff, mesh, noises, self.sign, self.settings.method != "pcpt"
        )

    def _prepare_inflows(self, steps: range) -> None:
        for jump_sum in self.jump_sums:
            jump_sum.inflow.prepare(steps)

    def _for_each_control(self, differs: bool, make: Callable[[int], Part]) -> list[Part]:
        """One part for each control, shared among those to which it is the same."""
        owners = [j if differs else self._mesh_of.index(m) for j, m in enumerate(self._mesh_of)]
        distinct = list(dict.fromkeys(owners))
        parts = dict(zip(distinct, self.workers.map(make, distinct), strict=True))
        return [parts[owner] for owner in owners]

    def _make_jumps(self, j: int, t: float) -> JumpOperators | None:
        if not self.rules:
            return None
        case = {"a": self.controls[j], "t": t}
        return JumpOperators(self.equation, self.rules, self._mesh_of[j], case, self.times)


def at_row(table: np.ndarray, row: int) -> np.ndarray:
    """A table has one row for each step of the stretch, or a single one for all."""
    return table[min(row, len(table) - 1)]
