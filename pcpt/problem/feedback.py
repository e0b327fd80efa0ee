"""A user's function of the control, turned into one of t and x by a feedback control a(t, x)."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import ControlBox
from pcpt.problem.time_column import TimeColumn


class Feedback(Protocol):
    """A control that depends on the time and the state."""

    box: ControlBox

    def at(self, times: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The controls (axis of the box, time, point)."""


class FeedbackCoefficient(Coefficient):
    """A coefficient whose control is always the feedback's, whatever `a` it is called with."""

    def __init__(self, coefficient: Coefficient, feedback: Feedback) -> None:
        vars(self).update(vars(coefficient))
        self._feedback = feedback
        others = (name for name in coefficient.arguments if name not in "txa")
        self.arguments = ("t", "x", *others)
        self.admissible = None  # a feedback control always is

    def call(self, values: Mapping[str, Any]) -> Any:
        t = values["t"]
        if isinstance(t, TimeColumn):
            table = self._feedback.at(t.table[:, 0], values["x"])
            controls: Any = [t.like(axis) for axis in table]
        else:
            controls = self._feedback.at(np.array([t]), values["x"])[:, 0]
        return super().call({**values, **self._feedback.box.named(controls)})
