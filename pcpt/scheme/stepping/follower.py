"""What goes along with the time loop, and computes something more from each finished step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.state import Resumable
from pcpt.scheme.stepping.dates import Date


class SolvedStep(NamedTuple):
    """A finished step, whose rows are still tabulated."""

    step: Step
    before: np.ndarray  # the value that it started from
    u: np.ndarray
    choice: np.ndarray  # the best control
    impulse: np.ndarray  # the one that is made, or -1; empty in a problem without any


class Follower(Resumable, ABC):
    """A linear solve that follows the policy of the main one, and never changes it."""

    def begin_block(self, block: range, u: np.ndarray) -> None:
        """Hear the values (step, node) of some finished steps, before each of them is followed."""

    @abstractmethod
    def follow(self, solved: SolvedStep) -> None:
        """Take the same step."""

    @abstractmethod
    def pass_date(self, date: Date, before: np.ndarray) -> None:
        """Follow the events of a date, which find the value `before`."""

    def variables(self) -> dict[str, np.ndarray]:
        """Return what the result should hold, as vectors over the nodes at the horizon."""
        return {}


MakeFollower = Callable[[DiscreteHJB], Follower]
