"""What changes during a solve, so that steps can be taken again or resumed from a checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np


class Resumable:
    """An object whose whole state is listed in `state_names`.

    Each name is that of a number, an array, another such object, or a list of such objects.
    """

    state_names: ClassVar[tuple[str, ...]] = ()

    def save(self, prefix: str = "") -> dict[str, np.ndarray]:
        """Copy the state into arrays, under names that start with the prefix."""
        saved = {}
        for name in self.state_names:
            if (parts := self._parts(name)) is None:
                saved[prefix + name] = np.array(getattr(self, name))
            for index, part in enumerate(parts or ()):
                saved |= part.save(f"{prefix}{name}.{index}.")
        return saved

    def restore(self, saved: Mapping[str, np.ndarray], prefix: str = "") -> None:
        for name in self.state_names:
            if (parts := self._parts(name)) is None:
                value = saved[prefix + name]
                setattr(self, name, value.copy() if value.ndim else value.item())
            for index, part in enumerate(parts or ()):
                part.restore(saved, f"{prefix}{name}.{index}.")

    def _parts(self, name: str) -> "list[Resumable] | None":
        value = getattr(self, name)
        if isinstance(value, Resumable):
            return [value]
        return value if isinstance(value, list) else None


@dataclass
class Statistics(Resumable):
    """The solver's counters, which become attributes of the result."""

    sweeps: int = 0
    most_sweeps: int = 0  # in one step
    residual: float = 0.0  # the sum over the steps, which bounds the iteration's error
    stiffness: float = 0.0  # the largest tau * (sum of a row's weights), which scales round-off
    seconds_switching: float = 0.0  # the mean over the threads
    seconds_waiting: float = 0.0
    filtered_steps: int = 0
    # At each node, from the place of a stationary problem's free boundary; empty without any.
    erratic_errors: np.ndarray = field(default_factory=lambda: np.empty(0))

    def count(self, sweeps: int, residual: float, stiffness: float) -> None:
        """Add one implicit solve."""
        self.sweeps += sweeps
        self.residual += residual
        if sweeps > self.most_sweeps:
            self.most_sweeps = sweeps
        if stiffness > self.stiffness:
            self.stiffness = stiffness


Statistics.state_names = tuple(entry.name for entry in fields(Statistics))
