"""Moves the sides of the domain out."""

import math
from dataclasses import replace

import numpy as np

from pcpt.basics.errors import InputError, PcptError
from pcpt.problem.domain import name_side
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.growth import where_it_has_grown
from pcpt.refinement.grid.outline import Axis, extended, moved_out, padded_like
from pcpt.refinement.grid.reach import reach
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Run, Runs
from pcpt.scheme.feedback.control import OptimumAtInfinity

LEFT_BY_WIDENING = 0.01  # of the tolerance
_MOST_MOVES = 40
_DIED_DOWN = 1e-4  # of the value
_SLOWEST_FALL = 1.25  # of the effect, in one move
_OUT_OF_REACH = 6  # standard deviations
_FACTOR = 4.0  # by which a stride takes a cut towards its open end
_LONGEST_MOVE = 6  # strides
_MOST_STRIDES = 40
_MOST_STRIDES_IN_VAIN = 16  # while the effect grows; much further on, round-off hides it
_UNSETTLED = 0.01  # of the value, as the change of a move after so many strides
_GROWTH_AT_THE_NODES = (1.0, 2.0, 3.0)  # of an exponential payoff, from the old side on
_MANY_CELLS = 150
_MOST_INTEGERS = 200_000


class EndlessGrowth(InputError):
    """The value does not settle, however far an open end is cut off."""


def widened(runs: Runs, start: Recipe) -> Recipe:
    """Return it with the sides that may move so far out that moving them again changes nothing."""
    # They take turns, since one that is far too near can distort what another does.
    moving = [_MovingSide(runs, *side) for side in np.argwhere(runs.goal.widen).tolist()]
    for _ in range(_MOST_MOVES):
        for side in moving:
            start = side.move(start)
        moving = [side for side in moving if not side.has_settled]
    return start


class _MovingSide:
    """One side on its way out. Each move is tried on a coarse level."""

    def __init__(self, runs: Runs, axis: int, end: int) -> None:
        self._runs = runs
        self._axis = axis
        self._end = end
        equation = runs.problem._equation
        # Without a discount, the artificial diffusion of wide cells can bring every path back.
        is_absorbing = runs.goal.is_open[axis, end] and equation.sides.fixed[axis, end]
        # It also turns the exponential tail of a long-run law into a heavy one.
        needs_fine_cells = is_absorbing or runs.goal.mean is not None
        is_cheap = equation.dimension == 1 and equation.is_stationary
        self._needs_fine_cells = needs_fine_cells and is_cheap
        self.has_settled = False
        self._last_change = np.inf
        self._strides = 1.0  # of the last move
        self._all_strides = 0.0

    def move(self, start: Recipe) -> Recipe:
        """Return the recipe with the side further out, unless that changes nothing."""
        runs, axis, end = self._runs, self._axis, self._end
        self.has_settled = True
        if (further := moved(runs, start, axis, end)) is None:
            return start
        level = self._level(start)
        pair = solve_pair(runs, start.finer(level), further.finer(level))
        before, after = (run.values for run in pair)
        change = np.abs(after - before)
        excess = (change / (LEFT_BY_WIDENING * runs.goal.allowed(after) + 1e-300)).max()
        if excess <= 1:
            return self._drawn_back(start, before)
        size = np.abs(before).max()
        fall = (self._last_change / change.max()) ** (1 / self._strides)
        # Once the effect has died down, what ceases to fall is the error of the added cells.
        if self._last_change < _DIED_DOWN * size and fall < _SLOWEST_FALL:
            return start
        if runs.goal.is_open[axis, end]:
            # The effect falls like a power of the distance at worst, which tells how far to go.
            needed = math.log(excess) / math.log(fall) if fall > 1 else _LONGEST_MOVE / 2
            strides = math.ceil(min(needed, _LONGEST_MOVE))
            if strides > 1 and not runs.problem._equation.domain.integers[axis]:
                further = moved(runs, start, axis, end, strides) or further
            self._strides = self._count_strides(start, further)
            self._all_strides += self._strides
        if self._all_strides > (_MOST_STRIDES if fall > 1 else _MOST_STRIDES_IN_VAIN):
            if change.max() < _UNSETTLED * size:
                return start
            raise _endless_growth(
                name_side(start.bounds, axis, end), before[0], after[0], runs.goal
            )
        self.has_settled = False
        self._last_change = change.max()
        return further

    def _level(self, start: Recipe) -> int:
        """Return the level on which moves are tried. A mean's outline may be fine already."""
        if not self._needs_fine_cells:
            return 1
        return 4 if start.cells[self._axis] < _MANY_CELLS else 2

    def _drawn_back(self, start: Recipe, values: np.ndarray) -> Recipe:
        """Undo the outer half of a long move, as often as that changes nothing."""
        runs, axis = self._runs, self._axis
        count = round(self._strides) if len(start.outline) == 1 else 0  # a stride has two cells
        while count > 1:
            nodes = start.outline[axis]
            nearer = replace(start, outline=(nodes[:-count] if self._end else nodes[count:],))
            try:
                change = np.abs(runs.get(nearer.finer(self._level(start)), "sides").values - values)
            except PcptError:
                break
            if (change <= LEFT_BY_WIDENING * runs.goal.allowed(values)).all():
                start = nearer
            count //= 2
        return start

    def _count_strides(self, start: Recipe, further: Recipe) -> float:
        limit = self._runs.goal.limits[self._axis, self._end]
        origin = limit if np.isfinite(limit) else self._runs.goal.points[0, self._axis]
        old, new = (one.bounds[self._axis, self._end] - origin for one in (start, further))
        return abs(math.log(new / old, _FACTOR))


