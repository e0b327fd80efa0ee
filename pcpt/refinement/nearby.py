"""The problems whose parameter is a little larger or smaller, solved on an answer's own grids."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pcpt.basics.errors import InputError, PcptError, describe_error
from pcpt.problem import Problem
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.open_ends import cut_off, with_units
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Run, Runs

Bump = Callable[[float], Problem]  # gives the problem whose parameter is larger by so much


class NearbyProblems:
    """The neighbours of a problem in one parameter.

    `given` and `goal` are the user's, before any side was cut off. `top` is the answer's recipe.
    """

    def __init__(
        self, name: str, bump: Bump, given: Problem, goal: Goal, runs: Runs, top: Recipe
    ) -> None:
        self.name = name
        self.label = f"derivatives[{name!r}]"
        self._bump = bump
        self._given = given
        self._goal = goal
        self._runs = runs
        self._top = top
        self._runs_by_change: dict[float, Runs] = {0.0: runs}
        self._problems: dict[float, Problem] = {}  # as the user's function gave them
        self._speeds: list[tuple[int, float, float]] = []  # of the kinks: axis, place, speed
        self._samples_before = self._samples()

    def run(self, recipe: Recipe, d: float) -> Run:
        """Return the run of the problem whose parameter is larger by d."""
        if not d:
            return self._runs.get(recipe, "ladder")
        with self.on_the_clock(d) as runs:
            nearby = replace(recipe, outline=self._outline(recipe, d))
            return runs.get(nearby, "derivative", guess=self._runs.done.get(recipe))

    @contextmanager
    def on_the_clock(self, d: float) -> Iterator[Runs]:
        """Give the runs of a nearby problem, whose time counts as the answer's own."""
        runs = self._runs_at(d)
        runs.spent, runs.deadline = self._runs.spent, self._runs.deadline
        try:
            yield runs
        finally:
            self._runs.spent = runs.spent

    def _runs_at(self, d: float) -> Runs:
        if d not in self._runs_by_change:
            self._problems[d] = self._problem_at(d)
            problem = with_units(self._problems[d], np.array(self._top.units))
            if self._runs.goal.is_open.any() or np.isinf(problem._equation.domain.ends).any():
                problem, _ = cut_off(problem, self._goal)
            problem._equation.check()
            self._runs_by_change[d] = self._runs.of_another(problem)
        return self._runs_by_change[d]

    def _problem_at(self, d: float) -> Problem:
        try:
            problem = self._bump(d)
        except PcptError:
            raise
        except Exception as error:
            raise InputError(f"{self.label} fails at d = {d:g}: {describe_error(error)}") from error
        if not isinstance(problem, Problem):
            raise InputError(
                f"{self.label} gives the type {type(problem).__name__}. It must give the "
                "pcpt.Problem whose parameter is larger by d, as lambda d: put(0.2 + d) does."
            )
        if not np.array_equal(self._samples(), self._samples_before, equal_nan=True):
            self._bump(0.0)
            raise InputError(
                f"{self.label} changes the problem itself, whose functions read the parameter from "
                "outside. Let each call make its own functions, as with the argument of a "
                "function that returns the problem."
            )
        return problem

    def _samples(self) -> np.ndarray:
        equation = self._runs.problem._equation
        return equation.sample_values(equation.horizon, equation.sample_controls[-1], equation)

    def follow_kinks(self, step: float) -> None:
        """Note which kinks move with the parameter, as a strike does. Their nodes must go along."""
        top = self._top
        pinned = [one for one in self._runs.probe.breaks if one.place in top.outline[one.axis]]
        moved = self._runs_at(step).probe.breaks if pinned else []
        for axis, place, *_ in pinned:
            ways = [one.place - place for one in moved if one.axis == axis]
            way = min(ways, key=abs, default=0.0)
            nodes = np.array(top.outline[axis])
            cell = np.sort(np.abs(nodes - place))[1]
            self._speeds.append((axis, place, way / step * (1e-6 * cell < abs(way) < cell / 2)))

    def _outline(self, recipe: Recipe, d: float) -> tuple[tuple[float, ...], ...]:
        """Return the recipe's outline, stretched to follow the kinks and the domain's own ends."""
        old, new = (one._equation.domain.ends for one in (self._given, self._problems[d]))
        is_kept = recipe.bounds == old
        outline = list(recipe.outline)
        for axis in recipe.refined_axes:
            ways = {place: speed * d for own, place, speed in self._speeds if own == axis}
            for end in range(2):
                place = recipe.outline[axis][-end]
                ways[place] = new[axis, end] - place if is_kept[axis, end] else 0.0
            if any(ways.values()):
                places, shifts = np.transpose(sorted(ways.items()))
                nodes = recipe.outline[axis] + np.interp(recipe.outline[axis], places, shifts)
                nodes[[0, -1]] = np.where(is_kept[axis], new[axis], nodes[[0, -1]])
                points = self._goal.points[:, axis]
                if (
                    not (np.diff(nodes) > 0).all()
                    or points.min() < nodes[0]
                    or points.max() > nodes[-1]
                ):
                    raise InputError(f"{self.label} moves a side across a point.")
                outline[axis] = tuple(nodes.tolist())
        return tuple(outline)
