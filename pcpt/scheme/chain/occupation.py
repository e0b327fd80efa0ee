"""Where the paths from some points spend their time, which tells where a grid should be fine."""

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.scheme.chain.forward import (
    GOES_ON,
    ForwardStep,
    Recording,
    laws_over_time,
    masses_at,
)
from pcpt.scheme.hjb.discrete import DiscreteHJB


class Occupation(Recording):
    """The occupation measure of the paths from some points (axis, point) of one regime.

    With a horizon, the law at its end counts as much as all times before. Without one, the paths
    live for an exponential time, whose mean is `lifetime` times the problem's time scale.
    """

    def __init__(self, points: np.ndarray, regime: int, lifetime: float, hjb: DiscreteHJB) -> None:
        super().__init__(hjb)
        self._lifetime = lifetime
        self._start = np.zeros(len(hjb.start[hjb.mesh]))
        shares = np.full(points.shape[1], 1 / points.shape[1])
        hjb.by_regime(self._start)[regime][:] = masses_at(hjb.mesh, points, shares)

    def variables(self) -> dict[str, np.ndarray]:
        settings = self.hjb.settings
        if settings.is_stationary:
            step = ForwardStep(self.transitions[0], self._lifetime * settings.dt, is_long=True)
            law = np.array([self._start, 0 * self._start, 0 * self._start])
            return {"occupation": step.unlimited(law)[GOES_ON].clip(min=0)}
        total = np.zeros(len(self._start))
        for steps_left, law in laws_over_time(self, self._start, _too_large):
            is_last = steps_left == 0
            total += law[GOES_ON] * (
                settings.horizon if is_last else settings.times.length(steps_left - 1)
            )
        return {"occupation": total / (2 * settings.horizon)}


def _too_large(until: int) -> Recording:
    raise SolverError("The steps of the occupation measure do not fit into the memory.")
