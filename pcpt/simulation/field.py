"""A stored solution as a function of any time and point."""

import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pcpt.problem.control_sets import ControlBox
from pcpt.simulation.controls import Controls

# The actions. The last has the index of its move added: the impulses come first, then the pushes,
# and then the switches to each regime.
STOP, CEILING, INTERVENE = 1, 2, 3


class Local(NamedTuple):
    """The solution's derivatives at some points; the last axis counts those."""

    gradient: np.ndarray
    hessian: np.ndarray
    unrest: np.ndarray  # |u_tt|


class Field:
    """Linear between the nodes and the slices. Arrays are (slice, *nodes).

    `choice` counts the rows of `controls`. An `action` of 0 is to go on. `box` is the set of a
    feedback control, or None for controls from a list.

    Attributes:
        is_solved: for each slice, whether its decisions are those that the solver took there.
    """

    def __init__(
        self,
        times: np.ndarray,
        axes: list[np.ndarray],
        values: np.ndarray,
        choice: np.ndarray,
        action: np.ndarray,
        controls: np.ndarray,
        impulses: np.ndarray,
        box: ControlBox | None,
    ) -> None:
        self._box = box
        self.is_solved = np.arange(len(times)) > 0
        self.times, self.axes, self.controls, self.impulses = times, axes, controls, impulses
        self.values, self._choice, self.action = values, choice, action
        self._strides = np.array(
            [np.prod(values.shape[i + 2 :], dtype=int) for i in range(len(axes))]
        )
        self._is_even = [np.ptp(np.diff(axis)) < 1e-9 * np.ptp(axis) / len(axis) for axis in axes]
        self._derivatives = lru_cache(3)(self._differentiate)
        self._blended = lru_cache(2)(self._blend)

    def thinned(self, integers: np.ndarray) -> "Field":
        """With every second slice and node, and the last of each; but with all whole numbers."""
        kept = [
            np.union1d(
                np.arange(0, n, 2 if i == 0 or (n > 4 and not integers[i - 1]) else 1), n - 1
            )
            for i, n in enumerate(self.values.shape)
        ]
        if len(self.axes) == 1:  # a region that is one node wide would be lost
            ends = np.isin(self.action, (STOP, CEILING))
            is_alone = ends[:, 1:-1] & ~ends[:, :-2] & ~ends[:, 2:]
            kept[1] = np.union1d(kept[1], 1 + np.flatnonzero(is_alone.any(axis=0)))
        times, *axes = (full[own] for full, own in zip([self.times, *self.axes], kept, strict=True))
        values, choice, action = (
            a[np.ix_(*kept)] for a in (self.values, self._choice, self.action)
        )
        return Field(times, axes, values, choice, action, self.controls, self.impulses, self._box)

    def sliced(self, indices: np.ndarray, times: np.ndarray) -> "Field":
        """With copies of these slices, at these times."""
        values, choice, action = (own[indices] for own in (self.values, self._choice, self.action))
        return Field(
            times, self.axes, values, choice, action, self.controls, self.impulses, self._box
        )

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.interpolate(self._blended(t), x)

    def interpolate(self, values: np.ndarray, x: np.ndarray) -> np.ndarray:
        first, *others = (weight * values.take(nodes) for nodes, weight in self._corners(x))
        return sum(others, first)

    def local(self, t: float, x: np.ndarray) -> Local:
        before, share = self._between(t)
        earlier, later, d = self._derivatives(before), self._derivatives(before + 1), len(x)
        found = 0.0
        for nodes, weight in self._corners(x):
            first = earlier.take(nodes, axis=0)
            found = found + weight[:, None] * (first + share * (later.take(nodes, axis=0) - first))
        rows = np.ascontiguousarray(np.transpose(found))
        return Local(rows[:d], rows[d:-1].reshape(d, d, -1), rows[-1])

    def decisions(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The control's index and the action, from the nearest node, and slice after the first."""
        cells, shares = self._locate(x)
        nodes, index = self._strides @ (cells + (shares > 0.5)), self._nearest_slice(t)
        return self._choice[index].take(nodes), self.action[index].take(nodes)

    def controls_of(self, choice: np.ndarray) -> Controls:
        return Controls(self.controls[choice], self._box)

    def nearest_nodes(self, x: np.ndarray) -> np.ndarray:
        cells, shares = self._locate(x)
        indices = cells + (shares > 0.5)
        return np.array([axis[index] for axis, index in zip(self.axes, indices, strict=True)])

    def nearest_solved_time(self, t: float) -> float | None:
        times = self.times[self.is_solved]
        return float(times[np.abs(times - t).argmin()]) if len(times) else None

    def passed_over(
        self, t: float, x: np.ndarray, moved: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In one dimension: the paths that stepped right across a place to end, and that place."""
        places = self.axes[0][np.isin(self.action[self._nearest_slice(t)], (STOP, CEILING))]
        before, after = np.searchsorted(places, x[0]), np.searchsorted(places, moved[0])
        (paths,) = np.nonzero(before != after)
        paths = paths[self.decisions(t, moved[:, paths])[1] == 0]
        return paths, places[before[paths] - (after[paths] < before[paths])]

    def spacing(self, x: np.ndarray) -> np.ndarray:
        cells, _ = self._locate(x)
        return np.array([np.diff(axis)[own] for axis, own in zip(self.axes, cells, strict=True)])

    def _nearest_slice(self, t: float) -> int:
        before, share = self._between(t)
        return max(before + (share > 0.5), 1)

    def _between(self, t: float) -> tuple[int, float]:
        before = int(np.clip(np.searchsorted(self.times, t) - 1, 0, len(self.times) - 2))
        return before, float((t - self.times[before]) / np.diff(self.times)[before])

    def _blend(self, t: float) -> np.ndarray:
        before, share = self._between(t)
        return (1 - share) * self.values[before] + share * self.values[before + 1]

    def _locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        positions = np.empty(x.shape)
        for i, (axis, is_even) in enumerate(zip(self.axes, self._is_even, strict=True)):
            if is_even:
                positions[i] = np.clip((x[i] - axis[0]) / (axis[1] - axis[0]), 0, len(axis) - 1)
            else:
                positions[i] = np.interp(x[i], axis, np.arange(len(axis)))
        last = np.array([len(axis) - 2 for axis in self.axes]).reshape(-1, *[1] * (x.ndim - 1))
        cells = np.minimum(positions.astype(np.intp), last)
        return cells, positions - cells

    def _corners(self, x: np.ndarray) -> list[tuple[Any, Any]]:
        cells, shares = self._locate(x)
        first, corners = (
            sum(own * stride for own, stride in zip(cells, self._strides, strict=True)),
            [],
        )
        for ups in itertools.product((0, 1), repeat=len(x)):
            weight = 1.0
            for share, up in zip(shares, ups, strict=True):
                weight = weight * (share if up else 1 - share)
            corners.append((first + int(self._strides @ ups), weight))
        return corners

    def _differentiate(self, index: int) -> np.ndarray:
        """(node, entry): the gradient, the Hessian, and |u_tt|."""
        d = len(self.axes)
        gradient = self._gradient(self.values[index])
        if index == 0:  # the payoff's kinks and steps would be spikes that last a whole interval
            later = self._derivatives(1)
            most = 3 * np.abs(later[:, :d]).max()
            return np.hstack([np.reshape(gradient, (d, -1)).T.clip(-most, most), later[:, d:]])
        hessian = [entry for part in gradient for entry in self._gradient(part)]
        middle = min(index, len(self.times) - 2)
        near = slice(max(middle - 1, 0), middle + 2)
        rates = np.diff(self.values[near], axis=0).T / np.diff(self.times[near])
        if len(self.times) > 2:
            unrest = 2 * np.abs(np.diff(rates)[..., 0].T) / np.ptp(self.times[near])
        else:
            unrest = np.abs(rates[..., 0].T) / self.times[-1]
        return np.stack([entry.ravel() for entry in (*gradient, *hessian, unrest)], axis=1)

    def _gradient(self, values: np.ndarray) -> list[np.ndarray]:
        return [np.gradient(values, axis, axis=i) for i, axis in enumerate(self.axes)]
