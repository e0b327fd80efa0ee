"""The discretised problem: the grids, an operator for each control, and the data at each step."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.choices.chooser import Chooser
from pcpt.scheme.choices.interventions import Interventions
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.fitting import fitted
from pcpt.scheme.grid.initial_values import Kinks, initial_values
from pcpt.scheme.grid.kinks import Function
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import JumpOperators
from pcpt.scheme.operator import Operator
from pcpt.scheme.settings import Settings
from pcpt.scheme.workers import Workers

Part = TypeVar("Part")


def make_meshes(equation: Equation, settings: Settings) -> dict[Any, Mesh]:
    """For each distinct grid. All regimes share them."""
    limits = [
        (limit, sign)
        for layer in equation.layers
        for limit, sign in ((layer.obstacle, 1.0), (layer.ceiling, -1.0))
        if limit
    ]
    return {
        grid: fitted(Mesh(equation.bounds, equation.reflecting, *grid), limits, equation.horizon)
        for grid in dict.fromkeys(settings.grids)
    }


class System:
    """Of one regime. Results are given on `mesh`, the finest of the controls' grids.

    Attributes:
        obstacle, ceiling, boundary: for each grid, a row for each step last prepared, or one for
            all. Without a ceiling, that has no grids.
        switching: the rates (control or 1, regime, node) of going to each other regime.
    """

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        workers: Workers,
        may_trace: bool = True,
        meshes: dict[Any, Mesh] | None = None,
    ) -> None:
        self.equation, self.settings, self.workers = equation, settings, workers
        self.times = settings.times
        self.controls = control_sets.discretise(equation.controls, settings.J)
        self.sign = 1.0 if equation.maximise else -1.0
        meshes = meshes or make_meshes(equation, settings)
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
        self.ceiling: dict[Mesh, np.ndarray] = {}
        self.boundary: dict[Mesh, np.ndarray] = {}

        t = self.times.end(0)
        self.chooser = Chooser(self.sign, control_sets.opponents(equation.controls, settings.J))
        self.impulses = (
            Interventions(equation, self.mesh, settings.J, t) if equation.impulses else None
        )
        self.switching = np.empty(0)
        self._renew_choices(t, is_first=True)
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
        obstacle, ceiling, exterior = (
            self.equation.obstacle,
            self.equation.ceiling,
            self.equation.exterior,
        )
        times = self.times.ends(steps)
        for mesh in self.meshes:
            if mesh not in self.obstacle or (obstacle and obstacle.uses("t")):
                self.obstacle[mesh] = packed(
                    np.full((1, mesh.size), -np.inf)
                    if obstacle is None
                    else obstacle.over_time(times, x=mesh.points)
                )
            if ceiling:
                if mesh not in self.ceiling or ceiling.uses("t"):
                    self.ceiling[mesh] = packed(ceiling.over_time(times, x=mesh.points))
                _refuse_crossing(self.obstacle[mesh], self.ceiling[mesh], mesh, times)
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
        if self.equation.features:
            self._renew_choices(self.times.end(steps[-1]), is_first=False)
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

    def limits_at(self, times: np.ndarray, mesh: Mesh) -> list[np.ndarray | None]:
        """The obstacle and the ceiling, each with a row for every time or one for all."""
        limits = self.equation.obstacle, self.equation.ceiling
        return [None if own is None else own.over_time(times, x=mesh.points) for own in limits]

    def start_from(
        self, function: Function, mesh: Mesh, kinks: Kinks, values: np.ndarray | None = None
    ) -> np.ndarray:
        """The values to step on from, for a payoff or an event."""
        equation, operators = self.equation, [op for op in self.operators if op.mesh is mesh]
        differ = equation.volatility.uses("a") or equation.jumps_use("a")

        def noises(nodes: np.ndarray) -> Iterator[np.ndarray]:
            for operator in operators if differ else operators[:1]:
                yield equation.horizon**0.5 * operator.local.noise(nodes)

        values = np.array(function(mesh.points) if values is None else values)
        axes = range(mesh.dimension if mesh.dimension > 1 else 0)
        still = [axis for axis in axes if not any(op.flows_along(axis) for op in operators)]
        return initial_values(function, values, mesh, noises, self.sign, kinks, still)

    def _start_on(self, mesh: Mesh) -> np.ndarray:
        payoff = self.equation.payoff
        values = np.array(payoff((mesh.size,), t=0.0, x=mesh.points))
        if self.settings.is_stationary:
            return values
        kinks = Kinks.OFF_THE_NODES if self.settings.method == "pcpt" else Kinks.ALL
        return self.start_from(
            lambda x: payoff.unchecked(x.shape[1:], t=0.0, x=x), mesh, kinks, values
        )

    def _renew_choices(self, t: float, is_first: bool) -> None:
        equation, mesh = self.equation, self.mesh
        admissible, generator = equation.admissible, equation.generator
        if admissible and (is_first or admissible.uses("t")):
            self.chooser.restrict(admissible, mesh, self.controls, t)
        if generator and (is_first or generator.coefficient.uses("t")):
            controls = self.controls[: None if generator.coefficient.uses("a") else 1]
            rates = [generator.rates(equation.regime, mesh.samples, t, a) for a in controls]
            self.switching = np.array(rates) * mesh.free
        if self.impulses and not is_first:
            self.impulses.move_to(t)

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


def _refuse_crossing(floor: np.ndarray, ceiling: np.ndarray, mesh: Mesh, times: np.ndarray) -> None:
    floor, ceiling = np.broadcast_arrays(floor, ceiling)
    if (is_below := (ceiling < floor) & ~np.isclose(ceiling, floor, rtol=1e-12, atol=0)).any():
        row, node = np.argwhere(is_below)[0]
        place = format_place(x=mesh.points[:, node], t=times[row] if len(floor) > 1 else None)
        raise InputError(
            f"ceiling is {ceiling[row, node]:.6g} at {place}, below the obstacle's "
            f"{floor[row, node]:.6g}. Say which of the two stands there, as with "
            "ceiling=np.maximum(call_price, obstacle); np.inf is no ceiling."
        )


def at_row(table: np.ndarray, row: int) -> np.ndarray:
    """A table has one row for each step of the stretch, or a single one for all."""
    return table[min(row, len(table) - 1)]
