"""The derivative of the value by a parameter, from nearby problems on the answer's own grids.

A central difference quotient is taken on each level, and extrapolated as the value is. Its step is
small, but far above the noise of the grids. What the step still costs is found from a longer one.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import InputError, PcptError
from pcpt.convergence._factors import FITTED
from pcpt.convergence._romberg import extrapolate
from pcpt.refinement.ladder import Ladder
from pcpt.refinement.nearby import NearbyProblems
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Runs
from pcpt.refinement.sources.controls import ever_finer_lists

Stencil = dict[int, float]  # the weight of the value at each multiple of the step
_CENTRAL: Stencil = {-1: -0.5, 1: 0.5}
_FORWARD: Stencil = {0: -1.5, 1: 2.0, 2: -0.5}

_FIRST_STEP = 1e-6
_NO_STEP = 1e-300
_MOST_TRIES = 14
_CHANGES = (3e-4, 1e-2)  # of the values in one step: the least and the most that is aimed at
_NO_CHANGE = 1e-10
_LEAST_CHANGE = 1e-6
_LONG = 8  # steps, over which the third derivative shows above the noise
_MOST_BEND = 0.15  # the second difference over the long step, against the first
_LEFT_OF_TRUNCATION = 0.3
_OF_UNSEEN = 0.05  # what the sides and the lists of controls may change in one step, as a share
_OF_ERRATIC = 0.5  # of the bound on the error from a free boundary's place in its cell
_NARROWINGS = 4
_LEFT_OF_THE_GAIN = 0.3  # of finer lists, which is measured on a coarser level
_WIDER = 2.0  # a quotient magnifies the erratic error, which Romberg's factors do not expect
_MOST_LEVELS = 5
_WORTH_A_LEVEL = 0.1  # seconds


class Derivative(NamedTuple):
    """The derivative at each point, with its band, and a reason for doubt if there is one."""

    values: np.ndarray
    bands: np.ndarray
    doubt: str = ""


class Differentiation:
    """Differentiates the value of a finished ladder by one parameter."""

    def __init__(self, nearby: NearbyProblems, runs: Runs, ladder: Ladder) -> None:
        self._nearby = nearby
        self._name = nearby.name
        self._goal = runs.goal
        self._runs = runs
        self._ladder = ladder
        self._finest = ladder.top
        self._coarse = ladder.levels[max(len(ladder.levels) - 3, 0)].recipe

    def derivative(self, unseen: np.ndarray) -> Derivative:
        """`unseen` is the part of the values' bands that no level shows."""
        unknown = np.full(len(unseen), np.inf)
        try:
            if (step := self._find_step()) is None:
                doubt = f"The problem of {self._nearby.label} does not change with d."
                return Derivative(0 * unseen, 0 * unseen, f"{doubt} Add d to the parameter.")
            self._nearby.follow_kinks(step)
            step, stencil = self._within_the_smooth_range(step)
            values, bands = self._extrapolated(step, stencil)
            truncation, of_truncation = self._truncation(step, stencil)
            gains, of_lists = self._of_finer_lists(step, stencil)
        except Exhausted as error:
            return Derivative(np.nan * unknown, unknown, f"{self._name} is not known: {error}.")
        values += gains
        bands = _WIDER * bands + of_lists
        bands += of_truncation
        erratic = [self._ladder.finest.readings.erratic_error(x) for x in self._goal.points]
        bands += (self._ladder.floor + _OF_UNSEEN * unseen + _OF_ERRATIC * np.array(erratic)) / abs(
            step
        )
        corner = self._corner(step, bands) if stencil is _CENTRAL else 0 * bands
        doubt = (
            f"The value has a corner in the parameter of {self._name}: its derivatives from above "
            f"and from below differ by {2 * corner.max():.2g}. The band holds both."
        )
        return Derivative(values - truncation, bands + corner, doubt * bool(corner.any()))

    def _find_step(self) -> float | None:
        """Return the step that changes the values by the share aimed at; None if none does.

        The parameter's units are unknown. The step is negative if only that way is valid.
        """
        ladder = self._ladder
        accuracy = self._goal.allowed(ladder.values) / (ladder.sizes + 1e-300)
        # The grids' erratic error is divided by the step, so a rough problem needs a longer one.
        aim = (
            np.cbrt(accuracy.min()) / 4 if ladder.expected.is_rough else np.sqrt(accuracy.min()) / 2
        )
        aim = float(np.clip(aim, *_CHANGES))
        step, too_long = _FIRST_STEP, math.inf
        best, failure = None, None
        for _ in range(_MOST_TRIES):
            try:
                change = self._size(self._field(ladder.levels[0].recipe, step))
            except PcptError as error:
                failure = failure or error
                too_long = abs(step)
                if best:
                    break
                step = -step if step > 0 else -step / 1e3
                continue
            if change > aim and not best:
                self._refuse_another_problem()
            if aim / 30 < change < 10 * aim:
                return math.copysign(min(abs(step) * aim / change, too_long), step)
            best = step if change > _NO_CHANGE else best
            step *= float(np.clip(aim / (change or 1e-300), 1e-3, 1e4))
        if best is None and failure and too_long <= _FIRST_STEP:
            raise failure
        return best

    def _refuse_another_problem(self) -> None:
        field = self._field(self._ladder.levels[0].recipe, _NO_STEP)
        if self._size(field) > _CHANGES[0]:
            raise InputError(
                f"{self._nearby.label} does not give the problem itself at d = 0. Add d to "
                "the parameter's value, as in lambda d: put(0.2 + d) beside put(0.2)."
            )

    def _within_the_smooth_range(self, step: float) -> tuple[float, Stencil]:
        """Shorten the step until the long one is valid, and the value nearly linear over it."""
        is_two_sided = self._is_valid(-step) or self._is_valid(-step / 1e3)
        stencil = _CENTRAL if is_two_sided else _FORWARD
        first, middle, last = (-1, 0, 1) if stencil is _CENTRAL else (0, 1, 2)
        for _ in range(_MOST_TRIES):
            try:
                a, b, c = (
                    self._field(self._coarse, n * _LONG * step) for n in (first, middle, last)
                )
            except PcptError:
                step /= 4
                continue
            rise, bend = self._size(c - a), self._size(a - 2 * b + c)
            if bend <= _MOST_BEND * rise or max(rise, bend) < _LONG * _LEAST_CHANGE * 4:
                break
            step *= max(0.7 * _MOST_BEND * rise / bend, 0.1)
        return step, stencil

    def _extrapolated(self, step: float, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
        """Return the limit and its band. If time runs out, the coarser levels must do.

        A derivative is less accurate than the value, so it may get one more level if that is cheap.
        """
        ladder = self._ladder
        places = [ladder.places_near(index) for index in range(len(self._goal.points))]
        recipes = [run.recipe for run in ladder.levels[-_MOST_LEVELS:]]
        levels: list[list[np.ndarray]] = []

        def with_level(recipe: Recipe) -> np.ndarray:
            levels.append([self._quotient(recipe, step, stencil, near) for near in places])
            tables = zip(*levels, strict=True)
            return np.transpose(
                [extrapolate(t, ladder.expected, FITTED.margin)[:2] for t in tables]
            )

        values, bands = with_level(recipes[0])
        self._finest = recipes[0]
        with suppress(Exhausted):
            for recipe in recipes[1:]:
                values, bands = with_level(recipe)
                self._finest = recipe
            is_wide = (bands > self._goal.relative * np.abs(values)).any()
            if is_wide and self._runs.cost(ladder.top.finer()) < _WORTH_A_LEVEL:
                values, bands = with_level(ladder.top.finer())
        return values, bands

    def _truncation(self, step: float, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
        """Return the error that the step's length causes, and how far that may be wrong.

        Two longer steps each give an estimate. They differ if the policy changes on the way.
        """
        short = self._quotient(self._coarse, step, stencil)
        nearer, further = (
            (self._quotient(self._coarse, n * step, stencil) - short) / (n**2 - 1)
            for n in (_LONG // 2, _LONG)
        )
        error = np.where(np.abs(nearer) < np.abs(further), nearer, further)
        return error, _LEFT_OF_TRUNCATION * np.abs(error) + np.abs(nearer - further)

    def _of_finer_lists(self, step: float, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
        """Return what finer lists of controls add to the quotient, and the error that they leave.

        A list that serves the value may not: the derivative is linear in the control's error.
        """
        gains, errors = np.zeros((2, len(self._goal.points)))
        for multiple, weight in stencil.items() if self._coarse.lists else []:
            start = self._nearby.run(self._coarse, multiple * step)
            with self._nearby.on_the_clock(multiple * step) as runs:
                *_, (lists, error, _) = islice(ever_finer_lists(runs, start.recipe), _NARROWINGS)
                best = runs.get(replace(start.recipe, lists=lists), "derivative")
            gains += weight * (best.values - start.values) / step
            errors += np.abs(weight * error / step)
        return gains, errors + _LEFT_OF_THE_GAIN * np.abs(gains)

    def _corner(self, step: float, bands: np.ndarray) -> np.ndarray:
        """Return half the gap between the one-sided derivatives, where a shorter step keeps it."""
        with suppress(Exhausted):
            bend = {-1: 0.5, 0: -1.0, 1: 0.5}
            short = np.abs(self._quotient(self._finest, step, bend))
            long = np.abs(self._quotient(self._coarse, _LONG * step, bend))
            return short * ((short > 4 * bands) & (0.7 * long < short) & (short < 1.4 * long))
        return 0 * bands

    def _quotient(
        self, recipe: Recipe, step: float, stencil: Stencil, places: np.ndarray | None = None
    ) -> np.ndarray:
        places = self._goal.points if places is None else places
        terms = [
            weight * np.array([self._nearby.run(recipe, n * step).value_at(x) for x in places])
            for n, weight in stencil.items()
        ]
        return np.sum(terms, axis=0) / step

    def _field(self, recipe: Recipe, d: float) -> np.ndarray:
        """Return the change of the values, as a share of their size there and at the points."""
        old, new = (self._nearby.run(recipe, one).solution["value"].values[-1] for one in (0.0, d))
        if old.shape != new.shape:
            raise InputError(f"{self._nearby.label} changes the number of axes or regimes.")
        return (new - old) / (np.abs(old) + (self._ladder.sizes.max() or 1.0))

    @staticmethod
    def _size(field: np.ndarray) -> float:
        return float(np.abs(field).max())

    def _is_valid(self, d: float) -> bool:
        try:
            self._nearby.run(self._ladder.levels[0].recipe, d)
        except PcptError:
            return False
        return True
