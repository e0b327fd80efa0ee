"""One regime on the grid: an operator for each control, and the data at each step of a block."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.problem.equation import Equation
from pcpt.problem.staying import listed_controls
from pcpt.scheme.compiled.arrays import at_row, packed, stacked
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.feedback.control import FeedbackControl
from pcpt.scheme.feedback.objective import Surroundings
from pcpt.scheme.grid.initial_values import Kinks, initial_values
from pcpt.scheme.grid.kinks import Function
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.region import Region, outside_at
from pcpt.scheme.grid.state_constraints import Motion, StateConstraints
from pcpt.scheme.hjb.operator import Operator, distinct_sums
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.links import JumpLinks, make_links
from pcpt.scheme.jumps.measure.quadrature import Rule, make_rules
from pcpt.scheme.jumps.operators import JumpMoments, JumpOperators
from pcpt.scheme.settings import Settings
from pcpt.scheme.workers import Workers

Part = TypeVar("Part")


class DiscreteRegime:
    """The operators of one regime. `meshes` has each control's grid, and `mesh` is the finest.

    A feedback control starts as the best one at the values (regime, node) in `start`. If that is
    another regime instead, this one shares its controls, its feedback and its quadrature.

    Attributes:
        controls: one in each row; in a game, the pairs. A feedback control stands for the first.
        allowed: (time, control, node), where each control is admissible; None if all are.
        transition_rates: (control or 1, time, regime, node), to the other regimes, or None.
    """

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        meshes: list[Mesh],
        workers: Workers,
        may_trace: bool,
        start: "np.ndarray | DiscreteRegime",
    ) -> None:
        self.equation = equation
        self.settings = settings
        self.sign = 1.0 if equation.maximise else -1.0
        self.mesh = max(meshes, key=lambda mesh: mesh.size)
        self._meshes = meshes
        self._workers = workers
        self._leader = start if isinstance(start, DiscreteRegime) else None
        self.rules: list[Rule] = (
            self._leader.rules if self._leader else make_rules(equation, self.mesh, settings.eps)
        )
        self.controls: np.ndarray = self._list_controls()
        t = settings.times.end(0)
        jumps = self._per_control(equation.jumps_use("a"), lambda j: self._make_jumps(j, t))
        self._links = self._make_links(t)
        self._regions = self._make_regions(np.array([t]))
        self._constraints = None
        if equation.sides.limits_controls.any() and not self._leader:
            self._constraints = StateConstraints(equation, self.mesh)
        self._equations = [equation] * len(meshes)
        self.feedback: FeedbackControl | None = None
        if isinstance(start, DiscreteRegime):
            self.feedback = start.feedback
        elif settings.optimises_controls:
            self.feedback = FeedbackControl(
                equation, settings, self._surroundings(jumps), self._constraints, start
            )
        if self.feedback:
            self._equations[0] = equation.under(self.feedback)
        self.allowed: np.ndarray | None = None
        self.transition_rates: np.ndarray | None = None
        self._tabulate_choices(np.array([t]), jumps)
        drivers = self._per_control(
            equation.driver.uses("a"),
            lambda j: Driver(self._equations[j], meshes[j], self.controls[j], t, may_trace),
        )
        self.drivers = list(dict.fromkeys(drivers))
        self.operators = workers.map(
            lambda j: Operator(
                self._equations[j],
                settings,
                meshes[j],
                self.controls[j],
                drivers[j],
                jumps[j],
                t,
                self._links[j],
                self._regions.get(meshes[j]),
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
        if any(source.is_linked and source.size.uses("t") for source in self.equation.sources):
            self._links = self._make_links(float(times[0]))
        if self.equation.inside and self.equation.inside.uses("t"):
            self._regions = self._make_regions(times)
        if self.feedback and not self._leader:
            self.feedback.move_to(block, self._surroundings(jumps))
        self._tabulate_choices(times, jumps)
        for driver in self.drivers:
            driver.prepare(times)
        varying = [j for j, equation in enumerate(self._equations) if equation.operators_use("t")]
        for operator in self.operators:
            operator.times = times

        def renew(j: int) -> None:
            region = self._regions.get(self._meshes[j])
            self.operators[j].tabulate(times, jumps[j], self._links[j], region)

        self._workers.map(renew, varying)
        for jump_sum in self.jump_sums:
            jump_sum.inflow.prepare(block)

    def obstacles(self, times: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper obstacle as tables (time or 1, node); infinite if absent.

        Beyond the region both are the exterior, which holds the value there.
        """
        floor = _tabulate_obstacle(self.equation.obstacle, -np.inf, times, mesh)
        ceiling = _tabulate_obstacle(self.equation.ceiling, np.inf, times, mesh)
        if self.equation.inside:
            is_outside = outside_at(self.equation, mesh, times)
            (nodes,) = np.nonzero(is_outside.any(axis=0))
            # The exterior may be 0 / 0 at t = 0, where no step reads it.
            later = np.maximum(times, 1e-9 * self.settings.horizon)
            values = self.equation.exterior.over_time(later, x=mesh.points[:, nodes])
            exterior = np.zeros((len(values), mesh.size))
            exterior[:, nodes] = values
            floor, ceiling = (np.where(is_outside, exterior, limit) for limit in (floor, ceiling))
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

        still = np.flatnonzero(mesh.sides.integers).tolist()
        if mesh.dimension > 1:
            axes = range(mesh.dimension)
            still = [axis for axis in axes if not any(op.flows_along(axis) for op in operators)]
        return initial_values(function, values, mesh, noises, self.sign, kinks, still)

    def is_outside(self, row: int) -> np.ndarray:
        """Return which nodes lie beyond the region, in one step of the block."""
        return at_row(self._regions[self.mesh].is_outside, row)

    def _list_controls(self) -> np.ndarray:
        if self._leader:
            return self._leader.controls
        if self.settings.optimises_controls:
            return control_sets.beside_feedback(self.equation.controls)
        return listed_controls(self.equation, self.settings.J)

    def _tabulate_choices(self, times: np.ndarray, jumps: list[JumpMoments | None]) -> None:
        equation = self.equation
        inputs = [equation.admissible]
        if self._constraints:
            inputs += [equation.drift, equation.volatility]
        if any(part and (self.allowed is None or part.uses("t")) for part in inputs):
            self.allowed = self._allowed_controls(times, jumps)
        rates = self._equations[0].rates
        if rates and (self.transition_rates is None or rates.uses("t")):
            count = len(self.controls) if self.equation.generator_uses("a") else 1
            tables = [
                equation.transition_rates(times, self.mesh.samples, a)
                for equation, a in zip(self._equations[:count], self.controls, strict=False)
            ]
            self.transition_rates = stacked(tables) * self.mesh.free

    def _allowed_controls(self, times: np.ndarray, jumps: list[JumpMoments | None]) -> np.ndarray:
        allowed = np.ones((len(self.controls), 1, self.mesh.size), dtype=bool)
        if self.equation.admissible:
            allowed = self._admissible_controls(self.equation.admissible, times)
        if constraints := self._constraints:
            motion = self._motion_across(constraints, times, jumps)
            on_sides = constraints.allowed(motion, allowed[..., constraints.nodes])
            allowed = np.array(np.broadcast_to(allowed, (*on_sides.shape[:2], self.mesh.size)))
            allowed[..., constraints.nodes] = on_sides
        return packed(allowed.swapaxes(0, 1), np.bool_)

    def _motion_across(
        self, constraints: StateConstraints, times: np.ndarray, jumps: list[JumpMoments | None]
    ) -> Motion:
        """A feedback control is judged by the one of its set that stays inside best."""
        equation = self.equation
        motions = [self.feedback.staying.motion] if self.feedback and self.feedback.staying else []
        for a, moments in list(zip(self.controls, jumps, strict=True))[len(motions) :]:
            x, _, compensator = constraints.points(moments.compensator if moments else None)
            drift = equation.drift.over_time(times, x=x, a=a) - compensator
            motions.append(
                constraints.motion(drift, equation.volatility.over_time(times, x=x, a=a))
            )
        return Motion(*np.broadcast_arrays(*map(stacked, map(list, zip(*motions, strict=True)))))

    def _surroundings(self, jumps: list[JumpMoments | None]) -> Surroundings:
        return Surroundings(self.mesh, jumps[0], self._links[0], self._regions.get(self.mesh))

    def _make_links(self, t: float) -> list[list[JumpLinks]]:
        equation = self.equation
        differ = any(source.is_linked and source.size.uses("a") for source in equation.sources)
        return self._per_control(
            differ, lambda j: make_links(equation, self._meshes[j], {"t": t, "a": self.controls[j]})
        )

    def _make_regions(self, times: np.ndarray) -> dict[Mesh, Region]:
        meshes = dict.fromkeys(self._meshes) if self.equation.inside else {}
        return {mesh: Region(self.equation, mesh, times) for mesh in meshes}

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
        return allowed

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
