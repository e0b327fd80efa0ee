"""What the time loop asks of a method, and the common part of those with a single solution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from pcpt.scheme.compiled.vectors import extrapolate
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.output.slices import Levels
from pcpt.scheme.solver.implicit import ImplicitSolver, StepResult
from pcpt.scheme.state import Resumable, Statistics

# Turns the values on a grid just before a date's events into those to step on from.
Events = Callable[[np.ndarray, Mesh], np.ndarray]


class Method(Resumable, ABC):
    """A way to step through time. All that it remembers is listed in `state_names`."""

    def __init__(self, hjb: DiscreteHJB, statistics: Statistics) -> None:
        self.hjb = hjb
        self.statistics = statistics

    @abstractmethod
    def advance(self, block: range, wanted: np.ndarray) -> Levels:
        """Take the tabulated steps, and return the solution after those in the `wanted` rows."""

    @abstractmethod
    def restart(self, events: Events, value: np.ndarray) -> None:
        """Apply the events of a date to the present `value`, and forget the steps before it."""

    @abstractmethod
    def operand(self, control: int) -> np.ndarray:
        """The values to which a control's operators apply."""

    @abstractmethod
    def control_values(self) -> np.ndarray:
        """For each control and node, what holding that control for one step would be worth."""

    def review(self, slopes_changed: bool) -> None:
        """Hear that the drivers' slopes were reviewed."""


class ImplicitMethod(Method):
    """A method with one solution, whose steps hold every decision. A subclass gives `step`.

    Attributes:
        past: the solution after n steps is in row n % 3.
        taken: the number of steps so far.
    """

    state_names: ClassVar[tuple[str, ...]] = ("past", "taken", "solver")

    def __init__(self, hjb: DiscreteHJB, statistics: Statistics) -> None:
        super().__init__(hjb, statistics)
        self.solver = ImplicitSolver(hjb, statistics)
        self.past = np.tile(hjb.start[hjb.mesh], (3, 1))
        self.taken = 0
        self._guess = np.empty(self.past.shape[1])

    @abstractmethod
    def step(self, step: Step) -> StepResult:
        """Take one step from `u`."""

    @property
    def u(self) -> np.ndarray:
        """The solution at the start of the next step."""
        return self.past[self.taken % 3]

    def solve(self, rhs: np.ndarray, tau: float, step: Step) -> StepResult:
        """Solve u - tau * H(u) = rhs at the step's end, from an extrapolation of the last steps."""
        extrapolate(self.past, self.taken + 1, self._guess)
        return self.solver.solve(np.ascontiguousarray(rhs, dtype=float), tau, step, self._guess)

    def advance(self, block: range, wanted: np.ndarray) -> Levels:
        levels = Levels.empty(len(wanted), self.hjb)
        slots = {row: slot for slot, row in enumerate(wanted.tolist())}
        for step in self.hjb.settings.times.describe(block):
            self._result = result = self.step(step)
            self.taken += 1
            self.past[self.taken % 3] = result.u
            if (slot := slots.get(step.row)) is not None:
                levels.u[slot] = result.u
                levels.choice[slot] = result.choice
                levels.impulse[slot] = result.impulse
        return levels

    def restart(self, events: Events, value: np.ndarray) -> None:
        self.past[:] = events(value, self.hjb.mesh)

    def operand(self, control: int) -> np.ndarray:
        return self.u

    def control_values(self) -> np.ndarray:
        hamiltonians = self._result.hamiltonians
        best = np.take_along_axis(hamiltonians, self._result.choice[None], axis=0)
        return self.u + self._result.continuation + self.hjb.settings.dt * (hamiltonians - best)


class ImplicitEuler(ImplicitMethod):
    """The method "policy": (u' - u) / dt = H(u'). It is monotone, and of first order."""

    def step(self, step: Step) -> StepResult:
        return self.solve(self.u, step.dt, step)
