"""Newton's method for an implicit step on which Picard sweeps fail.

That is so for drivers whose slopes change much within a step, as a penalty's does, and for those
that are defined only where the solution is, as y**1.5 is.
"""

from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.scheme.driver.arguments_kernel import K, Y
from pcpt.scheme.driver.slopes import default_steps, measure_slopes
from pcpt.scheme.linear.iteration import iterate
from pcpt.scheme.operator import Operator
from pcpt.scheme.stepping.linearisation import ROUND_OFF, Linearisation

# A penalty's residual need not fall at every round, so steps are shortened only after these.
_FREE_ROUNDS = 25
_HALVINGS = 30


class _Iterate(NamedTuple):
    u: np.ndarray
    arguments: np.ndarray
    value: np.ndarray  # of the driver
    residual: np.ndarray

    @property
    def size(self) -> float:
        return float(np.sqrt(np.square(self.residual).sum()))


class Newton:
    """Solves u - dt * (the operator at u) = half. Every iterate lies where the driver is finite.

    The tolerance is relative to the values, or to `scale` where they have all but died out.
    """

    def __init__(
        self,
        operator: Operator,
        half: np.ndarray,
        t: float,
        dt: float,
        row: int,
        stalled: bool,
        scale: float,
    ) -> None:
        self._operator, self._half, self._t, self._dt, self._row = operator, half, t, dt, row
        self._scale = max(scale, np.abs(half).max())
        self.stalled, self.sweeps, self.stiffness = stalled, 0, 0.0
        self._refused: np.ndarray | None = None  # the last full step on which the driver failed

    def solve(self) -> tuple[np.ndarray, float]:
        """The values, and a bound on their error."""
        # If the driver fails at the start, this says where.
        self._operator.driver(self._row, self._operator.arguments(self._half, self._row))
        with np.errstate(all="ignore"):
            return self._converge(self._evaluate(self._half))

    def _converge(self, now: _Iterate) -> tuple[np.ndarray, float]:
        settings = self._operator.settings
        moved, least, rounds_since = np.abs(now.residual), np.inf, 0
        while self.sweeps < settings.max_sweeps and np.isfinite(now.size):
            slopes = self._slopes(now, moved)
            parts = Linearisation(self._operator, slopes, self._dt, self.stalled, reuse=1)
            self.stiffness = parts.stiffness
            # Multiplying by the matrix amplifies round-off more than solving with it does.
            tolerance = max(parts.tolerance, ROUND_OFF * parts.stiffness)
            goal = tolerance * max(np.abs(now.u).max(), self._scale)
            if self._is_within(now, goal):
                return now.u, min(float(np.abs(now.residual).max()), goal)
            least, rounds_since = (now.size, 0) if now.size < least else (least, rounds_since + 1)
            if rounds_since > _FREE_ROUNDS:
                least = 0.0  # from now on, every round must lower the residual
            step = self._direction(parts, np.maximum(slopes[K], 0), now.residual)
            following = self._advance(now, step, must_fall=least == 0)
            if following is None:
                break
            moved, now = np.abs(following.u - now.u), following
        self._fail(now)

    def _evaluate(self, u: np.ndarray) -> _Iterate:
        operator = self._operator
        arguments = operator.arguments(u, self._row)
        value = operator.driver.attempt(self._row, arguments)
        residual = self._half + self._dt * operator.apply(u, self._row, value) - u
        return _Iterate(u, arguments, value, residual)

    def _is_within(self, now: _Iterate, goal: float) -> bool:
        """Where the driver is steep, a larger residual is undone by moving u no more than that."""
        moved, y = now.arguments.copy(), now.arguments[Y]
        moved[Y] += np.copysign(goal, now.residual)
        moved[Y, (y >= 0) & (moved[Y] < 0)] = 0
        change = self._operator.driver.attempt(self._row, moved) - now.value
        undone = np.fmax(-self._dt * np.sign(now.residual) * change, 0)
        undone = np.minimum(undone, 1e-4 * self._scale)  # more is a discontinuity
        return bool((np.abs(now.residual) <= goal + undone).all())

    def _slopes(self, now: _Iterate, moved: np.ndarray) -> np.ndarray:
        """In y, on the side that u is about to move to, and over no more than its last move."""
        driver = self._operator.driver
        if driver.affine is not None:
            return driver.affine
        steps = default_steps(now.arguments, now.value)
        size = np.abs(now.arguments[Y]) + 1e-3 * steps[Y]
        steps[Y] = np.copysign(np.clip(moved, 1e-12 * size, 1e-7 * size), now.residual)
        return measure_slopes(driver, self._row, now.arguments, now.value, driver.named, steps)

    def _direction(
        self, parts: Linearisation, k_slope: np.ndarray, residual: np.ndarray
    ) -> np.ndarray:
        jumps, free = self._operator.jumps, self._operator.mesh.free

        def explicit(change: np.ndarray, harmless: float, fresh: np.ndarray) -> float:
            terms = jumps.plain.apply(change) if jumps and jumps.plain else np.zeros(len(change))
            if jumps and jumps.weighted:
                terms = terms + k_slope * jumps.weighted.apply(change)
            if parts.proxy:
                terms = terms - parts.proxy.apply(change)
            fresh[:] = self._dt * terms * free
            return 0.0

        left = self._operator.settings.max_sweeps - self.sweeps
        outcome = iterate(parts.factors, residual, explicit, 0 * residual, 1e-6, 0.0, left)
        self.sweeps += outcome.sweeps
        self.stalled |= not (outcome.converged or parts.factors.is_exact)
        return outcome.u * free

    def _advance(self, now: _Iterate, step: np.ndarray, must_fall: bool) -> _Iterate | None:
        for index, u in enumerate(_candidates(now.u, step)):
            following = self._evaluate(u)
            if index == 0:
                self._refused = None if np.isfinite(following.value).all() else u
            if following.size < (now.size if must_fall else np.inf):
                return following
        return None

    def _fail(self, now: _Iterate) -> NoReturn:
        operator, settings = self._operator, self._operator.settings
        if self._refused is not None and np.abs(self._refused).max() < 1e100:
            operator.driver(self._row, operator.arguments(self._refused, self._row))
        residual = np.abs(now.residual)
        place = operator.place(int(residual.argmax()), self._t)
        if not np.abs(now.u).max() < 1e100 or not np.isfinite(now.size):
            raise SolverError(
                f"The solution is not finite at {place}. It blows up, or the iteration diverges "
                f"for dt = {self._dt:g}. Lower dt, and check how fast the driver grows."
            )
        raise SolverError(
            f"The Picard iteration did not converge in {settings.max_sweeps} sweeps at {place}, "
            f"nor did Newton's: the residual is still {residual.max():.3g}. The driver may be "
            f"discontinuous there, or the solution blows up within dt = {self._dt:g}. Lower dt, or "
            "raise max_sweeps or tolerance."
        )


def _candidates(u: np.ndarray, step: np.ndarray) -> Iterator[np.ndarray]:
    """The full step; then with the signs kept, within the present range, and ever shorter."""
    full = u + step
    yield full
    for kept in (np.where(u >= 0, np.maximum(full, 0), full), np.clip(full, u.min(), u.max())):
        # One that undoes the step altogether would be offered for ever.
        if np.abs(kept - full).max() > 0 and np.abs(kept - u).max() > 1e-3 * np.abs(step).max():
            yield kept
    for halvings in range(1, _HALVINGS):
        yield u + step / 2**halvings