def _endless_growth(side: str, before: float, after: float, goal: Goal) -> EndlessGrowth:
    if goal.mean is not None:
        return EndlessGrowth(
            f"The mean does not settle as the domain grows: moving the cut beyond {side} takes it "
            f"from {before:.3g} to {after:.3g}. The state may drift off for ever, and have no "
            "long-run law, or its tail may be too heavy. Give a horizon, or a bounded function."
        )
    return EndlessGrowth(
        f"The value does not settle as the domain grows: moving the cut beyond {side} takes it "
        f"from {before:.3g} to {after:.3g}. It may be infinite. Check that the discount outweighs "
        "the growth of the rewards, and that no push or control earns without limit."
    )


def solve_pair(runs: Runs, recipe: Recipe, moved: Recipe) -> list[Run]:
    """The default eps depends on the whole grid, and must not differ between the two.

    Nor may the reach of wide stencils, which follows the count of cells, or widening never ends.
    """
    if len(recipe.outline) > 1 and runs.goal.widen.any():
        outline = tuple(map(padded_like, recipe.outline, moved.outline))
        recipe = replace(recipe, outline=outline)
    eps = float(runs.get(recipe, "sides").solution.attrs["eps"]) or None
    return [runs.get(replace(one, eps=eps), "sides") for one in (recipe, moved)]


def moved(runs: Runs, recipe: Recipe, axis: int, end: int, strides: int = 1) -> Recipe | None:
    """Move a side further out, as far as the problem is defined; None if it ends there."""
    for nodes in _wider_axes(runs, recipe.outline[axis], axis, end, strides):
        further = replace(
            recipe, outline=(*recipe.outline[:axis], nodes, *recipe.outline[axis + 1 :])
        )
        try:
            solve_pair(runs, recipe.finer(-recipe.level), further.finer(-recipe.level))
        except OptimumAtInfinity:
            raise
        except Exhausted:
            if runs.goal.is_open[axis, end]:  # its effect is then as unknown as before
                raise
            continue
        except PcptError:
            continue
        return further
    return None


def _wider_axes(runs: Runs, nodes: Axis, axis: int, end: int, strides: int) -> list[Axis]:
    """Return the nodes of an axis with one side moved out: the wanted move, and a shorter one."""
    place, outwards, limit = nodes[-end], 2 * end - 1, runs.goal.limits[axis, end]
    distance = np.abs(place - runs.goal.points[:, axis]).min()
    if runs.problem._equation.domain.integers[axis]:
        lo, hi = sorted([nodes[end - 1], place + outwards * max(distance, 2)])
        return [tuple(np.arange(lo, hi + 1).tolist())] if hi - lo < _MOST_INTEGERS else []
    if np.isnan(limit):
        return [moved_out(nodes, end, side) for side in _further_places(runs, nodes, axis, end)]
    factors = _FACTOR**strides, 1.5
    if np.isfinite(limit):
        sides = [limit + (place - limit) / factor for factor in factors]
        sides = [side for side in sides if abs(side - limit) > 1e-12 * abs(limit)]
    else:
        sides = [place + outwards * distance * (factor - 1) for factor in factors]
        start = np.where(np.arange(len(runs.goal.widen)) == axis, place, runs.goal.points[0])
        equation = runs.problem._equation
        if more := where_it_has_grown(equation, start, axis, sides[0], _GROWTH_AT_THE_NODES):
            return [(*nodes, *more) if end else (*more[::-1], *nodes)]
    return [extended(nodes, end, side, limit) for side in sides]


def _further_places(runs: Runs, nodes: Axis, axis: int, end: int) -> list[float]:
    """Return where to try a side that the user placed: twice as far from the points, or near 0."""
    equation, points = runs.problem._equation, runs.goal.points
    place, outwards = nodes[-end], 2 * end - 1
    x = np.repeat(points[:1].T, 3, axis=1)
    x[axis, :2] = place, 0.0
    try:
        noise, drift = (part[axis] for part in reach(equation, x))
    except PcptError:
        noise = drift = np.ones(3)
    if not (noise[0] or drift[0]):
        return []
    distance = np.abs(place - points[:, axis]).min()
    # A line of symmetry does no harm, but a reflection a little beyond it would.
    travel = _OUT_OF_REACH * noise[2] - distance if equation.sides.closed[axis, end] else noise[2]
    far = place + outwards * max(distance, min(travel, np.ptp(nodes)), np.ptp(nodes) / 20)
    if place * outwards < 0 and far / place < 0.25:  # a price must not cross 0
        return [place / 4] if not noise[1] else [far, place / 4]
    return [far]
