"""A run with those below it, each half as fine in every source, and the limit that they show."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.convergence._factors import FITTED
from pcpt.convergence._romberg import Expectation, Limit, extrapolate
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs
from pcpt.scheme.probing.sections import Role
from pcpt.stored.doubts import Doubt, stored_doubts

FEWEST_LEVELS = 4
_MOST_LEVELS = 6  # Romberg's table reads no more
# Of the values nearby: round-off, the margin around dates, and jump sums in single precision.
_FLOOR = 1e-9
_FLOOR_WITH_JUMPS = 6e-9


class Ladder:
    """A refinement sequence. `levels` has its runs, coarsest first, and ends with `top`'s."""

    def __init__(self, runs: Runs, top: Recipe) -> None:
        self.top = top
        self._runs = runs
        self._equation = runs.problem._equation
        self._points = runs.goal.points
        below = range(min(top.level, _MOST_LEVELS - 1), -1, -1)
        self.levels = [runs.get(top.finer(-count), "ladder") for count in below]
        self.finest = self.levels[-1]

    def limits(self, read: Callable[[Run], Any]) -> list[Limit]:
        """Extrapolate each entry of a quantity."""
        table = np.array([np.ravel(read(run)) for run in self.levels])
        return [extrapolate(column, self.expected) for column in table.T]

    @cached_property
    def of_values(self) -> list[Limit]:
        if len(self.levels) < 3:
            return self.limits(lambda run: run.values)
        tables = map(self.table_near, range(len(self._points)))
        return [extrapolate(table, self.expected, FITTED.margin) for table in tables]

    def table_near(self, index: int) -> np.ndarray:
        """Return the values (level, place) at the `places_near` a point."""
        places = self.places_near(index)
        return np.array([list(map(run.value_at, places)) for run in self.levels])

    def places_near(self, index: int) -> np.ndarray:
        """Return a point, and the outline's nodes next to it.

        Beyond a free boundary the error is another, so nodes there are left out.
        """
        point = self._points[index]
        decision = self.finest.readings.decision
        neighbours = []
        for axis in self.top.refined_axes:
            nodes = np.array(self.top.outline[axis])
            nearest = int(np.abs(nodes - point[axis]).argmin())
            for node in nodes[max(nearest - 1, 0) : nearest + 2]:
                neighbour = np.where(np.arange(len(point)) == axis, node, point)
                if node != nodes[nearest] and decision(neighbour) == decision(point):
                    neighbours.append(neighbour)
        return np.array([point, *neighbours])

    @property
    def values(self) -> np.ndarray:
        return np.array([limit.value for limit in self.of_values])

    @property
    def bands(self) -> np.ndarray:
        """The error that extrapolation leaves at each point."""
        return np.array([limit.band for limit in self.of_values])

    def meets(self, allowed: np.ndarray) -> bool:
        """Return whether that error is allowed, or is down to round-off."""
        return bool((self.bands <= np.maximum(allowed, self.floor)).all())

    @cached_property
    def sizes(self) -> np.ndarray:
        """The size of the values near each point."""
        sizes = [self.finest.measured.size_near(point) for point in self._points]
        return np.maximum(sizes, self._runs.goal.least_size)

    @property
    def floor(self) -> np.ndarray:
        return self.sizes * (_FLOOR_WITH_JUMPS if self._has_jump_sums else _FLOOR)

    @property
    def _has_jump_sums(self) -> bool:
        return not all(source.is_linked for source in self._equation.sources)

    def doubts(self, *kinds: str) -> list[Doubt]:
        """Return the finest run's warnings of these kinds."""
        return [doubt for doubt in stored_doubts(self.finest.solution.attrs) if doubt.kind in kinds]

    @cached_property
    def has_loose_steps(self) -> bool:
        """Whether a function has a step that the grids do not follow."""
        probe, top = self._runs.probe, self.top
        steps = [one for one in probe.breaks if one.step_in in (Role.RATE, Role.LIMIT)]
        lacks_nodes = any(
            one.place not in top.outline[one.axis] and one.axis not in top.counters for one in steps
        )
        # To the solver, a step midway between two nodes is astray too.
        is_reported = self.doubts("jump between nodes") and not top.staggered
        return bool(probe.has_loose_steps or lacks_nodes or is_reported)

    @property
    def has_thresholds(self) -> bool:
        """Whether a mean depends on where in a cell a decision changes. The value is flat in it."""
        if self._runs.goal.mean is None or not self.top.refined_axes:
            return False
        return self._equation.has_free_boundary or self._equation.is_game

    @cached_property
    def has_noise(self) -> np.ndarray:
        """For each refined axis, whether every control diffuses along it at all the points."""
        x = self._points.T
        noises = [
            layer.volatility.unchecked(x.shape[1:], t=layer.horizon, x=x, a=a).any(axis=1)
            for layer in self._equation.layers
            for a in layer.sample_controls
        ]
        return np.all(noises, axis=(0, 2))[list(self.top.refined_axes)]

    @property
    def has_artificial_diffusion(self) -> bool:
        """Whether the finest run adds any, by upwinding or by interpolating its pushes."""
        has_oblique_pushes = bool(self._equation.pushes) and len(self.top.refined_axes) > 1
        return has_oblique_pushes or "is_upwinded" in self.finest.solution.attrs

    @property
    def is_of_second_order(self) -> bool:
        """Whether the last change at each point is a quarter of the one before, or round-off."""
        if len(self.levels) < FEWEST_LEVELS:
            return False
        before, last = np.diff([run.values for run in self.levels[-3:]], axis=0)
        is_quarter = np.abs(before - 4 * last) < 0.6 * np.abs(last)
        return bool((is_quarter | (np.abs(last) <= self.floor)).all())

    @cached_property
    def expected(self) -> Expectation:
        """What the problem and the scheme imply of the error."""
        equation, top = self._equation, self.top
        decides = equation.has_free_boundary
        # A region's boundary cuts the cells anywhere, and so does an arrival's landing.
        is_linked = any(source.is_linked for source in equation.sources)
        decides |= equation.inside is not None or (is_linked and not top.counters)
        has_lists = equation.controls is not None and not top.optimises_controls
        on_a_side = any(  # its stencil is another
            np.isin(self._points[:, axis], top.bounds[axis]).any()
            for axis in top.refined_axes
            if not equation.sides.periodic[axis]
        )
        is_rough = bool(decides or has_lists or on_a_side or self.has_loose_steps)
        # A step in the solution starts from its cell mean, which is right for a linear equation.
        driver = equation.driver
        is_nonlinear = driver.uses("z") or driver.uses("k") or equation.controls is not None
        has_steps = self._runs.probe.has_steps_in_values
        # Without a diffusion to smooth it, it stays a step.
        stays_sharp = has_steps and not self.has_noise.any()
        is_rough |= stays_sharp
        has_first_order = stays_sharp or (has_steps and is_nonlinear)
        has_first_order |= self.has_thresholds or top.is_upwinded
        # Along an axis without noise upwinding is of first order, whatever a few levels show.
        is_transported = self.has_artificial_diffusion and not self.has_noise.all()
        has_first_order |= is_transported and not (top.is_corrected or top.is_centred)
        is_viscous = self.doubts("viscosity") or any(
            "masked_diffusion" in run.solution.attrs for run in self.levels[-3:]
        )
        if top.is_corrected:  # what is left of the artificial diffusion has no clean series
            is_rough, is_viscous = True, False
        return Expectation(is_rough, has_first_order or self.has_loose_steps, bool(is_viscous))
