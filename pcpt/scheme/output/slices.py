"""The saved time slices: value, policy and stopping region."""

import numpy as np

from pcpt.scheme.stepping.system import System


class Slices:
    def __init__(self, system: System) -> None:
        self._system = system
        settings = system.settings
        self.steps = np.linspace(0, settings.steps, settings.save).round().astype(int)
        shape = (settings.save, system.mesh.size)
        self.value, self.stop = np.zeros(shape), np.zeros(shape, dtype=bool)
        self.choice = np.zeros(shape, dtype=np.int32)
        self._store(0, system.equation.payoff(shape[1:], t=0.0, x=system.mesh.points))

    def next_after(self, step: int) -> int:
        return int(self.steps[np.searchsorted(self.steps, step, side="right")])

    def record(self, step: int) -> None:
        index = int(np.searchsorted(self.steps, step))
        if self.steps[index] == step:
            values = self._system.values_on(self._system.mesh)
            choice = (
                values.argmax(axis=0) if self._system.equation.maximise else values.argmin(axis=0)
            )
            self.choice[index] = choice
            self._store(index, values[choice, np.arange(len(choice))])

    def _store(self, index: int, best: np.ndarray) -> None:
        system, obstacle = self._system, self._system.equation.obstacle
        self.value[index] = best
        if obstacle is not None:
            t = float(self.steps[index] * system.settings.dt)
            reward = obstacle(best.shape, t=t, x=system.mesh.points)
            self.value[index], self.stop[index] = np.maximum(best, reward), best <= reward
