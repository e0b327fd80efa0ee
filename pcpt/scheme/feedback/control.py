"""A continuous control as a table over the nodes and the steps of a block.

It gives one row of the discrete equation. Policy iteration goes round the whole block: the steps
are solved with the table as it is, the Hamiltonian is then maximised at every node and step of that
solution, and the steps are taken again until that gains nothing. The gain is the residual of the
HJB equation with all controls, so its sum over the steps bounds the error.
"""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.control_sets import ControlBox, beside_feedback
from pcpt.problem.equation import Equation
from pcpt.scheme.feedback import global_search
from pcpt.scheme.feedback.local_search import Search, climb
from pcpt.scheme.feedback.objective import CannotOptimise, Objective, Surroundings, make_objective
from pcpt.scheme.feedback.staying import Staying
from pcpt.scheme.grid.state_constraints import StateConstraints
from pcpt.scheme.settings import ROUND_OFF, Settings
from pcpt.scheme.state import Resumable

# The error that the controls may leave, relative to the value: this over the cube of the cells on
# an axis, which is below what extrapolation leaves of the scheme's own, within these limits.
_ERROR_CONSTANT = 0.1
_ERROR_LIMITS = (1e-9, 1e-5)
_FOR_SHARP_CONTROLS = 1e-5  # a control's own error is about the root of the value's
_SEARCH_SHARE = 0.1  # of that, which the search at a node may leave
_SCANNED_EVERY = 8  # steps; and the last before each date
# Iterations within which the residual must halve, or what is left is reported. Without a horizon a
# decision may have to spread across the grid, and the residual does not fall meanwhile.
_PATIENCE = 10
_STATIONARY_PATIENCE = 40
_HOPELESS = 1e-3  # a relative residual that is left, beyond which lists of controls do better
_OF_RELATIVE_VALUES = 1e-4  # the least scale of a long-run average, which may be 0
_RUNAWAY = 1.2  # the growth of the value in each iteration, as the controls grow


