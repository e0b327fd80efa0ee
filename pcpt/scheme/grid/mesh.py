"""Tensor grids, flattened so that one code serves every dimension."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcpt.basics.errors import InputError, finite, positive

ON_A_NODE = 1e-6  # of a cell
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

    def check(self, bounds: np.ndarray) -> None:
        for name, given in (("focus", self.focus), ("width", self.width)):
            if isinstance(given, tuple) and len(given) != len(bounds):
                raise InputError(
                    f"grid has {name} {list(given)}, but the domain has {len(bounds)} axes. Give "
                    "one number, or one for each axis."
                )
        for axis, (lo, hi) in enumerate(bounds.tolist()):
            if (focus := self.focus_on(axis)) is not None and not lo <= focus <= hi:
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

    `axes` replaces the nodes that the grid would give. `h` is the mean spacing.
    """

    def __init__(
        self,
        bounds: np.ndarray,
        reflecting: np.ndarray,
        cells: tuple[int, ...],
        grid: Grid,
        axes: list[np.ndarray] | None = None,
    ) -> None:
        self.bounds, self.reflecting, self.cells = bounds, reflecting, np.array(cells)
        self.grid, self.dimension = grid, len(cells)
        self.sharpness = grid.sharpness(max(cells))
        self.lengths = bounds[:, 1] - bounds[:, 0]
        self.h = self.lengths / self.cells
        self.axes = axes or [grid.nodes_on(i, bounds[i], n) for i, n in enumerate(cells)]
        self.uniform = all(grid.focus_on(i) is None for i in range(len(cells))) and (
            axes is None or all(np.ptp(np.diff(a)) < 3 * ON_A_NODE * np.diff(a)[0] for a in axes)
        )
        self.shape = tuple(n + 1 for n in cells)
        self.size = math.prod(self.shape)
        self.strides = np.array([math.prod(self.shape[i + 1 :]) for i in range(len(cells))])

        shape, nodes = (len(cells), self.size), np.arange(self.size)
        self.points, self.side = np.empty(shape), np.zeros(shape, np.int8)
        self.below, self.above = nodes - self.strides[:, None], nodes + self.strides[:, None]
        # Coefficients may be singular on the boundary, where they are not needed.
        self.nearest_free = nodes.copy()
        for i, (axis, stride) in enumerate(zip(self.axes, self.strides.tolist(), strict=True)):
            points, side, below, above, nearest = (
                part.reshape(-1, len(axis), stride)
                for part in (
                    self.points[i],
                    self.side[i],
                    self.below[i],
                    self.above[i],
                    self.nearest_free,
                )
            )
            points[:] = axis[:, None]
            side[:, 0], side[:, -1] = -1, 1
            # At either end of an axis, the missing neighbour is the mirror image of the other.
            below[:, 0], above[:, -1] = above[:, 0], below[:, -1]
            for end, inwards in ((0, stride), (-1, -stride)):
                if not reflecting[i, end]:
                    nearest[:, end] += inwards
        self.at_end, self.free = self.side != 0, self.nearest_free == nodes
        (self.fixed,) = (~self.free).nonzero()
        self.samples = self.points.take(self.nearest_free, axis=1)
        self.links = self.points, self.below, self.above
        if self.uniform:
            self.h_below = self.h_above = self.h[:, None]
        else:
            self.h_below, self.h_above = (
                np.abs([x.take(nodes) - x for x, nodes in zip(self.points, side, strict=True)])
                for side in (self.below, self.above)
            )
        self.span = self.h_below + self.h_above

    def fold(self, points: np.ndarray) -> np.ndarray:
        """Mirror points (d, ...) that lie beyond a reflecting side."""
        folded = []
        for x, (lo, hi), (lower, upper) in zip(points, self.bounds, self.reflecting, strict=True):
            if lower and upper:
                x = np.clip(hi - np.abs((x - lo) % (2 * (hi - lo)) - (hi - lo)), lo, hi)
            elif lower:
                x = lo + np.abs(x - lo)
            elif upper:
                x = hi - np.abs(hi - x)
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
