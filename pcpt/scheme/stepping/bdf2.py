"""Second-order backward differences, with a Rannacher start and a monotone filter.

A step of length dt after one of dt / r solves

    u' - dt (1 + r) / (1 + 2 r) * H(u') = u + r^2 / (1 + 2 r) * (u - the u before).

That is implicit Euler's equation with r / (1 + r) * (u' - u - r (u - the u before)) taken off its
right-hand side. Euler's step is monotone, so the size of this term bounds the distance between the
two steps. Only where it exceeds the filter's threshold must Euler's be taken, to compare.
"""

import math

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.settings import Settings
from pcpt.scheme.solver.implicit import StepResult
from pcpt.scheme.state import Statistics
from pcpt.scheme.stepping.bdf2_kernel import measure_step, prepare_step
from pcpt.scheme.stepping.method import ImplicitMethod

RANNACHER_STEPS = 2  # Euler's, at the start and after each date, which damp kinks
_FILTER_CONSTANT = 4.0
_PEAK_NODES = 2
_TRACE = 1e-5  # of the largest value: cutting an overshoot this small is not counted as filtering


class BDF2(ImplicitMethod):
    """The method "bdf2". `total_variation` sums max |u' - u| over the steps so far."""

    state_names = (*ImplicitMethod.state_names, "total_variation")

    def __init__(self, hjb: DiscreteHJB, statistics: Statistics) -> None:
        super().__init__(hjb, statistics)
        self.total_variation = 0.0
        self._rhs = np.empty(len(self.u))
        self._free = np.tile(hjb.mesh.free, len(hjb.regimes))
        # The share of the largest value that may be round-off or the iteration's error.
        self._noise = 1e-10 + 4 * hjb.settings.tolerance / hjb.settings.steps

    def step(self, step: Step) -> StepResult:
        ratio = _step_ratio(step)
        _, tau = bdf2_weights(ratio, step.dt)
        prepare_step(self.past, self.taken, ratio, self._rhs, self._guess)
        try:
            result = self.solver.solve(self._rhs, tau, step, self._guess)
        except PcptError:
            if not ratio:
                raise
            # BDF2 may overshoot, out of the driver's domain. The monotone step cannot.
            result = self.solver.solve(self.u, step.dt, step, self.u)
            ratio = 0.0
            self.statistics.filtered_steps += 1
        change, distance, low, high, size = measure_step(
            self.past, self.taken, ratio, result.u, self._free, self._noise
        )
        self.total_variation += change
        threshold = filter_threshold(step.since_date + 1, self.total_variation)
        threshold += self._noise * size
        if distance > threshold or low > -math.inf or high < math.inf:
            return self._filtered(result, step, threshold, (low, high), _TRACE * size)
        return result

    def _filtered(
        self,
        result: StepResult,
        step: Step,
        threshold: float,
        extremes: tuple[float, float],
        trace: float,
    ) -> StepResult:
        """Clip a step to within the threshold of Euler's, and to the maximum principle."""
        result = StepResult(*(part.copy() for part in result))
        euler = self.solver.solve(self.u, step.dt, step, result.u).u
        near = np.clip(result.u, euler - threshold, euler + threshold)
        u = np.clip(near, min(extremes[0], euler.min()), max(extremes[1], euler.max()))
        # A peak that travels from node to node is trimmed on the way, at no cost to the order.
        trimmed = np.count_nonzero(np.abs(u - near) > trace)
        self.statistics.filtered_steps += bool((near != result.u).any() or trimmed > _PEAK_NODES)
        return result._replace(u=u)


def bdf2_weights(ratio: float, dt: float) -> tuple[float, float]:
    """Return the weight of the last change in the right-hand side, and the factor of H.

    `ratio` is this step's length over the last one's. With 0 the step is implicit Euler's.
    """
    return ratio**2 / (1 + 2 * ratio), dt * (1 + ratio) / (1 + 2 * ratio)


def linear_step(
    settings: Settings, step: Step, latest: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the right-hand side and the tau of an unfiltered step of the method's order."""
    weight, tau = bdf2_weights(_step_ratio(step) * (settings.traits.order == 2), step.dt)
    return latest + weight * (latest - before), tau


def _step_ratio(step: Step) -> float:
    n = step.since_date
    return (2 * n + 1) / (2 * n - 1) if n >= RANNACHER_STEPS else 0.0  # the steps are graded


def filter_threshold(n: int, total_variation: float) -> float:
    """How far the n-th step since a date may lie from implicit Euler's.

    It falls faster than the step, so the filtered scheme has the limit of the monotone one. The
    filter follows Bokanowski, Picarelli and Reisinger.
    """
    return _FILTER_CONSTANT * total_variation * n**-1.5
