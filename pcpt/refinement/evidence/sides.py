"""What each side of the domain does to the answer, found by moving it out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._halvings import extrapolate
from pcpt.refinement.grid.outline import moved_out, padded_like
from pcpt.refinement.grid.reach import reach
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Runs

_NEGLIGIBLE, _AIM = 0.25, 0.01  # of the tolerance: of an effect, and of one that widening leaves
_MOST_MOVES = 40
_FALLS_TO = 0.3  # from one level to the next; an error of second order falls to 0.25
_CHEAP = 0.5  # seconds of a finest run that may be repeated for a side


@dataclass(frozen=True)
class Side:
    """Attributes:
    axis, place: the side is x[axis] = place.
    moved_to: where it was put to measure it. None if the problem is not defined beyond it.
    effect, band: what that adds to the value, at the point where it matters most.
    matters: whether that is over half the tolerance.
    """

    axis: int
    place: float
    moved_to: float | None = None
    effect: float = 0.0
    band: float = 0.0
    matters: bool = False


def widened(runs: Runs, start: Recipe) -> Recipe:
    """With the sides that may move so far out that moving them again changes nothing."""
    for axis, end in np.argwhere(runs.goal.widen).tolist():
        for _ in range(_MOST_MOVES):
            if (moved := _moved(runs, start, axis, end)) is None:
                break
            before, after = _pair(runs, start.finer(), moved.finer())
            if (np.abs(after - before) <= _AIM * runs.goal.allowed(after)).all():
                break
            start = moved
    return start


def measure_sides(runs: Runs, top: Recipe, allowed: np.ndarray) -> Iterator[Side]:
    measured = ~runs.problem._equation.reflecting | runs.goal.widen
    for axis, end in np.argwhere(measured).tolist():
        side = Side(axis, top.outline[axis][-end])
        if moved := _moved(runs, top, axis, end):
            effects, bands = _effects(runs, top, moved, allowed)
            point = int((np.abs(effects) / (allowed + 1e-300)).argmax())
            matters = bool((np.abs(effects) > np.maximum(2 * bands, allowed / 2)).any())
            effect, band = float(effects[point]), float(bands[point])
            side = Side(axis, side.place, moved.outline[axis][-end], effect, band, matters)
        yield side


def _effects(runs: Runs, top: Recipe, moved: Recipe, allowed: np.ndarray) -> np.ndarray:
    """Limits and bands. A coarse grid overstates the tails, and more cells add their own error."""
    changes: list[np.ndarray] = []
    for below in range(top.level, -1 if runs.cost(top) < _CHEAP or top.level < 3 else 0, -1):
        if below < min(top.level - 2, 2) and not _persists(changes, allowed):
            break
        try:
            pair = _pair(runs, top.finer(-below), moved.finer(-below))
        except (Exhausted, PcptError):
            break
        changes.append(last := pair[1] - pair[0])
        if (np.abs(last) <= _NEGLIGIBLE * allowed).all():
            return np.array([last, np.abs(last)])
        limits = np.array([extrapolate(own)[:2] for own in np.transpose(changes).tolist()]).T
        sizes, bands = np.abs(limits[0]), limits[1]
        if (sizes > np.maximum(5 * bands, allowed)).any() or (sizes + bands < allowed / 2).all():
            break
    return limits if changes else np.array([0 * allowed, allowed + np.inf])


def _persists(changes: list[np.ndarray], allowed: np.ndarray) -> bool:
    """The error of the added cells would fall from level to level. A true effect does not."""
    before, last = np.abs(changes[-2:])
    return bool(((last > allowed / 2) & (last > _FALLS_TO * before)).any())


def _pair(runs: Runs, recipe: Recipe, moved: Recipe) -> list[np.ndarray]:
    """The default eps depends on the whole grid, and must not differ between the two.

    Nor may the reach of wide stencils, which follows the count of cells, or widening never ends.
    """
    if len(recipe.outline) > 1 and runs.goal.widen.any():
        outline = tuple(map(padded_like, recipe.outline, moved.outline))
        recipe = replace(recipe, outline=outline)
    eps = float(runs.get(recipe, "sides").solution.attrs["eps"]) or None
    return [runs.get(replace(own, eps=eps), "sides").values for own in (recipe, moved)]


def _moved(runs: Runs, recipe: Recipe, axis: int, end: int) -> Recipe | None:
    """Twice as far from the points, or nearer to 0; None if the state or the problem ends there."""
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
    far = place + outwards * max(
        np.abs(place - points[:, axis]).min(), min(noise[2], np.ptp(nodes)), np.ptp(nodes) / 20
    )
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
