"""What each side of the domain does to the answer, found by moving it out."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._romberg import extrapolate
from pcpt.refinement.grid.barriers import is_evident_barrier
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Run, Runs
from pcpt.refinement.sources.source import ErrorSource
from pcpt.refinement.sources.widening import LEFT_BY_WIDENING, moved, solve_pair

_NEGLIGIBLE = 0.25  # of a band, or of the tolerance
_TAIL = 5  # all of a side's effect, against that of one doubling: it may fall like a low power
_MOST_LATE_MOVES = 3  # on the evidence of finer levels
_FALLS_TO = 0.3  # from one level to the next; an error of second order falls to 0.25
_LEVEL_OF_THE_BOUND = 2


@dataclass(frozen=True)
class Side:
    """What moving the side x[axis] = place does.

    Attributes:
        moved_to: where it was put to measure it. None if the problem is not defined beyond it.
        effect, band: what that adds to the value, at the point where it matters most.
        matters: whether that is over half the tolerance, or could not be shown to be less.
        is_barrier: whether the side is taken to belong to the problem, so that it may matter.
    """

    axis: int
    place: float
    moved_to: float | None = None
    effect: float = 0.0
    band: float = 0.0
    matters: bool = False
    is_barrier: bool = False


class Effect(NamedTuple):
    """What a change of the problem adds to the value at each point."""

    sizes: np.ndarray
    bands: np.ndarray
    matters: bool

    @property
    def seen(self) -> np.ndarray:
        """The size of the effect where it stands out from its band, and 0 elsewhere."""
        return np.abs(self.sizes) * (np.abs(self.sizes) > self.bands)


class CutOffs(ErrorSource):
    """The cuts, and the sides that `widen` names. They are moved out, but some effect is left."""

    name = "the sides, however far they are moved"

    def __init__(self, runs: Runs) -> None:
        super().__init__(runs)
        self._wider: Recipe | None = None
        self._moves = 0

    def estimate(self, ladder: Ladder) -> np.ndarray:
        top = ladder.top
        left = np.zeros(len(self.points))
        allowed = self.runs.goal.allowed(ladder.values)
        self._wider = None
        if len(ladder.levels) < FEWEST_LEVELS:
            return left + np.inf if self.runs.goal.widen.any() else left
        for axis, end in np.argwhere(self.runs.goal.widen).tolist():
            if further := moved(self.runs, top, axis, end):
                small = allowed * LEFT_BY_WIDENING
                effect = effect_of(self.runs, top.finer(-2), further.finer(-2), 4 * small, small)
                # A control may exploit a cut in a layer that only fine grids resolve. And against
                # an inward drift, upwinding lets no path of a coarse grid get as far as the side.
                below = 1 if self.runs.goal.is_open[axis, end] and _diverges(ladder, allowed) else 2
                before, after = solve_pair(self.runs, top.finer(-below), further.finer(-below))
                change = after.values - before.values
                is_unseen = (np.abs(effect.sizes) + effect.bands <= 2 * small).all()
                if below == 1 or (is_unseen and (np.abs(change) > 2 * small).any()):
                    effect = Effect(change, small, True)
                left += _TAIL * np.abs(effect.sizes)
                if (np.abs(effect.sizes) > np.maximum(2 * effect.bands, allowed / 4 / _TAIL)).any():
                    self._wider = further
            elif self.runs.goal.is_open[axis, end]:
                left += np.inf
        return left

    def finer(self, ladder: Ladder) -> Recipe | None:
        self._moves += bool(self._wider)
        return self._wider if self._moves <= _MOST_LATE_MOVES else None


def _diverges(ladder: Ladder, allowed: np.ndarray) -> bool:
    """Whether the last change at some point matters, and is well above the two before it."""
    *earlier, last = np.abs(np.diff([run.values for run in ladder.levels[-4:]], axis=0))
    return bool((last > np.maximum(allowed, 2 * np.max(earlier, axis=0))).any())


def measure_sides(
    runs: Runs, ladder: Ladder, bands: np.ndarray, allowed: np.ndarray
) -> tuple[list[Side], np.ndarray]:
    """Try each fixed side, and each reflecting one that may be a cut-off.

    Returns the sides, and the effects of the cut-offs that are too small for a warning. The bands
    have room for those.
    """
    sides = []
    unwarned = np.zeros(len(bands))
    equation, goal, top = runs.problem._equation, runs.goal, ladder.top
    for axis, end in np.ndindex(goal.widen.shape):
        if not _is_worth_trying(runs, top, axis, end):
            continue
        is_barrier = not goal.widen[axis, end] and (
            goal.barriers[axis, end] or is_evident_barrier(equation, goal.points, axis, end)
        )
        if is_barrier and not equation.sides.fixed[axis, end]:
            continue
        side = Side(axis, top.outline[axis][-end], is_barrier=bool(is_barrier))
        if further := moved(runs, top, axis, end):
            negligible = _NEGLIGIBLE * np.minimum(bands, allowed)
            effect = effect_of(runs, top, further, allowed, negligible)
            if not (is_barrier or effect.matters or goal.widen[axis, end]):
                room = np.where(bands < allowed, allowed - bands - unwarned, np.inf)
                if (effect.seen > room).any():  # worth a closer look
                    closer = np.minimum(room, allowed)
                    effect = effect_of(
                        runs, top, further, closer, np.minimum(negligible, closer / 4)
                    )
                    effect = effect._replace(matters=effect.matters or any(effect.seen > room))
                if not effect.matters:
                    unwarned += effect.seen
            point = int((np.abs(effect.sizes) / (allowed + 1e-300)).argmax())
            side = replace(
                side,
                moved_to=further.outline[axis][-end],
                effect=float(effect.sizes[point]),
                band=float(effect.bands[point]),
                matters=bool(effect.matters),
            )
        sides.append(side)
    return sides, unwarned


def _is_worth_trying(runs: Runs, top: Recipe, axis: int, end: int) -> bool:
    """The band holds a cut's effect, and a side beyond the region has none."""
    equation, goal = runs.problem._equation, runs.goal
    if goal.is_open[axis, end] or (goal.barriers[axis, end] and goal.is_open.any()):
        return False
    if axis in top.counters:  # its side may have been fixed by default, against the user's mind
        is_default = equation.side_entries[axis][end] is None and equation.domain.integers[axis]
        return bool(is_default and equation.sides.fixed[axis, end])
    inside = runs.get(top, "ladder").solution.variables.get("inside")
    return inside is None or bool(inside.values.take(-end, axis - equation.dimension).any())


