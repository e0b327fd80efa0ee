"""Solves each recipe once, and keeps the time."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.basics.pulse import listening
from pcpt.problem import Problem
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.outline import probe_around
from pcpt.refinement.readings import Readings
from pcpt.refinement.recipe import Recipe
from pcpt.scheme.chain.occupation import Occupation
from pcpt.scheme.compiled.jit import compile_clock
from pcpt.scheme.cost import estimate
from pcpt.scheme.probing.lines import Probe
from pcpt.scheme.settings import Settings, resolve
from pcpt.scheme.solve import solve_keeping_checkpoint

Solve = Callable[..., Any]  # takes further arguments of the solver, and gives a Dataset
Store = Callable[[Recipe, Solve], Any]  # gives the recipe's Dataset, solved now or earlier
Report = Callable[[str], None]
_WATCHED_SECONDS = 0.3  # a shorter run is not worth interrupting
_OVERHEAD = 0.9  # of the quickest run
_LONG_RUN = 30.0  # time scales, for which paths are followed to grade a grid for a mean
_FACTORING_POWER = 1.5  # of the nodes, for complete factors, which cannot be interrupted


class Exhausted(Exception):
    """A run does not fit into the time or the memory. The message says which."""


@dataclass(eq=False)
class Run:
    recipe: Recipe
    purpose: str
    solution: Any
    goal: Goal
    _known_values: dict[bytes, float] = field(default_factory=dict)

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.solution, self.goal.regime, counters=self.recipe.counters)

    @cached_property
    def measured(self) -> Readings:
        """The readings of what the goal asks for: the value, or a mean."""
        return self.readings.of_the_mean() if "mean" in self.solution.variables else self.readings

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([self.value_at(point) for point in self.goal.points])

    def value_at(self, point: np.ndarray) -> float:
        if (key := point.tobytes()) not in self._known_values:
            self._known_values[key] = self.measured.value(point)
        return self._known_values[key]

    def on_the_plane(self, axis: int, place: float) -> np.ndarray:
        """Return the values at all stored times, on the nodes nearest to x[axis] = place."""
        axes = self.readings.axes
        node = np.abs(axes[axis] - place).argmin()
        return self.solution["value"].values.take(node, axis=axis - len(axes))


class Runs:
    """`deadline` bounds the sum of the runs' own seconds, so compiling does not count."""

    def __init__(self, problem: Problem, goal: Goal, store: Store | None, report: Report) -> None:
        self.problem, self.goal, self._report = problem, goal, report
        self._store: Store = store or (lambda _, solve: solve())
        self.done: dict[Recipe, Run] = {}
        self.spent, self.deadline, self.status = 0.0, np.inf, ""
        self._posed: dict[tuple[Any, ...], Problem] = {}
        self._settings: dict[Recipe, Settings] = {}

    @cached_property
    def probe(self) -> Probe:
        return probe_around(self.problem._equation, self.goal.points, self.goal.mean)

    def of_another(self, problem: Problem) -> "Runs":
        """Return the runs of a similar problem, which are not stored."""
        return Runs(problem, self.goal, None, self._report)

    def get(self, recipe: Recipe, purpose: str, guess: Run | None = None) -> Run:
        """Return the recipe's run. A stationary one that is not done yet starts from the guess."""
        if len(recipe.counters) == len(recipe.depths) and not self.problem.impulses:
            recipe = recipe.finer(-recipe.level)  # nothing is refined, so all levels are one
        if recipe not in self.done:
            # The first run does more than later ones ask for, so it serves them too.
            tolerance = min(recipe.tolerance, Recipe.tolerance)
            if (stricter := replace(recipe, scans_time=True, tolerance=tolerance)) in self.done:
                return self.done[stricter]
            guess = guess or self.done.get(replace(recipe, is_corrected=False))
            solution = self._store(
                recipe, partial(self._solve, recipe, guess=guess and guess.solution)
            )
            self.spent += solution.attrs["seconds"]
            self.done[recipe] = Run(recipe, purpose, solution, self.goal)
        return self.done[recipe]

    def cost(self, recipe: Recipe) -> float:
        """Seconds by its size alone, so that no choice depends on the clock."""
        seconds = estimate(self.posed(recipe)._equation, self.settings(recipe)).seconds
        return seconds * (3 if recipe.optimises_controls else 1)

    def settings(self, recipe: Recipe) -> Settings:
        if recipe not in self._settings:
            equation = self.posed(recipe)._equation
            try:
                self._settings[recipe] = resolve(equation, **self._arguments(recipe))
            except InputError as error:
                if not self.done:
                    raise
                raise Exhausted(f"the next run is too large: {str(error).split('. ')[0]}") from None
        return self._settings[recipe]

    def posed(self, recipe: Recipe) -> Problem:
        """On the recipe's domain, with its dates and its lists of controls."""
        key: tuple[Any, ...] = (
            recipe.bounds.tobytes(),
            recipe.dates,
            recipe.lists,
            recipe.changes_side,
        )
        key += (recipe.shifts_exterior,)
        if key not in self._posed:
            self._posed[key] = recipe.with_its_lists(self.problem)
        return self._posed[key]

    def _arguments(self, recipe: Recipe) -> dict[str, Any]:
        return recipe.arguments(self.posed(recipe)._equation, self.goal.points[0])

    def _followers(self, recipe: Recipe) -> dict[str, Any]:
        """Return the arguments of the solver that ask for more than the value."""
        goal = self.goal
        if recipe.finds_occupation:
            lifetime = 1.0 if goal.mean is None else _LONG_RUN
            occupation = partial(Occupation, goal.points.T, goal.regime, lifetime)
            return {"mean": goal.mean, "followers": [occupation]}
        return {"mean": goal.mean, "is_corrected": recipe.is_corrected}

    def _solve(self, recipe: Recipe, progress: Any = None, **more: Any) -> Any:
        expected = self.afford(recipe)
        size = f"{self.status}{' × '.join(map(str, recipe.cells))} cells"

        def watch(done: int, steps: int) -> None:
            self._report(f"{size}, step {done:,} of {steps:,}")
            if progress:
                progress(done, steps)

        self._report(size)
        watched = watch if progress or expected > _WATCHED_SECONDS else False
        arguments = self._arguments(recipe) | self._followers(recipe) | more
        with self.keeping_the_deadline():
            return solve_keeping_checkpoint(self.posed(recipe), **arguments, progress=watched)

    @contextmanager
    def keeping_the_deadline(self) -> Iterator[None]:
        """Raise Exhausted from within this block, once its time and the runs' pass the deadline."""
        started = time.perf_counter()

        def listener() -> None:
            if self.spent + time.perf_counter() - started - compiling() > self.deadline:
                self.spent = max(self.spent, self.deadline)
                raise Exhausted(self._out_of_time)

        with compile_clock() as compiling, listening(listener):
            yield

    def afford(self, recipe: Recipe) -> float:
        """The seconds to expect, going by the dearest run so far."""
        import psutil

        if not self.done:
            return 0.0
        # Central differences may need many more iterations.
        alike = [done for done in self.done if done.is_centred == recipe.is_centred]
        dearest = max(reversed(alike or self.done), key=self._size)
        growth = self._size(recipe) / self._size(dearest)
        if growth > 1 and len(recipe.refined_axes) > 1 and self.problem._equation.is_stationary:
            growth **= _FACTORING_POWER
        # The time of a small run is nearly all set-up, which does not grow.
        overhead = _OVERHEAD * min(run.solution.attrs["seconds"] for run in self.done.values())
        expected = overhead + (self.done[dearest].solution.attrs["seconds"] - overhead) * growth
        if self.spent + 0.8 * expected > self.deadline:
            raise Exhausted(self._out_of_time)
        megabytes = estimate(self.posed(recipe)._equation, self.settings(recipe)).megabytes
        if megabytes > 2000 and megabytes > psutil.virtual_memory().total / 2e6:
            raise Exhausted(f"the next run would need about {megabytes:,.0f} MB of memory")
        return float(expected)

    def _size(self, recipe: Recipe) -> float:
        settings = self.settings(recipe)
        return settings.nodes * settings.steps * settings.controls

    @property
    def _out_of_time(self) -> str:
        return f"the next run would not end within seconds = {self.goal.seconds:g}. Raise seconds"
