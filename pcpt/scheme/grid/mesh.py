"""Tensor grids, flattened so that one code serves every dimension."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcpt.basics.errors import InputError, finite, positive
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Sides

ON_A_NODE = 1e-6  # of a cell
SHORTEST_ARM = 1e-6  # of a cell: a node that is nearer to a region's boundary lies on it
PerAxis = float | Sequence[float | None] | None


@dataclass(frozen=True)
class Grid:
    """The shape of a grid whose mean spacing is `scale * h`.

    With a `focus` the nodes are focus + width * sinh(s) for evenly spaced s: one lies on the focus,
    and they are densest within `width` of it, by default a twentieth of the axis. Each is one
    number for all axes, or a list with one for each. An axis whose focus is None stays even.
    """

    focus: PerAxis = None
    width: PerAxis = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        positive("grid: scale", self.scale)
        for name, read in (("focus", finite), ("width", positive)):
            given, label = getattr(self, name), f"grid: {name}"
            if isinstance(given, list | tuple) or np.ndim(given) == 1:
                entries = tuple(None if entry is None else read(label, entry) for entry in given)
                object.__setattr__(self, name, entries)
            elif given is not None:
                read(label, given)
        if self.width is not None and self.focus is None:
            raise InputError(f"grid has width {self.width} but no focus. Give both.")

    def focus_on(self, axis: int) -> float | None:
        return _entry(self.focus, axis)

    def sharpness(self, cells: int) -> float:
        """Its powers scale the tolerances of the jump sums."""
        return 1.0

    def check(self, bounds: np.ndarray, integers: np.ndarray) -> None:
        for name, given in (("focus", self.focus), ("width", self.width)):
            if isinstance(given, tuple) and len(given) != len(bounds):
                raise InputError(
                    f"grid has {name} {list(given)}, but the domain has {len(bounds)} axes. Give "
                    "one number, or one for each axis."
                )
        for axis, (lo, hi) in enumerate(bounds.tolist()):
            focus = None if integers[axis] else self.focus_on(axis)
            if focus is not None and not lo <= focus <= hi:
                hint = " Give one for each axis; None leaves an axis even." * (len(bounds) > 1)
                raise InputError(
                    f"grid has focus {focus}{f' for x[{axis}]' * (len(bounds) > 1)}. Give one in "
                    f"the domain ({lo:g}, {hi:g}).{hint}"
                )

    def nodes_on(self, axis: int, ends: np.ndarray, cells: int) -> np.ndarray:
        lo, hi = ends.tolist()
        if (focus := self.focus_on(axis)) is None:
            return np.linspace(lo, hi, cells + 1)
        return _graded_axis(lo, hi, cells, focus, _entry(self.width, axis) or (hi - lo) / 20)


@dataclass(frozen=True)
class OutlinedGrid(Grid):
    """Has the nodes of an `outline`, one for each axis, and a smooth run of others between them.

    That needs a multiple of the outline's cells. `focus` names a node that must not move; without
    it the grid is even. On the `staggered` axes the inner nodes are moved by half a cell.
    """

    outline: tuple[tuple[float, ...], ...] = ()
    staggered: tuple[int, ...] = ()

    def sharpness(self, cells: int) -> float:
        """An error that stood still would pass for convergence once the others are extrapolated."""
        return min(max(40 / cells, 0.04), 1)

    def nodes_on(self, axis: int, ends: np.ndarray, cells: int) -> np.ndarray:
        if self.focus is None:
            return super().nodes_on(axis, ends, cells)
        if axis in self.staggered:
            halves = subdivide(np.array(self.outline[axis]), 2 * cells)
            return np.r_[halves[0], halves[3::2], halves[-1]]
        return subdivide(np.array(self.outline[axis]), cells)


def subdivide(outline: np.ndarray, cells: int) -> np.ndarray:
    """By a monotone cubic in the index, whose slopes suit spacings that grow geometrically."""
    sizes = np.diff(outline)
    inner = np.minimum(np.sqrt(sizes[1:] * sizes[:-1]), 2 * np.minimum(sizes[1:], sizes[:-1]))
    first, last = (min(sizes[i] ** 2 / inner[i], 2 * sizes[i]) for i in (0, -1))
    slopes, position = np.r_[first, inner, last], np.arange(cells) * len(sizes) / cells
    cell = position.astype(int)
    s, size = position - cell, sizes[cell]
    bend = (1 - s) * (slopes[cell] - size) - s * (slopes[cell + 1] - size)
    return np.append(outline[cell] + s * (size + (1 - s) * bend), outline[-1])


def _entry(given: PerAxis, axis: int) -> float | None:
    return given[axis] if isinstance(given, Sequence) else given


def _graded_axis(lo: float, hi: float, cells: int, focus: float, width: float) -> np.ndarray:
    left, right = math.asinh((focus - lo) / width), math.asinh((hi - focus) / width)
    before = min(max(round(cells * left / (left + right)), int(left > 0)), cells - (right > 0))
    s = np.arange(-before, cells - before + 1.0)
    s[:before] *= left / max(before, 1)
    s[before:] *= right / max(cells - before, 1)
    axis = focus + width * np.sinh(s)
    axis[0], axis[-1] = lo, hi
    return axis


class Mesh:
    """Arrays of shape (d, N) have a row for each axis and a column for each node.

    `axes` replaces the nodes that the grid would give. `level` is positive in a region that stays
    in place; the nodes beyond it are fixed.

    Attributes:
        h: the mean spacing.
        edge: -1 or 1 on the first and the last node of an axis, and else 0.
        side: the same, but 0 on a periodic axis. Both ends of that are nodes, for the same point.
        below, above: the neighbours. On a side, the missing one is the mirror image of the other.
        nearest_free: for each node. `samples` are its points, at which coefficients are read.
        is_outside: the nodes beyond the `level`'s region, or None without one.
        links: the points and their neighbours for the search for kinks, which never wraps round.
    """

    def __init__(
        self,
        bounds: np.ndarray,
        sides: Sides,
        cells: tuple[int, ...],
        grid: Grid,
        axes: list[np.ndarray] | None = None,
        level: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.bounds, self.sides, self.cells = bounds, sides, np.array(cells)
        self.grid, self.dimension = grid, len(cells)
        self._level = level
        self.sharpness = grid.sharpness(max(cells))
        self.lengths = bounds[:, 1] - bounds[:, 0]
        self.h = self.lengths / self.cells
        self.axes = axes or [
            (Grid() if sides.integers[i] else grid).nodes_on(i, bounds[i], n)
            for i, n in enumerate(cells)
        ]
        is_even = all(sides.integers[i] or grid.focus_on(i) is None for i in range(len(cells)))
        self.uniform = is_even and (
            axes is None or all(np.ptp(np.diff(a)) < 3 * ON_A_NODE * np.diff(a)[0] for a in axes)
        )
        self.shape = tuple(n + 1 for n in cells)
        self.size = math.prod(self.shape)
        self.strides = np.array([math.prod(self.shape[i + 1 :]) for i in range(len(cells))])
        self._find_neighbours()
        self.is_outside = None if level is None else self.beyond(level(self.points)[None])[0]
        self._find_free_nodes()
        self.samples = self.points.take(self.nearest_free, axis=1)

    def with_axes(self, axes: list[np.ndarray]) -> "Mesh":
        return Mesh(self.bounds, self.sides, tuple(self.cells), self.grid, axes, self._level)

    def _find_neighbours(self) -> None:
        shape, nodes = (self.dimension, self.size), np.arange(self.size)
        self.points, self.edge = np.empty(shape), np.zeros(shape, np.int8)
        self.below, self.above = nodes - self.strides[:, None], nodes + self.strides[:, None]
        for i, axis in enumerate(self.axes):
            parts = self.points, self.edge, self.below, self.above
            points, edge, below, above = (self._lines(part[i], i) for part in parts)
            points[:] = axis[:, None]
            edge[:, 0], edge[:, -1] = -1, 1
            below[:, 0], above[:, -1] = above[:, 0], below[:, -1]
        self.links = self.points, self.below, self.above
        self.side = self.edge
        if self.sides.periodic.any():
            self.side = self.edge * ~self.sides.periodic[:, None]
            self.below, self.above = self.below.copy(), self.above.copy()
        if self.uniform:
            self.h_below = self.h_above = self.h[:, None]
        else:
            self.h_below, self.h_above = (
                np.abs([x.take(nodes) - x for x, nodes in zip(self.points, side, strict=True)])
                for side in (self.below, self.above)
            )
        for i in np.flatnonzero(self.sides.periodic).tolist():
            tables = [(self.below, self.above), (self.h_below, self.h_above)]
            for pair in tables[: 1 if self.uniform else 2]:
                below, above = (self._lines(part[i], i) for part in pair)
                below[:, 0], above[:, -1] = below[:, -1], above[:, 0]
        self.span = self.h_below + self.h_above
        self.at_end = self.side != 0

    def _find_free_nodes(self) -> None:
        """Coefficients may be singular on the boundary and beyond it, where they are not needed."""
        nodes = np.arange(self.size)
        self.nearest_free = nodes.copy()
        for i, end in np.argwhere(self.sides.fixed).tolist():
            self._lines(self.nearest_free, i)[:, -end] += (1 - 2 * end) * self.strides[i]
        self.free = self.nearest_free == nodes
        if self.is_outside is not None:
            from scipy.ndimage import distance_transform_edt  # slow to import

            self.free &= ~self.is_outside
            if not self.free.any():
                raise empty_region()
            is_fixed = ~self.free.reshape(self.shape)
            indices = distance_transform_edt(is_fixed, return_distances=False, return_indices=True)
            self.nearest_free = self.strides @ indices.reshape(self.dimension, -1)
        (self.fixed,) = (~self.free).nonzero()

    def _lines(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Return a view of a value for each node, whose middle axis runs along this one."""
        return values.reshape(-1, self.shape[axis], self.strides[axis])

    @cached_property
    def centre(self) -> int:
        """The node that is nearest to the grid's focus, or else to the middle of the domain."""
        indices = []
        for axis, nodes in enumerate(self.axes):
            focus = self.grid.focus_on(axis)
            indices.append(np.abs(nodes - (nodes.mean() if focus is None else focus)).argmin())
        return int(self.strides @ indices)

    def around_the_focus(self) -> np.ndarray:
        """Return the nodes within a twelfth of each axis of the `centre`."""
        places = np.unravel_index(self.centre, self.shape)
        window = [
            slice(max(place - count // 12 - 1, 0), place + count // 12 + 2)
            for place, count in zip(places, self.shape, strict=True)
        ]
        return np.arange(self.size).reshape(self.shape)[tuple(window)].ravel()

    def beyond(self, levels: np.ndarray) -> np.ndarray:
        """Say where a level function (time, node) is negative, or has a root all but there."""
        further_in = np.maximum(levels[:, self.below], levels[:, self.above]).max(axis=1)
        return ~(levels > SHORTEST_ARM * np.clip(further_in, 0, 1e300))

    def wrap(self, points: np.ndarray) -> np.ndarray:
        """Bring points (d, ...) back into the domain along the periodic axes."""
        if not self.sides.periodic.any():
            return points
        points = np.array(points)
        for axis in np.flatnonzero(self.sides.periodic):
            (lo, hi), x = self.bounds[axis], points[axis]
            period = hi - lo + self.sides.integers[axis]
            points[axis] = np.where((x < lo) | (x > hi), lo + (x - lo) % period, x)
        return points

    def shortest_way(self, steps: np.ndarray) -> np.ndarray:
        """Turn differences (d, count) between nodes into those that may cross a periodic side."""
        periods = self.lengths[:, None]
        return steps - periods * np.rint(steps / periods) * self.sides.periodic[:, None]

    def fold(self, points: np.ndarray) -> np.ndarray:
        """Mirror points (d, ...) that lie beyond a reflecting side, and wrap periodic axes round.

        On an axis of whole numbers, a reflecting side holds the state instead.
        """
        folded = []
        parts = self.wrap(points), self.bounds, self.sides.folds, self.sides.integers
        for x, (lo, hi), (lower, upper), is_integer in zip(*parts, strict=True):
            if is_integer:
                x = np.clip(x, lo if lower else -np.inf, hi if upper else np.inf)
            elif lower and upper:
                mirrored = hi - np.abs((x - lo) % (2 * (hi - lo)) - (hi - lo))
                x = np.where((x < lo) | (x > hi), np.clip(mirrored, lo, hi), x)
            elif lower:
                x = np.where(x < lo, 2 * lo - x, x)
            elif upper:
                x = np.where(x > hi, 2 * hi - x, x)
            folded.append(x)
        return np.array(folded)

    def contains(self, points: np.ndarray) -> np.ndarray:
        inside = [(lo <= x) & (x <= hi) for x, (lo, hi) in zip(points, self.bounds, strict=True)]
        return np.logical_and.reduce(inside)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest corner of each point's cell, and its fractional position (d, ...) there."""
        corner, fractions = 0, []
        for x, axis, h, stride in zip(points, self.axes, self.h, self.strides, strict=True):
            if self.uniform:
                position = np.clip((x - axis[0]) / h, 0, len(axis) - 1)
            else:
                position = np.interp(x, axis, np.arange(len(axis)))
            cell = np.minimum(position.astype(np.int64), len(axis) - 2)
            corner = corner + cell * stride
            fractions.append(position - cell)
        return np.asarray(corner), np.array(fractions)


def empty_region() -> InputError:
    return InputError(
        "inside is positive at no inner node of the grid, so the region is empty. It must be "
        "positive where the equation holds: check its sign, or lower h."
    )


def make_mesh(equation: Equation, cells: tuple[int, ...], grid: Grid) -> Mesh:
    """Return the mesh of a problem, with its region if that stays in place."""
    inside = None if equation.has_moving_region else equation.inside
    level = (lambda x: inside.unchecked(x.shape[1:], t=0.0, x=x)) if inside else None
    return Mesh(equation.bounds, equation.sides, cells, grid, level=level)


def tent_weights(
    corner: np.ndarray, fractions: np.ndarray, strides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The 2^d nodes of each located point and its multilinear weights, on a new first axis."""
    nodes, weights = [], []
    for shifts in itertools.product((0, 1), repeat=len(strides)):
        nodes.append(corner + np.dot(shifts, strides))
        factors = [f if shift else 1 - f for f, shift in zip(fractions, shifts, strict=True)]
        weights.append(np.prod(factors, axis=0))
    return np.array(nodes), np.array(weights)
