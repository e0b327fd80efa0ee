"""What the sides of the domain do to a path."""

import numpy as np

from pcpt.problem.equation import Equation


class Sides:
    def __init__(self, equation: Equation) -> None:
        self._lo, self._hi = equation.bounds.T
        self._reflecting = equation.reflecting
        self._mirrors = self._reflecting.copy()
        for axis, end in np.argwhere(self._reflecting):
            self._mirrors[axis, end] = _is_crossed(equation, axis, end)

    def after_jumps(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points (d, ...) with every reflection applied, and whether each is outside."""
        x = self._folded(x, self._reflecting)
        beyond = [
            (own < lo) | (own > hi) for own, lo, hi in zip(x, self._lo, self._hi, strict=True)
        ]
        return x, np.logical_or.reduce(beyond)

    def after_diffusion(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points within the domain, and the overshoot that an exact path would not have."""
        x = self._folded(x, self._mirrors)
        inside = np.clip(x, self._lo[:, None], self._hi[:, None])
        return inside, x - inside

    def on_fixed(self, x: np.ndarray) -> np.ndarray:
        lower, upper = x <= self._lo[:, None], x >= self._hi[:, None]
        return (lower & ~self._reflecting[:, :1] | upper & ~self._reflecting[:, 1:]).any(axis=0)

    def chance_of_touching(
        self, x: np.ndarray, moved: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """That a Brownian bridge between the points meets a fixed side."""
        spared = np.ones(x.shape[1])
        for axis, end in np.argwhere(~self._reflecting):
            wall = (self._lo, self._hi)[end][axis]
            gaps = (x[axis] - wall) * (moved[axis] - wall)
            near = np.flatnonzero(gaps < 10 * variance[axis])
            spared[near] *= -np.expm1(-2 * gaps[near] / variance[axis, near])
        return 1 - spared

    def _folded(self, x: np.ndarray, sides: np.ndarray) -> np.ndarray:
        x = x.copy() if sides.any() else x
        for axis in np.flatnonzero(sides.any(axis=1)):
            lo, hi, own = self._lo[axis], self._hi[axis], x[axis]
            if sides[axis].all():
                own = lo + np.abs((own - hi) % (2 * (hi - lo)) - (hi - lo))
                x[axis] = own.clip(lo, hi)
            else:
                x[axis] = lo + np.abs(own - lo) if sides[axis, 0] else hi - np.abs(own - hi)
        return x


def _is_crossed(equation: Equation, axis: int, end: int) -> bool:
    """If neither noise nor drift carries the state out there, only a step's length does."""
    x, (lo, hi) = np.tile(equation.sample_points(9), 2), equation.bounds[axis]
    x[axis] = np.repeat([lo, lo + (hi - lo) / 100] if end == 0 else [hi, hi - (hi - lo) / 100], 9)
    for a in equation.sample_controls:
        for share in (0.1, 1.0):
            place = {"t": share * equation.horizon, "x": x, "a": a}
            outwards = (2 * end - 1) * equation.drift((18,), **place)[axis, :9]
            variances = (equation.volatility((18,), **place)[axis] ** 2).sum(axis=0)
            # People guard a root with a small number, which leaves a trace of noise on the side.
            if (outwards > 0).any() or (variances[:9] > 0.01 * variances[9:]).any():
                return True
    return False
