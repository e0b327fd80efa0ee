"""One regime on the grid: an operator for each control, and the data at each step of a block."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.arrays import packed, stacked
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.feedback.control import FeedbackControl
from pcpt.scheme.grid.initial_values import Kinks, initial_values
from pcpt.scheme.grid.kinks import Function
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.operator import Operator, distinct_sums
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.measure.quadrature import make_rules
from pcpt.scheme.jumps.operators import JumpMoments, JumpOperators
from pcpt.scheme.settings import Settings
from pcpt.scheme.workers import Workers

Part = TypeVar("Part")


class DiscreteRegime:
    """The operators of one regime. `meshes` has each control's grid, and `mesh` is the finest.

    A feedback control starts as the best one at the `first_values` (regime, node).

    Attributes:
        controls: one in each row; in a game, the pairs. A feedback control stands for the first.
        allowed: (time, control, node), where each control is admissible; None if all are.
        switching: (control or 1, time, regime, node), the rates to the other regimes, or None.
    """

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        meshes: list[Mesh],
        workers: Workers,
        may_trace: bool,
        first_values: np.ndarray,
    ) -> None:
        self.equation = equation
        self.settings = settings
        self.sign = 1.0 if equation.maximise else -1.0
        self.mesh = max(meshes, key=lambda mesh: mesh.size)
        self._meshes = meshes
        self._workers = workers
        self.rules = make_rules(equation, self.mesh, settings.eps)
        if settings.optimises_controls:
            self.controls = control_sets.beside_feedback(equation.controls)
        else:
            self.controls = control_sets.discretise(equation.controls, settings.J)
        t = settings.times.end(0)
        jumps = self._per_control(equation.jumps_use("a"), lambda j: self._make_jumps(j, t))
        self._equations = [equation] * len(meshes)
        self.feedback: FeedbackControl | None = None
        if settings.optimises_controls:
            self.feedback = FeedbackControl(equation, settings, self.mesh, jumps[0], first_values)
            self._equations[0] = equation.under(self.feedback)
        self.allowed: np.ndarray | None = None
        self.switching: np.ndarray | None = None
        self._tabulate_choices(np.array([t]))
        drivers = self._per_control(
            equation.driver.uses("a"),
            lambda j: Driver(self._equations[j], meshes[j], self.controls[j], t, may_trace),
        )
        self.drivers = list(dict.fromkeys(drivers))
        self.operators = workers.map(
            lambda j: Operator(
                self._equations[j], settings, meshes[j], self.controls[j], drivers[j], jumps[j], t
            ),
            range(len(meshes)),
        )
        for jump_sum in self.jump_sums:
            jump_sum.inflow.prepare(range(1))

    @property
    def replies(self) -> int:
        """The number of the opponent's replies to each control, which follow it in `controls`."""
        return (
            1 if self.feedback else control_sets.opponents(self.equation.controls, self.settings.J)
        )

    @property
    def jump_sums(self) -> list[JumpSum]:
        return distinct_sums(s for op in self.operators for s in (op.jump_sum, op.weighted_sum))

    @property
    def stencils_vary(self) -> bool:
        """Whether some control's drift, volatility or jumps depend on time."""
        return self._equations[0].operators_use("t")

    def tabulate(self, block: range, times: np.ndarray) -> None:
        """Renew all that depends on time, for the steps that end at these times."""
        jumps = [operator.jumps for operator in self.operators]
        if self.equation.jumps_use("t"):
            (t,) = times.tolist()
            jumps = self._per_control(self.equation.jumps_use("a"), lambda j: self._jumps_at(j, t))
        if self.feedback:
            self.feedback.move_to(block, jumps[0])
        self._tabulate_choices(times)
        for driver in self.drivers:
            driver.prepare(times)
        varying = [j for j, equation in enumerate(self._equations) if equation.operators_use("t")]
        self._workers.map(lambda j: self.operators[j].tabulate(times, jumps[j]), varying)
        for jump_sum in self.jump_sums:
            jump_sum.inflow.prepare(block)

    def obstacles(self, times: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper obstacle as tables (time or 1, node); infinite if absent."""
        floor = _tabulate_obstacle(self.equation.obstacle, -np.inf, times, mesh)
        ceiling = _tabulate_obstacle(self.equation.ceiling, np.inf, times, mesh)
        return floor, ceiling

    def boundary(self, times: np.ndarray, mesh: Mesh) -> np.ndarray:
        """The Dirichlet data as a table (time or 1, fixed node)."""
        if not len(mesh.fixed):
            return np.empty((1, 0))
        return packed(self.equation.exterior.over_time(times, x=mesh.points[:, mesh.fixed]))

    def payoff(self, x: np.ndarray) -> np.ndarray:
        """The payoff at any points, where it need not be finite."""
        return self.equation.payoff.unchecked(x.shape[1:], t=0.0, x=x)

    def smoothed(
        self, function: Function, values: np.ndarray, mesh: Mesh, kinks: Kinks
    ) -> np.ndarray:
        """A payoff or an event's result at the nodes, with cell means near its steps and kinks."""
        equation = self.equation
        operators = [operator.local for operator in self.operators if operator.mesh is mesh]
        differ = equation.volatility.uses("a") or equation.jumps_use("a")

        def noises(nodes: np.ndarray) -> Iterator[np.ndarray]:
            for operator in operators if differ else operators[:1]:
                yield equation.horizon**0.5 * operator.noise(nodes)

        still = []
        if mesh.dimension > 1:
            axes = range(mesh.dimension)
            still = [axis for axis in axes if not any(op.flows_along(axis) for op in operators)]
        return initial_values(function, values, mesh, noises, self.sign, kinks, still)

    def _tabulate_choices(self, times: np.ndarray) -> None:
        admissible = self.equation.admissible
        if admissible and (self.allowed is None or admissible.uses("t")):
            self.allowed = self._admissible_controls(admissible, times)
        rates = self._equations[0].rates
        if rates and (self.switching is None or rates.uses("t")):
            count = len(self.controls) if self.equation.generator_uses("a") else 1
            tables = [
                equation.switching_rates(times, self.mesh.samples, a)
                for equation, a in zip(self._equations[:count], self.controls, strict=False)
            ]
            self.switching = stacked(tables) * self.mesh.free

    def _admissible_controls(self, admissible: Coefficient, times: np.ndarray) -> np.ndarray:
        x = self.mesh.points
        table = stacked([admissible.over_time(times, x=x, a=a) for a in self.controls])
        if (is_odd := (table != 0) & (table != 1)).any():
            raise InputError(
                f"admissible gives {table[is_odd][0]:g}. It must give true or false: write a "
                "comparison, such as (x > 0) | (a <= income)."
            )
        allowed = (table != 0) | ~self.mesh.free
        if self.feedback:  # it is sought among the admissible controls
            allowed[0] = True
        if not (has_any := allowed.any(axis=0)).all():
            row, node = np.argwhere(~has_any)[0]
            place = format_place(x=x[:, node], t=times[row] if admissible.uses("t") else None)
            raise InputError(
                f"admissible allows none of the {len(self.controls)} controls at {place}"
                f"{admissible.in_regime}. Every node needs one: widen the control set, or raise J."
            )
        return packed(allowed.swapaxes(0, 1), np.bool_)

    def _per_control(self, differs: bool, make: Callable[[int], Part]) -> list[Part]:
        """Make one part for each control, shared among those to which it is the same."""
        owners = [j if differs else self._meshes.index(mesh) for j, mesh in enumerate(self._meshes)]
        distinct = list(dict.fromkeys(owners))
        parts = dict(zip(distinct, self._workers.map(make, distinct), strict=True))
        return [parts[owner] for owner in owners]

    def _jumps_at(self, j: int, t: float) -> JumpMoments | None:
        jumps = self.operators[j].jumps
        return jumps if jumps is None or jumps.holds_at(t) else self._make_jumps(j, t)

    def _make_jumps(self, j: int, t: float) -> JumpMoments | None:
        if not self.rules:
            return None
        case = {"a": self.controls[j], "t": t}
        return JumpOperators(self.equation, self.rules, self._meshes[j], case, self.settings.times)


def _tabulate_obstacle(
    obstacle: Coefficient | None, absent: float, times: np.ndarray, mesh: Mesh
) -> np.ndarray:
    if obstacle is None:
        return np.full((1, mesh.size), absent)
    return packed(obstacle.over_time(times, x=mesh.points))
