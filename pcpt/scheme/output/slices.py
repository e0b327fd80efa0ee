"""The saved time slices: value, policy and stopping region."""

from bisect import bisect

import numpy as np

from pcpt.scheme.system import System


class Slices:
    """`steps` holds the number of steps taken at each slice."""

    def __init__(self, system: System) -> None:
        self._system = system
        settings, mesh = system.settings, system.mesh
        self.steps = np.rint(
            np.arange(settings.save) * (settings.steps / (settings.save - 1))
        ).astype(int)
        self.times = system.times.at(self.steps)
        shape = (settings.save, mesh.size)
        self.value, self.stop = np.zeros(shape), np.zeros(shape, dtype=bool)
        self.choice = np.zeros(shape, dtype=np.int32)
        self.store(range(1), system.equation.payoff(shape[1:], t=0.0, x=mesh.points)[None, None])

    def indices_in(self, steps: range) -> range:
        """Of the slices that these steps end on."""
        return range(bisect(self.steps, steps.start), bisect(self.steps, steps.stop))

    def room_for(self, steps: range) -> tuple[np.ndarray, np.ndarray]:
        """For a compiled loop: each step's place, or -1, in an array (slice, control, node)."""
        system, slots, saved = self._system, np.full(len(steps), -1), self.indices_in(steps)
        slots[self.steps[saved.start : saved.stop] - steps.start - 1] = np.arange(len(saved))
        return slots, np.empty((len(saved), len(system.operators), system.mesh.size))

    def record(self, step: int, values: np.ndarray) -> None:
        """If there is a slice after this many steps."""
        if indices := self.indices_in(range(step - 1, step)):
            self.store(indices, self._system.on_mesh(values, self._system.mesh)[None])

    def store(self, indices: range, values: np.ndarray) -> None:
        """Values (slice, control, node)."""
        if not indices:
            return
        system, obstacle = self._system, self._system.equation.obstacle
        rows, best = slice(indices.start, indices.stop), values[:, 0]
        if values.shape[1] > 1:
            choice = values.argmax(axis=1) if system.equation.maximise else values.argmin(axis=1)
            self.choice[rows], best = choice, np.take_along_axis(values, choice[:, None], 1)[:, 0]
        self.value[rows] = best
        if obstacle is not None:
            reward = obstacle.over_time(self.times[rows], x=system.mesh.points)
            self.value[rows], self.stop[rows] = np.maximum(best, reward), best <= reward