def effect_of(
    runs: Runs, top: Recipe, variant: Recipe, allowed: np.ndarray, negligible: np.ndarray
) -> Effect:
    """Compare two problems on ever finer levels, until it is clear whether they differ.

    A coarse grid overstates the tails, and added cells bring an error of their own. An effect that
    is still unclear on the finest level, or when time runs out, is taken to matter.
    """
    changes: list[np.ndarray] = []
    effect = Effect(0 * allowed, allowed + np.inf, True)
    for below in range(top.level, -1, -1):
        try:
            before, after = solve_pair(runs, top.finer(-below), variant.finer(-below))
            last = after.values - before.values
            if len(changes) == _LEVEL_OF_THE_BOUND and (np.abs(last) > negligible).any():
                bound = _bound(runs, before, after)
                if (bound <= _NEGLIGIBLE * allowed).all():
                    return Effect(0 * bound, bound, False)
        except (Exhausted, PcptError):
            break
        changes.append(last)
        if (np.abs(last) <= negligible).all():
            return Effect(last, np.abs(last), False)
        sizes, bands = np.array([extrapolate(one)[:2] for one in np.transpose(changes).tolist()]).T
        effect = Effect(sizes, bands, bool((np.abs(last) > _NEGLIGIBLE * allowed).any()))
        if (np.abs(sizes) > 5 * np.maximum(bands, allowed)).any():
            return effect._replace(matters=True)
        # The error of the added cells falls from level to level. A true effect does not.
        is_falling = len(changes) > 2 and np.abs(last) <= _FALLS_TO * np.abs(changes[-2])
        is_small = np.abs(sizes) <= allowed / 2
        if (is_small & (is_falling | (bands <= allowed / 2))).all():
            return effect._replace(matters=False)
    return effect


def _bound(runs: Runs, before: Run, after: Run) -> np.ndarray:
    """Bound a fixed side's effect, by correcting its exterior twice over on the very same grid.

    Two grids differ in more than the side, and that may drown its effect. This has no such noise.
    """
    recipe = before.recipe
    unknown = np.full(len(before.values), np.inf)
    moved_sides = np.argwhere(recipe.bounds != after.recipe.bounds).tolist()
    if runs.goal.mean is not None or not moved_sides:  # the exterior is no part of a mean
        return unknown
    if runs.problem._equation.sides.closed[tuple(moved_sides[0])]:
        return unknown
    axis, end = moved_sides[0]
    place = recipe.outline[axis][-end]
    narrow, wide = (run.on_the_plane(axis, place) for run in (before, after))
    if narrow.shape != wide.shape:
        return unknown
    mismatch = (wide - narrow).ravel()
    shift = 2 * float(mismatch[np.abs(mismatch).argmax()])
    shifted = runs.get(replace(recipe, shifts_exterior=(axis, end, shift)), "sides")
    return np.abs(shifted.values - before.values)
