"""The region `inside` on a mesh, by Shortley and Weller's method.

The nodes beyond the region hold the exterior. A stencil's arm that would reach such a node stops on
the region's boundary instead. In the rows it still points to that node, with the weight of the
shortened arm, and a source makes up the difference between the two places' values.
"""

from functools import cached_property

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.equation import Equation
from pcpt.scheme.grid.mesh import SHORTEST_ARM, Mesh

_BISECTIONS = 20
_JUST_BEYOND = 1e-10  # of an arm: the exterior may have a step on the boundary


class Cuts:
    """Where the boundary cuts the links from the nodes `rows` to the nodes `columns`.

    Attributes:
        shares: (time or 1, link), the part of each link that lies inside; 1 if it is not cut.
    """

    def __init__(self, region: "Region", rows: np.ndarray, columns: np.ndarray) -> None:
        mesh, is_outside = region.mesh, region.is_outside
        self._equation = region.equation
        self._cut = np.nonzero(~is_outside[:, rows] & mesh.free[rows] & is_outside[:, columns])
        self._times = region.times[self._cut[0]]
        self.shares = np.ones((len(is_outside), len(rows)))
        if not len(self._times):
            return
        start = mesh.points[:, rows[self._cut[1]]]
        self._beyond = mesh.points[:, columns[self._cut[1]]]
        step = mesh.shortest_way(self._beyond - start)
        self.shares[self._cut] = shares = self._find_roots(mesh, start, step)
        self._roots = mesh.wrap(start + (shares + _JUST_BEYOND) * step)

    def shifts(self, times: np.ndarray) -> np.ndarray:
        """Return (time or 1, link): the value on the boundary, less that at the node beyond."""
        if not len(self._times):
            return np.zeros((1, self.shares.shape[1]))
        equation = self._equation
        values = self._evaluate(equation.exterior, times, self._roots)
        # Just before the boundary one may still stop.
        for limit, keep in ((equation.obstacle, np.maximum), (equation.ceiling, np.minimum)):
            if limit:
                values = keep(values, self._evaluate(limit, times, self._roots))
        values = values - self._evaluate(equation.exterior, times, self._beyond)
        table = np.zeros((max(len(values), len(self.shares)), self.shares.shape[1]))
        if len(self.shares) > 1:
            table[self._cut] = values[0]
        else:
            table[:, self._cut[1]] = values
        return table

    def _evaluate(self, function: Coefficient, times: np.ndarray, x: np.ndarray) -> np.ndarray:
        if len(self.shares) > 1:  # each cut has its own time
            return function.at_own_times(self._times, {"x": x})[None]
        return function.over_time(times, x=x)

    @np.errstate(all="ignore")
    def _find_roots(self, mesh: Mesh, start: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Bisect, since the function may have steps, and end with a secant."""
        inside = self._equation.inside
        assert inside is not None

        def level(shares: np.ndarray) -> np.ndarray:
            return inside.at_own_times(self._times, {"x": mesh.wrap(start + shares * step)})

        low, width = np.zeros(start.shape[1]), 1.0
        for _ in range(_BISECTIONS):
            width /= 2
            low += width * (level(low + width) > 0)
        first, second = level(low), level(low + width)
        secant = np.nan_to_num(first / (first - second), nan=0.5).clip(0, 1)
        return np.maximum(low + width * secant, SHORTEST_ARM)


class Region:
    """One regime's region on a mesh, at the times of a block of steps.

    Attributes:
        is_outside: (time or 1, node).
    """

    def __init__(self, equation: Equation, mesh: Mesh, times: np.ndarray) -> None:
        self.equation = equation
        self.mesh = mesh
        self.times = times
        self.is_outside = outside_at(equation, mesh, times)

    @cached_property
    def along_axes(self) -> Cuts:
        """The cuts of the links to the lower and the upper neighbours, (2, axis, node) in all."""
        mesh = self.mesh
        neighbours = np.array([mesh.below, mesh.above])
        nodes = np.broadcast_to(np.arange(mesh.size), neighbours.shape)
        neighbours = np.where(mesh.sides.integers[:, None], nodes, neighbours)
        return Cuts(self, nodes.ravel(), neighbours.ravel())

    @cached_property
    def spacings(self) -> tuple[np.ndarray, np.ndarray]:
        """The lengths (time or 1, axis, node) of the lower and the upper arms."""
        below, above = self._by_way(self.along_axes.shares)
        return below * self.mesh.h_below, above * self.mesh.h_above

    def shifts(self, times: np.ndarray) -> np.ndarray:
        """Return `Cuts.shifts` for the lower and the upper arms: (2, time or 1, axis, node)."""
        return self._by_way(self.along_axes.shifts(times))

    def _by_way(self, table: np.ndarray) -> np.ndarray:
        return table.reshape(len(table), 2, *self.mesh.points.shape).swapaxes(0, 1)


def outside_at(equation: Equation, mesh: Mesh, times: np.ndarray) -> np.ndarray:
    """Return the mask (time or 1, node) of the nodes beyond the region."""
    assert equation.inside is not None
    if mesh.is_outside is not None:
        return mesh.is_outside[None]
    return mesh.beyond(equation.inside.over_time(times, x=mesh.points))
