"""The discrete HJB equation of a whole problem: its grids, regimes and rows."""

from functools import cached_property, partial

import numpy as np

from pcpt.basics.errors import InputError, SolverError
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.arrays import joined
from pcpt.scheme.grid.fitting import fitted
from pcpt.scheme.grid.guess import Guess
from pcpt.scheme.grid.initial_values import Kinks
from pcpt.scheme.grid.mesh import Mesh, empty_region, make_mesh
from pcpt.scheme.grid.region import outside_at
from pcpt.scheme.grid.transfer import Transfer
from pcpt.scheme.hjb.hamiltonian import Hamiltonian, picked
from pcpt.scheme.hjb.interventions import NO_IMPULSES, InterventionTable, intervene
from pcpt.scheme.hjb.monotonicity import SlopeMonitor
from pcpt.scheme.hjb.regime import DiscreteRegime
from pcpt.scheme.hjb.rows_kernel import InstantRows
from pcpt.scheme.hjb.terms import TermPacker
from pcpt.scheme.hjb.terms_kernel import Terms
from pcpt.scheme.jumps.tiled_sum import TiledSum
from pcpt.scheme.settings import Settings
from pcpt.scheme.workers import Workers

_MOST_REPEATS = 40  # of one block, each with more artificial diffusion


class DiscreteHJB:
    """The rows of a problem, tabulated for one block of steps at a time.

    A vector holds the nodes of each regime in turn. It lies on `mesh`, the finest grid, unless each
    control has a grid of its own. `guess` replaces the payoff as a stationary problem's start.

    Attributes:
        operators: those of each regime in turn, with one of `monitors` for each.
        start: for each grid, the values that the first step starts from.
        instant: for each grid, the rows of mass 0.
        impulses: the rows of the impulses, pushes and switches, or None.
        anchor: for a long-run average, the node whose value holds it.
        revision: rises whenever the rows may have changed.
    """

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        workers: Workers,
        may_trace: bool = True,
        guess: Guess | None = None,
    ) -> None:
        self.equation = equation
        self.settings = settings
        self.workers = workers
        self.sign = 1.0 if equation.maximise else -1.0
        self._control_meshes = _make_meshes(equation, settings)
        self.meshes = list(dict.fromkeys(self._control_meshes))
        self.mesh = max(self.meshes, key=lambda mesh: mesh.size)
        t = settings.times.end(0)
        if equation.has_moving_region:
            times = np.linspace(t, settings.horizon, 9)
            masks = [outside_at(layer, self.mesh, times) for layer in equation.layers]
            if all((mask | ~self.mesh.free).all() for mask in masks):
                raise empty_region()
        self.impulses = None
        if equation.intervenes:
            self.impulses = InterventionTable(equation, self.mesh, settings, t)
        self._payoffs = {mesh: self._nodal_payoff(mesh) for mesh in self.meshes}
        first = self._payoffs[self.mesh]
        if guess:
            first = guess.on(self.mesh)
        self.regimes = [
            DiscreteRegime(layer, settings, self._control_meshes, workers, may_trace, first)
            for layer in equation.layers
        ]
        self.operators = [operator for regime in self.regimes for operator in regime.operators]
        self.feedbacks = [regime.feedback for regime in self.regimes if regime.feedback]
        self.start = {mesh: self._smoothed_payoff(mesh) for mesh in self.meshes}
        # Tolerances are relative to the values, or to this where they have all but died out.
        self.least_scale = 1e-4 * float(np.abs(self.start[self.mesh]).max())
        if guess:
            self.start[self.mesh] = first.ravel()
        self.monitors = workers.map(partial(self._make_monitor, t), range(len(self.operators)))
        self._seen = self._share_seen_slopes()
        self.instant: dict[Mesh, InstantRows] = {}
        self.anchor = self.mesh.centre if equation.is_average else None
        self.revision = 0
        self._hamiltonian: Hamiltonian | None = None
        self._hamiltonian_inputs: tuple[int, list[int]] = (-1, [])
        self._repeats = 0

    def tabulate(self, block: range) -> None:
        """Make the rows of these steps."""
        times = self.settings.times.ends(block)
        self.revision += 1
        for regime in self.regimes:
            regime.tabulate(block, times)
        if self.impulses and self.impulses.varies:
            (t,) = times.tolist()
            self.impulses.tabulate(t)
        equation = self.equation
        data = equation.obstacle, equation.ceiling, equation.exterior, equation.inside
        if not self.instant or any(part and part.uses("t") for part in data):
            self.instant = {mesh: self._instant_rows(times, mesh) for mesh in self.meshes}
        if self.mesh.sides.limits_controls.any():
            self._refuse_stranded_nodes()

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The rows of mass 1. They are stacked only on demand, which needs a common grid."""
        revisions = [operator.revision for operator in self.operators]
        made_for, revisions_before = self._hamiltonian_inputs
        if self._hamiltonian and made_for == self.revision:
            return self._hamiltonian
        masks = [regime.allowed for regime in self.regimes if regime.allowed is not None]
        allowed = joined(masks or [np.ones((1, 1, len(self.start[self.mesh])), dtype=bool)])
        if self._hamiltonian and revisions == revisions_before and not self.rates_vary:
            self._hamiltonian.renew_data(allowed)
        else:
            self._hamiltonian = None  # frees the old rows first
            self._hamiltonian = Hamiltonian(
                [regime.operators for regime in self.regimes],
                [
                    regime.transition_rates
                    for regime in self.regimes
                    if regime.transition_rates is not None
                ],
                allowed,
                self.regimes[0].replies,
                self.sign,
                self.workers,
            )
        self._hamiltonian_inputs = self.revision, revisions
        return self._hamiltonian

    @property
    def rates_vary(self) -> bool:
        """Whether the rates between the regimes depend on time."""
        return self.operators[0].equation.generator_uses("t")

    @property
    def is_tridiagonal(self) -> bool:
        """Whether each operator's matrix is, so that a table can hold those of many steps."""
        is_line = self.mesh.dimension == 1 and self.mesh.size > 2 and self.settings.k is None
        return is_line and not any(operator.has_far_links for operator in self.operators)

    @property
    def is_compiled(self) -> bool:
        """Whether the kernels for a line can evaluate every term, without calling Python."""
        drivers = [driver for regime in self.regimes for driver in regime.drivers]
        return (
            self.is_tridiagonal
            and len(self.meshes) == 1
            and not self.equation.jumps_use("t")
            and not any(op.has_edge_gradient and op.driver.affine is None for op in self.operators)
            and all(driver.program and driver.shape == drivers[0].shape for driver in drivers)
            and all(isinstance(s, TiledSum) for regime in self.regimes for s in regime.jump_sums)
        )

    def terms(self) -> Terms:
        """The jump sums and nonlinear drivers of this block, for the kernels on a line."""
        return self._term_packer.pack()

    @property
    def measures_slopes(self) -> bool:
        """Whether some slope of a driver has no proved bound, and is measured at every step."""
        return bool(self._seen.size)

    def revise(self, block: range, u: np.ndarray, choice: np.ndarray) -> bool:
        """Given a block's solution, change the rows that do not yet serve, and say if any did.

        They may need more artificial diffusion, or a better feedback control. For the second, u
        and `choice` must have every step of the block.
        """
        is_revised = self._restore_monotonicity(self.settings.times.end(block[-1]))
        if self.feedbacks and not is_revised:
            weights = picked(self.hamiltonian.diagonal(len(block) - 1), choice[-1])
            parts = zip(
                self.feedbacks, self.by_regime(choice), self.by_regime(weights), strict=True
            )
            values = u.reshape(len(u), len(self.regimes), -1)
            is_revised = any([feedback.improve(values, *arrays) for feedback, *arrays in parts])  # noqa: C419
        if is_revised:
            self.forget_slopes()
        elif self.feedbacks:
            for feedback in self.feedbacks:
                feedback.accept()
        return is_revised

    def _restore_monotonicity(self, t: float) -> bool:
        failed = [monitor for monitor in self.monitors if not monitor.was_monotone(t)]
        self._repeats = self._repeats + 1 if failed else 0
        if self._repeats >= _MOST_REPEATS:
            raise SolverError(
                f"No viscosity keeps the scheme monotone at {failed[0].operator.place(t=t)}: the "
                "driver's slope in z grows without bound. Lower dt, or make it Lipschitz in z."
            )
        for monitor in failed:
            monitor.add_artificial_diffusion()
        return bool(failed)

    def adapt_feedback(self, u: np.ndarray) -> None:
        """Make the feedback controls of a stationary problem the best ones at u."""
        for feedback in self.feedbacks:
            feedback.start_from(u.reshape(len(self.regimes), -1))

    def forget_slopes(self) -> None:
        """Begin new ranges of the slopes that are measured."""
        self._seen[:, 0] = np.inf
        self._seen[:, 1] = -np.inf

    def by_regime(self, values: np.ndarray) -> list[np.ndarray]:
        """Split the last axis of an array into a view for each regime."""
        size = values.shape[-1] // len(self.regimes)
        return [values[..., i * size : (i + 1) * size] for i in range(len(self.regimes))]

    def obstacles(self, times: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper obstacle as tables (time or 1, node), on fixed nodes too."""
        floors, ceilings = zip(*(r.obstacles(times, mesh) for r in self.regimes), strict=True)
        return joined(list(floors)), joined(list(ceilings))

    def within_obstacles(self, u: np.ndarray, t: float, mesh: Mesh) -> np.ndarray:
        """Put u between the obstacles of one time."""
        floor, ceiling = self.obstacles(np.array([t]), mesh)
        return np.minimum(np.maximum(u, floor[0]), ceiling[0])

    def value_at_time_zero(self) -> tuple[np.ndarray, np.ndarray]:
        """The payoff after the decisions that take no time, and the impulses that are made."""
        u = self._payoffs[self.mesh].ravel()
        if not self.impulses:
            return u, np.empty(0, np.int64)
        u = self.within_obstacles(u, 0.0, self.mesh)
        offer, impulse = intervene(self.impulses.rows, self.sign, u)
        is_made = self.sign * offer > self.sign * u
        return np.where(is_made, offer, u), np.where(is_made, impulse, -1)

    def on_mesh(self, components: np.ndarray, mesh: Mesh) -> np.ndarray:
        """Move a vector for each control from that control's grid to this one."""
        if len(self.meshes) == 1:
            return components
        pairs = zip(self._control_meshes, components, strict=True)
        return np.array([self._transfers[source, mesh](u[: source.size]) for source, u in pairs])

    @cached_property
    def _transfers(self) -> dict[tuple[Mesh, Mesh], Transfer]:
        method = self.settings.transfer
        return {(a, b): Transfer(a.axes, b.axes, method) for a in self.meshes for b in self.meshes}

    @cached_property
    def _term_packer(self) -> TermPacker:
        return TermPacker(self.monitors, self._seen)

    def _instant_rows(self, times: np.ndarray, mesh: Mesh) -> InstantRows:
        floor, ceiling = self.obstacles(times, mesh)
        if self.equation.obstacle and self.equation.ceiling:
            _refuse_crossing(floor, ceiling, mesh, times)
        fixed = np.concatenate([mesh.fixed + i * mesh.size for i in range(len(self.regimes))])
        floor[:, fixed] = -np.inf
        ceiling[:, fixed] = np.inf
        boundary = joined([regime.boundary(times, mesh) for regime in self.regimes])
        impulses = self.impulses.rows if self.impulses else NO_IMPULSES
        return InstantRows(floor, ceiling, impulses, fixed, boundary, self.sign)

    def _refuse_stranded_nodes(self) -> None:
        """On a constrained side, some control must stay inside, or a decision must end or move."""
        instant = self.instant[self.mesh]
        stopping = instant.floor if self.sign > 0 else instant.ceiling
        for regime, stops in zip(self.regimes, self.by_regime(np.isfinite(stopping)), strict=True):
            assert regime.allowed is not None
            has_a_way = regime.allowed.any(axis=1).all(axis=0) | stops.all(axis=0)
            if self.impulses:
                has_a_way |= np.isfinite(self.impulses.rows.rewards[regime.equation.regime]).any(0)
            if not has_a_way.all():
                who = "the drift or the noise carries"
                if regime.equation.controls is not None:
                    who = "every control lets the drift or the noise carry"
                raise InputError(
                    f"The side at {format_place(x=self.mesh.points[:, has_a_way.argmin()])}"
                    f"{regime.equation.drift.in_regime} is 'constrained', but {who} the state out "
                    "there. Allow a control with no noise across the side and no outward drift, or "
                    "make the side 'reflecting' or 'fixed'."
                )

    def _nodal_payoff(self, mesh: Mesh) -> np.ndarray:
        layers = self.equation.layers
        return np.array([layer.payoff((mesh.size,), t=0.0, x=mesh.points) for layer in layers])

    def _smoothed_payoff(self, mesh: Mesh) -> np.ndarray:
        if self.settings.is_stationary:
            return self._payoffs[mesh].ravel()
        kinks = Kinks.OFF_THE_NODES if self.settings.traits.has_components else Kinks.ALL
        parts = zip(self.regimes, self._payoffs[mesh], strict=True)
        return joined([regime.smoothed(regime.payoff, u, mesh, kinks) for regime, u in parts])

    def _make_monitor(self, t: float, index: int) -> SlopeMonitor:
        operator = self.operators[index]
        start = self.by_regime(self.start[operator.mesh])[operator.equation.regime]
        return SlopeMonitor(operator, start, t)

    def _share_seen_slopes(self) -> np.ndarray:
        """Give the monitors views of one array, which the kernels write to as well."""
        variables = max(len(m.measured) * m.measured.any() for m in self.monitors)
        seen = np.empty((len(self.monitors), 2, variables, self.mesh.size))
        seen[:, 0] = np.inf
        seen[:, 1] = -np.inf
        for monitor, part in zip(self.monitors, seen, strict=True):
            monitor.seen = part[:, : len(monitor.measured), : monitor.operator.mesh.size]
        return seen


def _make_meshes(equation: Equation, settings: Settings) -> list[Mesh]:
    """Make each control's grid, with nodes on the obstacles' peaks. All regimes share them."""
    obstacles = [
        (obstacle, sign)
        for layer in equation.layers
        for obstacle, sign in ((layer.obstacle, 1.0), (layer.ceiling, -1.0))
        if obstacle
    ]
    meshes = {
        grid: fitted(make_mesh(equation, *grid), obstacles, equation.horizon)
        for grid in dict.fromkeys(settings.grids)
    }
    return [meshes[grid] for grid in settings.grids * (settings.controls // len(settings.grids))]


def _refuse_crossing(floor: np.ndarray, ceiling: np.ndarray, mesh: Mesh, times: np.ndarray) -> None:
    floor, ceiling = np.broadcast_arrays(floor, ceiling)
    if not (is_below := ceiling < floor).any():
        return
    if (is_below := is_below & ~np.isclose(ceiling, floor, rtol=1e-12, atol=0)).any():
        row, node = np.argwhere(is_below)[0]
        t = times[row] if len(floor) > 1 else None
        raise InputError(
            f"ceiling is {ceiling[row, node]:.6g} at "
            f"{format_place(x=mesh.points[:, node % mesh.size], t=t)}, below the obstacle's "
            f"{floor[row, node]:.6g}. Say which of the two stands there, as with "
            "ceiling=np.maximum(call_price, obstacle); np.inf is no ceiling."
        )
