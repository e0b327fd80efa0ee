"""A stored solution as a function of any time and point."""

import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np


class Local(NamedTuple):
    """The solution's derivatives at some points; the last axis counts those."""

    gradient: np.ndarray
    hessian: np.ndarray
    unrest: np.ndarray  # |u_tt|


class Field:
    """Linear between the nodes and the slices. Arrays are (slice, *nodes).

    `choice` counts the rows of `controls`.
    """

    def __init__(
        self,
        times: np.ndarray,
        axes: list[np.ndarray],
        values: np.ndarray,
        choice: np.ndarray,
        stop: np.ndarray,
        controls: np.ndarray,
    ) -> None:
        self.times, self.axes, self.controls = times, axes, controls
        self._values, self._choice, self._stop = values, choice, stop
        self._strides = np.array(
            [np.prod(values.shape[i + 2 :], dtype=int) for i in range(len(axes))]
        )
        self._is_even = [np.ptp(np.diff(axis)) < 1e-9 * np.ptp(axis) / len(axis) for axis in axes]
        self._derivatives = lru_cache(3)(self._differentiate)
        self._blended = lru_cache(2)(self._blend)

    def thinned(self) -> "Field":
        """With every second slice and node, and the last of each."""
        kept = [
            np.union1d(np.arange(0, n, 2 if n > 4 or i == 0 else 1), n - 1)
            for i, n in enumerate(self._values.shape)
        ]
        times, *axes = (full[own] for full, own in zip([self.times, *self.axes], kept, strict=True))
        values, choice, stop = (a[np.ix_(*kept)] for a in (self._values, self._choice, self._stop))
        return Field(times, axes, values, choice, stop, self.controls)

    def value(self, t: float, x: np.ndarray) -> np.ndarray:
        values = self._blended(t)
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
        """The control's index and whether to stop, from the nearest node, and slice after 0."""
        before, share = self._between(t)
        cells, shares = self._locate(x)
        nodes, index = self._strides @ (cells + (shares > 0.5)), max(before + (share > 0.5), 1)
        return self._choice[index].take(nodes), self._stop[index].take(nodes)

    def spacing(self, x: np.ndarray) -> np.ndarray:
        cells, _ = self._locate(x)
        return np.array([np.diff(axis)[own] for axis, own in zip(self.axes, cells, strict=True)])

    def _between(self, t: float) -> tuple[int, float]:
        before = int(np.clip(np.searchsorted(self.times, t) - 1, 0, len(self.times) - 2))
        return before, float((t - self.times[before]) / np.diff(self.times)[before])

    def _blend(self, t: float) -> np.ndarray:
        before, share = self._between(t)
        return (1 - share) * self._values[before] + share * self._values[before + 1]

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
        gradient = self._gradient(self._values[index])
        if index == 0:  # the payoff's kinks and steps would be spikes that last a whole interval
            later = self._derivatives(1)
            most = 3 * np.abs(later[:, :d]).max()
            return np.hstack([np.reshape(gradient, (d, -1)).T.clip(-most, most), later[:, d:]])
        hessian = [entry for part in gradient for entry in self._gradient(part)]
        middle = min(index, len(self.times) - 2)
        near = slice(max(middle - 1, 0), middle + 2)
        rates = np.diff(self._values[near], axis=0).T / np.diff(self.times[near])
        if len(self.times) > 2:
            unrest = 2 * np.abs(np.diff(rates)[..., 0].T) / np.ptp(self.times[near])
        else:
            unrest = np.abs(rates[..., 0].T) / self.times[-1]
        return np.stack([entry.ravel() for entry in (*gradient, *hessian, unrest)], axis=1)

    def _gradient(self, values: np.ndarray) -> list[np.ndarray]:
        return [np.gradient(values, axis, axis=i) for i, axis in enumerate(self.axes)]
