"""What the sides of the domain, and the boundary of its region, do to a path."""

import numpy as np

from pcpt.problem.equation import Equation

_NUDGE = 1e-3  # of a step, for the slope of the region's function along the noise


class Sides:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._lo, self._hi = equation.bounds.T
        self._kinds = equation.sides
        self._mirrors = self._kinds.folds & ~self._kinds.integers[:, None]
        for axis, end in np.argwhere(self._mirrors):
            self._mirrors[axis, end] = _is_crossed(equation, axis, end)

    def after_jumps(self, t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points (d, ...) with every reflection applied, and whether each is outside."""
        x = self._folded(x, self._kinds.folds)
        beyond = [
            (own < lo) | (own > hi) for own, lo, hi in zip(x, self._lo, self._hi, strict=True)
        ]
        return x, np.logical_or.reduce(beyond) | (self.level(t, x) <= 0)

    def after_diffusion(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points within the domain, and the overshoot that an exact path would not have."""
        x = self._folded(x, self._mirrors)
        inside = np.clip(x, self._lo[:, None], self._hi[:, None])
        return inside, x - inside

    def paid_for_reflection(self, t: float, x: np.ndarray, by_jumps: bool) -> np.ndarray | float:
        """Return what the sides' slopes pay for bringing points (d, ...) back to their images."""
        paid: np.ndarray | float = 0.0
        for (axis, end), slope in self._equation.slopes.items():
            if by_jumps or self._mirrors[axis, end]:
                flat = x.reshape(len(x), -1)
                wall = np.clip(flat, self._lo[:, None], self._hi[:, None])
                wall[axis] = self._equation.bounds[axis, end]
                beyond = (flat[axis] - wall[axis]).clip(*((0, None) if end else (None, 0)))
                paid = paid + (2 * beyond * slope(beyond.shape, t=t, x=wall)).reshape(x.shape[1:])
        return paid

    def level(self, t: float, x: np.ndarray) -> np.ndarray | float:
        """Return the function `inside` at points (d, ...); it is positive without a region."""
        if (inside := self._equation.inside) is None:
            return 1.0
        flat = x.reshape(len(x), -1)
        return np.nan_to_num(inside.unchecked(flat.shape[1:], t=t, x=flat)).reshape(x.shape[1:])

    def on_fixed(self, x: np.ndarray) -> np.ndarray:
        lower, upper = x <= self._lo[:, None], x >= self._hi[:, None]
        return (lower & self._kinds.fixed[:, :1] | upper & self._kinds.fixed[:, 1:]).any(axis=0)

    def chance_of_touching(
        self, t: float, x: np.ndarray, moved: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """That a Brownian bridge between the points meets a fixed side, or leaves the region.

        `noise` (axis, column, path) is that of the whole step.
        """
        variance = (noise**2).sum(axis=1)
        barriers = []
        for axis, end in np.argwhere(self._kinds.fixed):
            wall = (self._lo, self._hi)[end][axis]
            barriers.append(((x[axis] - wall) * (moved[axis] - wall), variance[axis]))
        if self._equation.inside:
            level = self.level(t, x)
            slopes = (self.level(t, x[:, None] + _NUDGE * noise) - level) / _NUDGE
            gaps = np.maximum(level, 0) * np.maximum(self.level(t, moved), 0)
            barriers.append((gaps, np.square(slopes).sum(axis=0)))
        spared = np.ones(x.shape[1])
        for gaps, spread in barriers:
            near = np.flatnonzero(gaps < 10 * spread)
            spared[near] *= -np.expm1(-2 * gaps[near] / spread[near])
        return 1 - spared

    def _folded(self, x: np.ndarray, sides: np.ndarray) -> np.ndarray:
        kinds = self._kinds
        x = x.copy() if sides.any() or kinds.periodic.any() else x
        for axis in np.flatnonzero(sides.any(axis=1) | kinds.periodic):
            lo, hi, own = self._lo[axis], self._hi[axis], x[axis]
            if kinds.periodic[axis]:
                x[axis] = lo + (own - lo) % (hi - lo + kinds.integers[axis])
            elif kinds.integers[axis]:
                x[axis] = own.clip(*np.where(sides[axis], [lo, hi], [-np.inf, np.inf]))
            elif sides[axis].all():
                own = lo + np.abs((own - hi) % (2 * (hi - lo)) - (hi - lo))
                x[axis] = np.where((x[axis] < lo) | (x[axis] > hi), own.clip(lo, hi), x[axis])
            else:
                x[axis] = (
                    np.maximum(own, 2 * lo - own)
                    if sides[axis, 0]
                    else np.minimum(own, 2 * hi - own)
                )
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
