"""Calls the problem's functions with a separate control for each path."""

from itertools import pairwise
from typing import Any

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import ControlBox

# A forbidden feedback control is moved by these shares of an axis of the box, the least first.
_SHIFTS = np.union1d(2.0 ** np.arange(-14, -5, 0.5), np.arange(1, 65) / 64)


class Controls:
    """One control for each path, in the rows of `values`.

    A feedback control goes to a function as one array, as it did in the solver. Controls from a
    list go one at a time, so it is quickest if paths with equal controls are neighbours.

    Attributes:
        box: the set of a feedback control, or None for controls from a list.
    """

    def __init__(self, values: np.ndarray, box: ControlBox | None) -> None:
        self.values = values
        self.box = box

    def select(self, paths: np.ndarray) -> "Controls":
        return Controls(self.values[paths], self.box)

    def call(
        self,
        coefficient: Coefficient,
        t: float,
        x: np.ndarray,
        marks: np.ndarray | None = None,
        may_fail: bool = False,
        **state: np.ndarray,
    ) -> np.ndarray:
        """Evaluate a function for each path, or for each of its marks (dimension, path, count).

        With `may_fail`, a scalar function that cannot be evaluated gives NaN.
        """
        evaluate = coefficient.attempt if may_fail else coefficient
        parts = []
        for group, control in self._groups(coefficient):
            place = {name: values[..., group] for name, values in state.items()}
            place["x"] = x[:, group]
            shape = place["x"].shape[1:]
            if marks is not None:
                place |= {"x": x[:, group, None], "e": marks[:, group]}
                shape = place["e"].shape[1:]
            part = evaluate(shape, t=t, **control, **place)
            parts.append(np.full(shape, np.nan) if part is None else part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1 if marks is None else -2)

    def admitted(
        self, admissible: Coefficient, t: float, x: np.ndarray, listed: np.ndarray
    ) -> "Controls":
        """Replace each forbidden control by a nearby admissible one, if there is any.

        Controls from a list are replaced from `listed`.
        """
        (barred,) = np.nonzero(self.call(admissible, t, x) == 0)
        if not len(barred):
            return self
        forbidden = self.values[barred].reshape(len(barred), -1)
        if self.box:
            candidates = _shifted(forbidden, self.box)
        else:
            candidates = listed.reshape(len(listed), 1, -1).repeat(len(barred), axis=1)
        trial = Controls(candidates.reshape(-1, *self.values.shape[1:]), self.box)
        allowed = trial.call(admissible, t, np.tile(x[:, barred], len(candidates))) != 0
        allowed = allowed.reshape(len(candidates), -1)
        distances = np.where(allowed, np.abs(candidates - forbidden).sum(axis=2), np.inf)
        (mended,) = np.nonzero(allowed.any(axis=0))
        nearest = candidates[distances.argmin(axis=0)[mended], mended]
        values = self.values.copy()
        values[barred[mended]] = nearest.reshape(-1, *values.shape[1:])
        return Controls(values, self.box)

    def _groups(self, coefficient: Coefficient) -> list[tuple[slice, dict[str, Any]]]:
        """Return the paths that share a call, and the arguments for their controls."""
        if not coefficient.uses("a"):
            return [(slice(None), {"a": self.values[0]})]
        rows = self.values.reshape(len(self.values), -1)
        if self.box:
            return [(slice(None), self.box.named(rows.T))]
        cuts = 1 + np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
        return [
            (slice(start, stop), {"a": self.values[start]})
            for start, stop in pairwise([0, *cuts.tolist(), len(rows)])
        ]


def _shifted(controls: np.ndarray, box: ControlBox) -> np.ndarray:
    """Move controls (path, axis) along each axis of the box: (candidate, path, axis)."""
    lo, hi = box.bracket(np.median(controls, axis=0)[:, None])
    axes = np.diag((hi - lo)[:, 0])[box.open_axes]
    shifts = np.multiply.outer(np.r_[_SHIFTS, -_SHIFTS], axes).reshape(-1, 1, len(box.lo))
    return np.clip(controls + shifts, box.lo, box.hi)
