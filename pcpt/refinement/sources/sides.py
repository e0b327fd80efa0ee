"""What each side of the domain does to the answer, found by moving it out."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._romberg import extrapolate
from pcpt.refinement.grid.barriers import is_evident_barrier
from pcpt.refinement.grid.outline import moved_out, padded_like
from pcpt.refinement.grid.reach import reach
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Run, Runs
from pcpt.refinement.sources.source import ErrorSource
from pcpt.stored.doubts import stored_doubts

_NEGLIGIBLE = 0.25  # of a band, or of the tolerance
_LEFT_BY_WIDENING = 0.01  # of the tolerance
_TAIL = 5  # all of a side's effect, against that of one doubling: it may fall like a low power
_MOST_MOVES = 40
_MOST_LATE_MOVES = 3  # on the evidence of finer levels
_DIED_DOWN = 1e-4  # of the value
_FALLS_TO = 0.3  # from one level to the next; an error of second order falls to 0.25
_LEVEL_OF_THE_BOUND = 2
_OUT_OF_REACH = 6  # standard deviations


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
    """The sides that `widen` names. They are moved out first, and some of their effect is left."""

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
            if moved := _moved(self.runs, top, axis, end):
                small = allowed * _LEFT_BY_WIDENING
                effect = effect_of(self.runs, top.finer(-2), moved.finer(-2), 4 * small, small)
                left += _TAIL * np.abs(effect.sizes)
                if (np.abs(effect.sizes) > np.maximum(2 * effect.bands, allowed / 4 / _TAIL)).any():
                    self._wider = moved
        return left

    def finer(self, ladder: Ladder) -> Recipe | None:
        self._moves += bool(self._wider)
        return self._wider if self._moves <= _MOST_LATE_MOVES else None


def widened(runs: Runs, start: Recipe) -> Recipe:
    """Return it with the sides that may move so far out that moving them again changes nothing."""
    for axis, end in np.argwhere(runs.goal.widen).tolist():
        last_change = np.inf
        previous = start
        for _ in range(_MOST_MOVES):
            if (moved := _moved(runs, start, axis, end)) is None:
                break
            before, after = (run.values for run in _pair(runs, start.finer(), moved.finer()))
            change = np.abs(after - before)
            if (change <= _LEFT_BY_WIDENING * runs.goal.allowed(after)).all():
                break
            # Once the effect has died down, a rise is the error of cells that have grown too wide.
            if _DIED_DOWN * np.abs(before).max() > last_change < change.max():
                start = previous
                break
            previous, start, last_change = start, moved, change.max()
    return start


def measure_sides(
    runs: Runs, ladder: Ladder, bands: np.ndarray, allowed: np.ndarray
) -> tuple[list[Side], np.ndarray]:
    """Try each fixed side, and each reflecting one that may be a cut-off or is in doubt.

    Returns the sides, and the effects of the cut-offs that are too small for a warning. The bands
    have room for those.
    """
    sides = []
    unwarned = np.zeros(len(bands))
    equation, goal, top = runs.problem._equation, runs.goal, ladder.top
    doubted = [doubt.side for doubt in stored_doubts(ladder.finest.solution.attrs)]
    for axis, end in np.ndindex(goal.widen.shape):
        if axis in top.counters:
            continue
        is_barrier = not goal.widen[axis, end] and (
            goal.barriers[axis, end] or is_evident_barrier(equation, goal.points, axis, end)
        )
        if is_barrier and equation.reflecting[axis, end] and [axis, end] not in doubted:
            continue
        side = Side(axis, top.outline[axis][-end], is_barrier=bool(is_barrier))
        if moved := _moved(runs, top, axis, end):
            negligible = _NEGLIGIBLE * np.minimum(bands, allowed)
            effect = effect_of(runs, top, moved, allowed, negligible)
            if not (is_barrier or effect.matters or goal.widen[axis, end]):
                room = np.where(bands < allowed, allowed - bands - unwarned, np.inf)
                if (effect.seen > room).any():  # worth a closer look
                    closer = np.minimum(room, allowed)
                    effect = effect_of(runs, top, moved, closer, np.minimum(negligible, closer / 4))
                    effect = effect._replace(matters=effect.matters or (effect.seen > room).any())
                if not effect.matters:
                    unwarned += effect.seen
            point = int((np.abs(effect.sizes) / (allowed + 1e-300)).argmax())
            side = replace(
                side,
                moved_to=moved.outline[axis][-end],
                effect=float(effect.sizes[point]),
                band=float(effect.bands[point]),
                matters=bool(effect.matters),
            )
        sides.append(side)
    return sides, unwarned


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
            before, after = _pair(runs, top.finer(-below), variant.finer(-below))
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
    if not moved_sides or runs.problem._equation.reflecting[tuple(moved_sides[0])]:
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


def _pair(runs: Runs, recipe: Recipe, moved: Recipe) -> list[Run]:
    """The default eps depends on the whole grid, and must not differ between the two.

    Nor may the reach of wide stencils, which follows the count of cells, or widening never ends.
    """
    if len(recipe.outline) > 1 and runs.goal.widen.any():
        outline = tuple(map(padded_like, recipe.outline, moved.outline))
        recipe = replace(recipe, outline=outline)
    eps = float(runs.get(recipe, "sides").solution.attrs["eps"]) or None
    return [runs.get(replace(one, eps=eps), "sides") for one in (recipe, moved)]


def _moved(runs: Runs, recipe: Recipe, axis: int, end: int) -> Recipe | None:
    """Move a side twice as far from the points, or nearer to 0; None if the problem ends there."""
    equation, points, nodes = runs.problem._equation, runs.goal.points, recipe.outline[axis]
    place, outwards = nodes[-end], 2 * end - 1
    x = np.repeat(points[:1].T, 3, axis=1)
    x[axis, :2] = place, 0.0
    try:
        noise, drift = (part[axis] for part in reach(equation, x))
    except PcptError:
        noise = drift = np.ones(3)
    if not (noise[0] or drift[0]):
        return None
    distance = np.abs(place - points[:, axis]).min()
    # A line of symmetry does no harm, but a reflection a little beyond it would.
    travel = _OUT_OF_REACH * noise[2] - distance if equation.reflecting[axis, end] else noise[2]
    far = place + outwards * max(distance, min(travel, np.ptp(nodes)), np.ptp(nodes) / 20)
    targets = [far]
    if place * outwards < 0 and far / place < 0.25:  # a price must not cross 0
        targets = [place / 4] if not noise[1] else [far, place / 4]
    for target in targets:
        outline = list(recipe.outline)
        outline[axis] = moved_out(nodes, end, target)
        moved = replace(recipe, outline=tuple(outline))
        with suppress(PcptError, Exhausted):
            _pair(runs, recipe.finer(-recipe.level), moved.finer(-recipe.level))
            return moved
    return None
