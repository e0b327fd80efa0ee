"""The value and its sensitivities at a point, from a solution at the horizon."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.problem.equation import Equation

_ACTIONS = ("stop", "at_ceiling", "intervene", "push", "switch")
_INTERVENE, _PUSH, _SWITCH = range(3, 6)  # their codes
_MOST_EDGES = 32
_ON_A_NODE = 1e-7  # of a cell


class Readings:
    """By polynomials through up to six nodes on each axis, which never cross a free boundary.

    `index` is that of the time slice. The nodes along the `counters` are no neighbours.
    """

    def __init__(
        self, solution: Any, regime: int, index: int = -1, counters: tuple[int, ...] = ()
    ) -> None:
        self._counters = counters
        self._variables, self._regime, self._index = solution.variables, regime, index
        names = [name for name in self._variables["value"].dims[1:] if name != "regime"]
        self.axes = [self._variables[name].values for name in names]
        self._value = self._field("value")
        if "diffusion_error" in self._variables and index == -1:
            self._value = self._value - self._field("diffusion_error")
        # A long-run average is the same everywhere, and its relative value has the derivatives.
        self._is_average = "relative_value" in self._variables
        self._u = self._field("relative_value") if self._is_average else self._value
        self._actions = np.zeros(self._u.shape, dtype=int)
        for code, name in enumerate(_ACTIONS, 1):
            if name in self._variables:
                is_made = self._field(name) >= (0 if code >= _PUSH else 1)
                self._actions[is_made] = code
        # A side holds the exterior, which may equal the obstacle by chance.
        for axis in set(range(len(names))) - set(counters):
            lines = np.moveaxis(self._actions, axis, 0)
            lines[0], lines[-1] = lines[1], lines[-2]
        self._zones = self._actions
        if "inside" in self._variables:
            self._zones = np.where(self._field("inside"), self._actions, -1)

    def value(self, point: np.ndarray) -> float:
        return self._apply(self._value, self._stencils(point), [0] * len(point))

    def decision(self, point: np.ndarray) -> int:
        """Return a code for what is done at the nearest node; 0 is to go on, and -1 outside."""
        return int(self._zones[tuple(self._nearest(point))])

    def is_at_infinity(self, point: np.ndarray) -> bool:
        """Return whether no finite control is the best one at the nearest node."""
        if "unbounded" not in self._variables or self.decision(point):
            return False
        return bool(self._field("unbounded")[tuple(self._nearest(point))])

    def controls_at(self, point: np.ndarray) -> np.ndarray:
        """Return both players' controls at the nearest node, as one row."""
        names = [name for name in ("policy", "opponent") if name in self._variables]
        return np.hstack([self._field(name)[tuple(self._nearest(point))] for name in names])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        stencils = self._stencils(point)
        return np.array([self._apply(self._u, stencils, own) for own in self._unit])

    def hessian(self, point: np.ndarray) -> np.ndarray:
        stencils, unit = self._stencils(point), self._unit
        return np.array([[self._apply(self._u, stencils, i + j) for j in unit] for i in unit])

    def time_derivative(self, point: np.ndarray) -> float:
        if "time_derivative" not in self._variables:
            return 0.0
        return self._apply(self._field("time_derivative"), self._stencils(point), [0] * len(point))

    def policy(self, point: np.ndarray, name: str = "policy") -> np.ndarray:
        """(corner, component): at the node on the point, or at the corners of its cell."""
        cell = []
        for axis, x in zip(self.axes, point, strict=True):
            position = np.interp(x, axis, np.arange(len(axis)))
            cell.append(
                sorted({math.floor(position + _ON_A_NODE), math.ceil(position - _ON_A_NODE)})
            )
        found = self._field(name)[np.ix_(*cell)]
        return found.reshape(math.prod(map(len, cell)), -1)

    def is_by_a_side(self, point: np.ndarray) -> bool:
        return any(
            min(node, len(self.axes[axis]) - 1 - node) < 4 and axis not in self._counters
            for axis, node in enumerate(self._nearest(point))
        )

    def of_the_mean(self) -> "Readings":
        """Return readings whose `value` and `size_near` are those of the solution's `mean`."""
        other = copy.copy(self)
        other._value = self._field("mean")
        return other

    def thinned(self, stride: int) -> "Readings":
        """For the value's derivatives alone, from every so many nodes."""
        other = copy.copy(self)
        some = tuple(
            slice(None, None, 1 if axis in self._counters else stride)
            for axis in range(len(self.axes))
        )
        other.axes = [nodes[part] for nodes, part in zip(self.axes, some, strict=True)]
        other._u, other._zones = self._u[some], self._zones[some]
        return other

    def controls_near(self, points: np.ndarray) -> np.ndarray:
        """A few that span those chosen around the points, in the form that the solver has."""
        rows = []
        for point in points:
            window = self._around(point, [len(axis) // 12 + 1 for axis in self.axes])
            players = [
                self._field(n)[window] for n in ("policy", "opponent") if n in self._variables
            ]
            rows.append(np.hstack([own.reshape(self._u[window].size, -1) for own in players]))
        table = np.unique(np.vstack(rows), axis=0)
        table = table[np.unique(np.linspace(0, len(table) - 1, 5).astype(int))]
        return table[:, 0] if len(players) == 1 and players[0].ndim == self._u.ndim else table

    def without_impulses(self) -> tuple[float, float]:
        """On a line, the ends of an interval with all nodes that no impulse or push moves."""
        (x,), (nodes,) = self.axes, np.nonzero(~np.isin(self._actions, (_INTERVENE, _PUSH)))
        if not len(nodes):
            return x[0], x[-1]
        return x[max(nodes[0] - 1, 0)], x[min(nodes[-1] + 1, len(x) - 1)]

    def size_near(self, point: np.ndarray) -> float:
        """The largest |value| within a twelfth of the nodes on each axis."""
        spans = [len(axis) // 12 + 1 for axis in self.axes]
        return float(np.abs(self._value[self._around(point, spans)]).max())

    def edge_error(self, point: np.ndarray) -> float:
        """Next to a free boundary, every level may put the point on its wrong side."""
        window = self._around(point, [1] * len(point))
        if self._is_average or not np.ptp(self._actions[window]):
            return 0.0
        window = self._around(point, [2] * len(point))
        bends = [0.0]
        for axis, part in enumerate(window):
            x, u = self.axes[axis][part], np.moveaxis(self._u[window], axis, -1)
            turns = np.abs(np.diff(np.diff(u) / np.diff(x)))
            bends.append(turns.max(initial=0) * np.diff(x).max(initial=0))
        return max(bends) / 8

    def erratic_error(self, point: np.ndarray) -> float:
        """Return what the places of a stationary problem's free boundaries may cost at a point."""
        if "alignment_error" not in self._variables:
            return 0.0
        return float(self._field("alignment_error")[self._around(point, [1] * len(point))].max())

    def boundary(self, point: np.ndarray, equation: Equation) -> tuple[float, float]:
        """On a line, the nearest free boundary and what its cell leaves open; NaN if none."""
        found = self.boundaries(equation, equation.horizon)
        return min(found, key=lambda own: abs(own[0] - point[0]), default=(np.nan, np.nan))

    def boundaries(self, equation: Equation, t: float) -> list[tuple[float, float]]:
        goes_on, is_inside = self._actions == 0, self._zones >= 0
        is_edge = (goes_on[1:] != goes_on[:-1]) & is_inside[1:] & is_inside[:-1]
        cells = np.flatnonzero(is_edge)[:_MOST_EDGES].tolist()
        return [found for cell in cells if (found := self._boundary_in(cell, equation, t))]

    def _boundary_in(self, cell: int, equation: Equation, t: float) -> tuple[float, float] | None:
        """Where the value pastes smoothly, the slope of its gap to the obstacle falls to 0."""
        (x,), actions = self.axes, self._actions
        last, away = (cell, 1) if actions[cell] else (cell + 1, -1)
        size = x[cell + 1] - x[cell]
        if equation.domain.integers[0]:
            return float(x[last]), 0.0
        nodes = last + away * np.arange(7 if actions[last] == _PUSH else 6)
        is_clear = 0 <= nodes[-1] < len(x) and not self._zones[nodes[1:]].any()
        if actions[last] == _INTERVENE or not is_clear:
            return float(x[cell] + size / 2), float(size)
        places, gap = self._gap(nodes, equation, t)
        if not np.isfinite(gap).all():  # a barrier, which is no free boundary of smooth pasting
            return float(x[last]), float(size)
        place = np.abs(places - x[last]) / size
        # Where both have died out, nobody stops.
        if actions[last] < _PUSH and not gap[-1] > 1e-9 * np.abs(self._u).max():
            return None
        slopes, middles = np.diff(gap[1:]) / np.diff(place[1:]), (place[2:] + place[1:-1]) / 2
        roots: Any = np.roots(np.polyfit(middles, slopes, 2)) if np.isfinite(slopes).all() else []
        near = [root.real for root in roots if not root.imag and -1 <= root.real <= 1.5]
        shift = min(near, key=abs, default=0.0)
        return float(x[last] + away * shift * size), float(size / 16 if near else size)

    def _gap(self, nodes: np.ndarray, equation: Equation, t: float) -> tuple[np.ndarray, ...]:
        """Return some places, and what the action of the first node would lose at each.

        That has a double root on the free boundary. For a push it is the loss for each unit.
        """
        x, u, action = self.axes[0][nodes], self._u[nodes], self._actions[nodes[0]]
        if action == _PUSH:
            ray = equation.pushes[self._field("push")[nodes[0]]]
            middles = (x[1:] + x[:-1]) / 2
            direction, reward = (
                part.unchecked(middles.shape, t=t, x=middles[None]) for part in ray
            )
            return middles, np.abs(reward + direction[0] * np.diff(u) / np.diff(x))
        if action == _SWITCH:
            assert equation.switching is not None
            other = self._field("switch")[nodes[0]]
            cost = equation.switching.unchecked(x.shape, t=t, x=x[None])[self._regime, other]
            there = self._field("relative_value" if self._is_average else "value", other)[nodes]
            return x, np.abs(u - there + (cost if equation.maximise else -cost))
        limit = equation.obstacle if action == 1 else equation.ceiling
        assert limit is not None
        return x, np.abs(u - limit.unchecked(x.shape, t=t, x=x[None]))

    @cached_property
    def _unit(self) -> np.ndarray:
        return np.eye(len(self.axes), dtype=int)

    def _field(self, name: str, regime: int | None = None) -> np.ndarray:
        variable = self._variables[name]
        values = variable.values[self._index] if variable.dims[0] == "t" else variable.values
        return (
            values[self._regime if regime is None else regime]
            if "regime" in variable.dims
            else values
        )

    def _nearest(self, point: np.ndarray) -> list[int]:
        return [int(np.abs(axis - x).argmin()) for axis, x in zip(self.axes, point, strict=True)]

    def _around(self, point: np.ndarray, spans: list[int]) -> tuple[slice, ...]:
        spans = [0 if axis in self._counters else span for axis, span in enumerate(spans)]
        pairs = zip(self._nearest(point), spans, strict=True)
        return tuple(slice(max(node - span, 0), node + span + 1) for node, span in pairs)

    def _stencils(self, point: np.ndarray) -> list[tuple[slice, np.ndarray]]:
        """For each axis the nodes, and their weights for the derivatives of order 0, 1 and 2."""
        nearest, stencils = self._nearest(point), []
        for index, (axis, x, node) in enumerate(zip(self.axes, point, nearest, strict=True)):
            along: Any = (*nearest[:index], slice(None), *nearest[index + 1 :])
            line = self._zones[along]
            others = np.flatnonzero(line != line[node])
            low, high = (
                others[others < node].max(initial=-1) + 1,
                others[others > node].min(initial=len(axis)),
            )
            if high - low < 3:
                low, high = max(node - 1, 0), min(node + 2, len(axis))
            size = abs(axis[node] - axis[node - 1 if node else 1])
            is_on = abs(axis[node] - x) <= _ON_A_NODE * size
            count = min(5 if is_on else 6, high - low)
            first = min(max(node - 2 - (not is_on and x < axis[node]), low), high - count)
            offsets = (axis[first : first + count] - (axis[node] if is_on else x)) / size
            weights = np.zeros((max(count, 3), count))
            weights[:count] = np.linalg.inv(np.vander(offsets, increasing=True))
            stencils.append(
                (slice(first, first + count), weights[:3] * [[1], [1 / size], [2 / size**2]])
            )
        return stencils

    @staticmethod
    def _apply(field: np.ndarray, stencils: list[tuple[slice, np.ndarray]], orders: Any) -> float:
        values = field[tuple(nodes for nodes, _ in stencils)]
        for (_, weights), order in reversed(list(zip(stencils, orders, strict=True))):
            values = values @ weights[order]
        return float(values)