class FeedbackControl(Resumable):
    """The feedback control of one regime. It starts as the best one at the values (regime, node).

    Attributes:
        table: (axis of the box, time, node), for the block's `times`. The rows are made from it.
        best: the same, optimised at the latest solution.
        steps: those of the local search, in the same shape.
        trend: (axis, node), the controls' derivative in time, by which the next block starts.
        u: the latest values of all regimes.
        error: the sum over the steps so far of the largest residual, relative to the values.
        is_at_infinity: the nodes on which no finite control is the best, at the latest time.
        was_misled: whether a local search missed a better optimum in this block. The next block
            then looks further from its first iteration on, and not only at its last.
    """

    state_names = ("best", "steps", "times", "trend", "u", "error", "was_misled")

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        surroundings: Surroundings,
        constraints: StateConstraints | None,
        u: np.ndarray,
    ) -> None:
        self.box = ControlBox(equation.controls)
        self._equation = equation
        self._settings = settings
        self._mesh = mesh = surroundings.mesh
        self._surroundings = surroundings
        self._constraints = constraints
        self._corners = beside_feedback(equation.controls).reshape(settings.controls, -1).T
        # Without cells to refine, only the steps limit the accuracy, if there are any.
        cells = mesh.cells.max(where=~mesh.sides.integers, initial=0)
        cells = cells or (np.inf if settings.is_stationary else 4 * settings.steps)
        self._tolerance = float(np.clip(_ERROR_CONSTANT / cells**3.0, *_ERROR_LIMITS))
        if settings.has_sharp_controls:
            self._tolerance *= _FOR_SHARP_CONTROLS
        self._block = range(0)
        self.times = np.array([settings.times.end(0)])
        self.error = 0.0
        self.was_misled = True
        self.is_at_infinity = np.zeros(mesh.size, dtype=bool)
        self.staying = self._find_staying()
        self.start_from(u)
        self.trend = np.zeros(self.table[:, 0].shape)

    def start_from(self, u: np.ndarray) -> None:
        """Take the best controls at values that stay the same in all steps of the block."""
        self.u = u
        values = np.broadcast_to(u, (len(self.times), *u.shape))
        objective = self._objective(values)
        controls, heights = global_search.scan(objective)
        if not np.isfinite(heights).all():
            raise CannotOptimise("no control of the finest lattice is admissible somewhere")
        shape = (len(controls), *values[:, 0].shape)
        self.table = self.best = np.ascontiguousarray(controls).reshape(shape)
        self.steps = global_search.first_steps(self.box, controls).reshape(shape)
        if self._settings.is_stationary:  # a payoff's kinks say little of the first steps
            allowed = self._tolerance * self._scales(values) / self._settings.horizon
            self._optimise(objective, _SEARCH_SHARE * allowed.ravel())

    def at(self, times: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The controls (axis, time, point) of the nearest free nodes, at times of the block."""
        table = self.table[:, np.searchsorted(self.times[:-1], times)]
        if x is self._mesh.samples:
            return table.take(self._mesh.nearest_free, axis=-1)
        corners, fractions = self._mesh.locate(x)
        nearest = corners + self._mesh.strides @ (fractions > 0.5)
        return table[..., self._mesh.nearest_free[nearest]]

    def move_to(self, block: range, surroundings: Surroundings) -> None:
        """Extrapolate the controls into a new block. For the present one, keep them."""
        self._surroundings = surroundings
        if block == self._block:
            return
        self._block = block
        self._residuals: list[float] = []
        self._gains: list[float] = []  # the value at the grid's centre, after each iteration
        self._looks_further = self.was_misled
        self.was_misled = False
        times = self._settings.times.ends(block)
        self._before = self.times[-1], self.best[:, -1]
        ahead = self.best[:, -1:] + self.trend[:, None] * (times - self.times[-1])[:, None]
        lo, hi = self.box.bracket(self.best[:, -1])
        for axis in self.box.unbounded_axes:  # a utility may be infinite at the finite end
            lo[axis], hi[axis] = ((end[axis] + self.best[axis, -1]) / 2 for end in (lo, hi))
        self.table = np.clip(ahead, lo[:, None], hi[:, None])
        self.steps = self.steps[:, -1:].repeat(len(times), axis=1)
        self.times = times
        if self.staying and self.staying.varies:
            self.staying = staying = self._find_staying()
            assert staying is not None
            self.table[..., staying.constraints.nodes] = staying.controls
        if self._equation.admissible and self._equation.admissible.uses("t"):
            self.start_from(self.u)

    def improve(self, u: np.ndarray, choice: np.ndarray, weights: np.ndarray) -> bool:
        """Optimise at the block's solution, and say whether the steps must be taken again.

        `u` is (time, regime, node), and `choice` the row that each step chose. `weights` are the
        sizes of those rows, by which round-off in the Hamiltonian scales.
        """
        settings = self._settings
        self.u = u[-1]
        self.best = np.ascontiguousarray(np.where(choice > 0, self._corners[:, choice], self.table))
        lengths = settings.times.length(np.arange(self._block.start, self._block.stop))[:, None]
        scales = self._scales(u)
        noise = ROUND_OFF * weights * np.abs(u[:, self._equation.regime])
        allowed = (self._tolerance / settings.steps * scales / lengths + noise).ravel()
        objective = self._objective(u)
        search = self._optimise(objective, _SEARCH_SHARE * allowed)
        if self._looks_further or (search.gains <= allowed).all():
            local_gains = search.gains.copy()
            self._look_further(objective, search, allowed)
            self._looks_further = bool((search.gains > local_gains + allowed).any())
            self.was_misled |= self._looks_further
        gains = np.maximum(search.gains.reshape(scales.shape) - noise, 0)
        self._residual = float((gains * lengths / scales).max(axis=1).sum())
        is_solved = (search.gains <= allowed).all()
        value = u[-1, self._equation.regime, self._mesh.centre]
        self._gains.append(value if self._equation.maximise else -value)
        if self.box.unbounded_axes:
            self._look_to_infinity(objective, search, is_solved)
        if is_solved:
            return False
        self._residuals.append(self._residual)
        if not _has_stalled(
            self._residuals, _STATIONARY_PATIENCE if settings.is_stationary else _PATIENCE
        ):
            self.table = self.best
            return True
        if self._residual > _HOPELESS:
            raise CannotOptimise("policy iteration does not settle")
        return False

    def accept(self) -> None:
        """Hear that the block's steps stand."""
        self.error += self._residual
        middle = len(self.times) // 2 - 1
        t, controls = (self.times[middle], self.best[:, middle]) if middle >= 0 else self._before
        if self.times[-1] > t and not self._equation.admissible:  # a trend might leave that set
            self.trend = (self.best[:, -1] - controls) / (self.times[-1] - t)
            if self.staying:
                self.trend[:, self.staying.constraints.nodes] = 0

    def central_gains(self, u: np.ndarray) -> np.ndarray:
        """Return (time, node): what central differences would gain by leaving the table's control.

        `u` is the block's solution (time, regime, node).
        """
        objective = self._objective(u).without_upwinding()
        controls = self.table.reshape(len(self.table), -1)
        before = objective(controls)
        tolerances = self._tolerance / self._settings.horizon * self._scales(u).ravel()
        search = _climb_from(objective, controls.copy(), tolerances)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(search.heights - before, posinf=0).reshape(len(u), -1)

    def _find_staying(self) -> Staying | None:
        if self._constraints is None or not len(self._constraints.nodes):
            return None
        jumps = self._surroundings.jumps
        compensator = None if jumps is None else jumps.compensator
        return Staying(self._equation, self._constraints, compensator, self.times)

    def _look_to_infinity(self, objective: Objective, search: Search, is_solved: bool) -> None:
        """Note where the best control lies at infinity, and raise if the value goes there too."""
        recent = np.array(self._gains[-_PATIENCE:])
        runs_away = len(recent) == _PATIENCE and recent[0] > 0
        runs_away = runs_away and bool((recent[1:] > _RUNAWAY * recent[:-1]).all())
        if not (runs_away or (is_solved and self._block.stop == self._settings.steps)):
            return
        last = np.arange(len(search.heights))[-self._mesh.size :]
        controls = search.controls[:, last]
        rises = global_search.rises_for_ever(objective.select(last), controls, search.heights[last])
        self.is_at_infinity = rises
        if runs_away and rises.any():
            node = int(np.abs(controls * rises).max(axis=0).argmax())
            raise at_infinity(self._mesh.points[:, node], controls[:, node])

    def _objective(self, u: np.ndarray) -> Objective:
        objective = make_objective(
            self._equation, self.box, self._surroundings, self.staying, self.times, u
        )
        # The kink of upwinding is convex for one of two players, and would leave no saddle point.
        return objective.without_upwinding() if self.box.is_game else objective

    def _scales(self, u: np.ndarray) -> np.ndarray:
        """What errors are relative to: each value, but no less than a share of a typical one."""
        sizes = np.abs(u[:, self._equation.regime])
        if self._equation.is_average:  # every node's residual is an error of the average
            sizes = np.abs(u[:, 0, self._mesh.centre, None]) + _OF_RELATIVE_VALUES * sizes
        last = sizes[-1]
        least = max(1e-2 * np.median(last), 1e-6 * last.max())
        # On a domain that spans many powers of ten, the typical value is that near the focus.
        if near_the_focus := last[self._mesh.around_the_focus()].max():
            least = min(least, near_the_focus)
        return sizes + (least or 1.0)

    def _optimise(self, objective: Objective, tolerances: np.ndarray) -> Search:
        """Move the controls in `best` to local optima."""
        controls, steps = (part.reshape(len(part), -1) for part in (self.best, self.steps))
        search = Search.start(objective, controls, steps, tolerances)
        if not np.isfinite(search.heights).all():
            raise CannotOptimise("the Hamiltonian is not finite at the solution")
        climb(objective, search)
        return search

    def _look_further(self, objective: Objective, search: Search, allowed: np.ndarray) -> None:
        """Check the local optima of some steps. Where one is in doubt, search anew at all steps."""
        times = self._settings.times
        numbers = np.arange(self._block.start, self._block.stop)
        is_last = (numbers == times.steps - 1) | (times.since_start(numbers + 1) == 0)
        (points,) = np.nonzero((is_last | (numbers % _SCANNED_EVERY == 2)).repeat(self._mesh.size))
        if not len(points):
            return
        sample = objective.select(points), search.controls[:, points], search.heights[points]
        global_search.confirm_pointwise(*sample, search.tolerances[points])
        if len(self.box.open_axes) > 1 and (ridges := global_search.on_a_ridge(*sample)).any():
            _leave_ridges(objective, search, self._at_all_times(points[ridges]))
        if (elsewhere := global_search.better_elsewhere(*sample, allowed[points])).any():
            if self.box.is_game:
                raise CannotOptimise("the game has no saddle point")
            points = self._at_all_times(points[elsewhere], neighbours=_SCANNED_EVERY)
            part = objective.select(points)
            controls, _ = global_search.scan(part)
            search.adopt(points, _climb_from(part, controls, search.tolerances[points]))

    def _at_all_times(self, points: np.ndarray, neighbours: int = 0) -> np.ndarray:
        """The points of the block on the same nodes as these, or within so many nodes of them."""
        mesh = self._mesh
        nodes = np.unique(points % mesh.size)
        for _ in range(neighbours):
            nodes = np.unique([nodes, *mesh.below[:, nodes], *mesh.above[:, nodes]])
        return (mesh.size * np.arange(len(self.times))[:, None] + nodes).ravel()


class OptimumAtInfinity(InputError):
    """No finite control is the best one."""


def at_infinity(x: np.ndarray, a: np.ndarray) -> OptimumAtInfinity:
    return OptimumAtInfinity(
        f"The best control lies at infinity: at {format_place(x=x)}, the larger it is the better, "
        f"also beyond {format_place(a=a)}. Check the sense and the signs, give the control a cost "
        "that grows faster than its gain, or bound it. For moves that take no time, use pushes."
    )


def _has_stalled(residuals: list[float], patience: int) -> bool:
    """Whether the largest of the last residuals is hardly below that of as many before."""
    recent, earlier = residuals[-patience:], residuals[-2 * patience : -patience]
    return len(earlier) == patience and max(recent) > max(earlier) / 2


def _climb_from(objective: Objective, controls: np.ndarray, tolerances: np.ndarray) -> Search:
    steps = global_search.first_steps(objective.box, controls)
    search = Search.start(objective, controls, steps, tolerances)
    climb(objective, search)
    return search


def _leave_ridges(objective: Objective, search: Search, points: np.ndarray) -> None:
    """Start again from the optimum without upwinding, which is within O(h) of that on its ridge."""
    part = objective.select(points)
    smooth = part.without_upwinding()
    optimum = _climb_from(smooth, search.controls[:, points], search.tolerances[points])
    if (
        objective.box.is_game
        or global_search.on_a_ridge(smooth, optimum.controls, optimum.heights).any()
    ):
        raise CannotOptimise("a kink or a constraint runs across the axes of the controls")
    search.adopt(points, _climb_from(part, optimum.controls, optimum.tolerances))
