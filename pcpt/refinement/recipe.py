"""One run of a refinement: all that decides its result, apart from the problem."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pcpt.problem import Problem
from pcpt.problem.cutting import changed_exterior, cut_to
from pcpt.problem.equation import Equation
from pcpt.problem.events import Event
from pcpt.problem.sides import Kind
from pcpt.refinement.grid.control_lists import Lists
from pcpt.refinement.grid.outline import Axis, is_even
from pcpt.scheme.grid.mesh import OutlinedGrid, subdivide

_FIRST_STEPS = {1: 6, 2: 4, 3: 3}
_FIRST_IMPULSE_CELLS = 12  # on an axis of the impulses' choices; they are halved with the grid's
_SLICES = {1: 33, 2: 11, 3: 5}


@dataclass(frozen=True)
class Recipe:
    """Its repr names it.

    Attributes:
        depths: how often the outline's cells are halved on each axis, and then the first steps.
            A stationary problem has no entry for the steps.
        counters: the axes that are never refined, whatever their depth.
        dates: on which a coefficient was found to jump.
        lists: the points that stand for continuous controls, and for the opponent's.
        optimises_controls: whether those are optimised at each node instead.
        tolerance: of the solver's iteration, for each step.
        more_steps: a factor on the first steps.
        eps: None lets it follow the grid.
        is_centred: whether it has plain central differences in place of monotone ones.
        is_corrected: whether the error of the artificial diffusion is taken off its values.
        finds_occupation: whether it also finds where the paths from the points spend their time.
        is_upwinded: whether a ladder has shown that artificial diffusion costs it an order.
        scans_time: whether the solver looks for what happens between its steps.
        staggered: the axes on which the nodes are moved by half a cell.
        more_impulses: a factor on the cells between the choices of an impulse.
        changes_side: a side, as (axis, end), with the kind that it gets instead of its own.
        units: the sizes that the problem assumes of its unbounded controls.
        shifts_exterior: (axis, end, number), to add a number to the exterior at one side.
    """

    outline: tuple[Axis, ...]
    depths: tuple[int, ...]
    counters: tuple[int, ...] = ()
    method: str = "bdf2"
    dates: tuple[float, ...] = ()
    lists: Lists | None = None
    optimises_controls: bool = False
    tolerance: float = 1e-11
    scans_time: bool = False
    more_steps: int = 1
    eps: float | None = None
    is_centred: bool = False
    is_corrected: bool = False
    finds_occupation: bool = False
    is_upwinded: bool = field(default=False, repr=False)
    staggered: tuple[int, ...] = ()
    more_impulses: int = 1
    changes_side: tuple[tuple[int, int], Kind] | None = None
    units: tuple[float, ...] = ()
    shifts_exterior: tuple[int, int, float] | None = None

    def as_record(self) -> dict[str, Any]:
        """Return the recipe of a ladder's run as plain data, for `from_record`."""
        return asdict(self)

    @staticmethod
    def from_record(record: dict[str, Any]) -> "Recipe":
        entries = {name: _as_tuples(entry) for name, entry in record.items() if name != "lists"}
        if lists := record["lists"]:
            entries["lists"] = Lists(lists["cells"], _as_tuples(lists["points"]))
        return Recipe(**entries)

    def finer(self, by: Any = 1) -> "Recipe":
        """By one number for all sources, or one each. None goes below the outline."""
        return replace(self, depths=tuple(np.maximum(np.add(self.depths, by), 0).tolist()))

    def half_again(self) -> "Recipe":
        """With 1.5 times the cells and the steps, on a ladder that starts from three times them."""
        outline = list(self.outline)
        for axis in self.refined_axes:
            nodes = np.array(outline[axis])
            outline[axis] = tuple(subdivide(nodes, 3 * (len(nodes) - 1)).tolist())
        return replace(
            self.finer(-1),
            outline=tuple(outline),
            more_steps=3 * self.more_steps,
            more_impulses=3 * self.more_impulses,
        )

    @property
    def refined_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.outline)) if axis not in self.counters)

    @property
    def impulse_points(self) -> int:
        """The fewest on an axis of the choices of an impulse."""
        depth = max((self.depths[axis] for axis in self.refined_axes), default=self.level)
        return self.more_impulses * (_FIRST_IMPULSE_CELLS << depth) + 1

    @property
    def level(self) -> int:
        """How many runs lie below it on its ladder."""
        return min(self.depths)

    @property
    def cells(self) -> list[int]:
        return [
            (len(nodes) - 1) << (0 if axis in self.counters else self.depths[axis])
            for axis, nodes in enumerate(self.outline)
        ]

    @property
    def bounds(self) -> np.ndarray:
        return np.array([[axis[0], axis[-1]] for axis in self.outline])

    def posed(self, problem: Problem) -> Problem:
        """On this domain and with these dates, but with its own controls."""
        changes: dict[str, Any] = {}
        problem = cut_to(
            problem, self.bounds, dict([self.changes_side] if self.changes_side else [])
        )
        if self.shifts_exterior:
            axis, end, shift = self.shifts_exterior
            place = self.outline[axis][-end]
            changes["exterior"] = changed_exterior(
                problem._equation, partial(_shifted, axis, end, place, shift)
            )
        if self.dates:
            events = [problem.events] if isinstance(problem.events, Event) else problem.events
            changes["events"] = [*(events or ()), Event(self.dates)]
        return replace(problem, **changes) if changes else problem

    def with_its_lists(self, problem: Problem) -> Problem:
        """Return the posed problem, with the lists that stand for its continuous controls."""
        posed = self.posed(problem)
        return replace(posed, **self.lists.arguments(problem)) if self.lists else posed

    def arguments(self, equation: Equation, focus: np.ndarray) -> dict[str, Any]:
        """Of `solve`, for the posed problem."""
        d, lengths = max(len(self.refined_axes), 1), np.diff(self.bounds)[:, 0]
        found: dict[str, Any] = {"h": (lengths / self.cells).tolist(), "method": self.method}
        found |= {"scans_time": self.scans_time, "eps": self.eps, "is_centred": self.is_centred}
        found["optimises_controls"] = self.optimises_controls
        found["impulse_points"] = self.impulse_points if equation.impulses else 0
        is_graded = self.staggered or not all(map(is_even, self.outline))
        found["grid"] = OutlinedGrid(
            focus.tolist() if is_graded else None,
            outline=self.outline,
            staggered=self.staggered,
        )
        if equation.is_stationary:
            return found | {"tolerance": self.tolerance}
        stretches = np.diff(sorted({0.0, *equation.calendar.dates, equation.horizon}))
        # Unequal stretches must have a few steps each, or halving dt would not double them.
        each = 2 if np.ptp(stretches) < 1e-7 * stretches[0] else 4
        first = len(stretches) * max(each, -(-_FIRST_STEPS[d] // len(stretches)))
        steps = self.more_steps * first << self.depths[-1]
        save = max(_SLICES[d], min(3 * len(stretches), 400) + 1)
        tolerance = self.tolerance * min(steps, 1000)
        return found | {"dt": equation.horizon / steps, "save": save, "tolerance": tolerance}


def _as_tuples(entry: Any) -> Any:
    return tuple(map(_as_tuples, entry)) if isinstance(entry, list) else entry


def _shifted(
    axis: int, end: int, place: float, shift: float, x: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Add a number to the exterior's values on one side and beyond it."""
    return values + shift * (x[axis] >= place if end else x[axis] <= place)
