"""Solves one implicit step, with the controls and the obstacle inside it:

    max(obstacle - u, right + dt * best_j (operator_j at u) - u) = 0.

Each round takes the best control and decision at each node, and solves the equation of that policy
with the driver linearised. That is policy iteration, and for a single control Newton's method.
"""

from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.scheme.compiled.vectors import length, norm
from pcpt.scheme.driver.arguments_kernel import K, Y
from pcpt.scheme.driver.slopes import default_steps, measure_slopes
from pcpt.scheme.grid.times import Moment
from pcpt.scheme.linear.iteration import ROUND_OFF
from pcpt.scheme.policy.correction import Correction
from pcpt.scheme.policy.hamiltonian import Hamiltonian, Rates
from pcpt.scheme.policy.line_kernel import likely_stops

# A penalty's residual need not fall at every round, so steps are shortened only after these.
_FREE_ROUNDS = 25
_HALVINGS = 30
_JOINT_ROUNDS = 3  # in which opposed players may both change their choices
# Of the residual, what a linear solve may leave: while the policy changes, and for a called driver.
_ROUGHLY, _CLOSELY = 2e-2, 1e-4


class Iterate(NamedTuple):
    u: np.ndarray
    rates: Rates
    going_on: np.ndarray  # the residual of not stopping
    residual: np.ndarray
    size: float  # of the residual


class PolicyIteration:
    """Every iterate lies where the driver is finite.

    The tolerance is relative to the values, or to `least_scale` where they have all but died out.

    Attributes:
        sweeps, stiffness: of the last solve.
        stalled: whether incomplete factors have failed, so that complete ones are used.
    """

    def __init__(self, hamiltonian: Hamiltonian, least_scale: float) -> None:
        self._hamiltonian, self._least_scale = hamiltonian, least_scale
        self._mesh, self._settings = hamiltonian.mesh, hamiltonian.operators[0].settings
        self._correction: Correction | None = None
        self.sweeps, self.stiffness, self.stalled = 0, 0.0, False

    def solve(
        self, right: np.ndarray, obstacle: np.ndarray | None, moment: Moment, *starts: np.ndarray
    ) -> tuple[Iterate, float]:
        """From the first of the starts at which the driver is finite. Also bounds the error.

        Fixed nodes take their values from `right`.
        """
        self._right, self._moment, self.sweeps = right, moment, 0
        self._floor = None if obstacle is None else np.where(self._mesh.free, obstacle, -np.inf)
        self._refused: np.ndarray | None = None  # the last full step on which the driver failed
        self._hamiltonian.move_to(moment.row)
        with np.errstate(all="ignore"):
            for start in starts:
                u = np.where(self._mesh.free, start, right)
                now = self._evaluate(u if self._floor is None else np.maximum(u, self._floor))
                if np.isfinite(now.size):
                    return self._converge(now)
        self._refused = now.u
        self._fail(now)

    def _converge(self, now: Iterate) -> tuple[Iterate, float]:
        hamiltonian, settings = self._hamiltonian, self._settings
        scale = max(self._least_scale, norm(self._right))
        moved, least, rounds_since = np.abs(now.residual), np.inf, 0
        stop, choice = np.zeros(len(now.u), dtype=bool), now.rates.choice[:0]
        for turn in range(settings.max_sweeps + 1):
            size = max(norm(now.u), scale)
            goal = max(settings.tolerance / settings.steps, ROUND_OFF) * size
            diagonal = 1 + self._moment.dt * hamiltonian.picked(
                hamiltonian.weight, now.rates.choice
            )
            allowed = goal + ROUND_OFF * size * diagonal
            if (turn or not now.size) and self._is_within(now, allowed, scale, is_slow=turn > 2):
                return now, min(norm(now.residual), goal)
            if self.sweeps >= settings.max_sweeps:
                break
            slopes = self._slopes(now, moved)
            stop, before = self._stops(now, stop, diagonal, allowed, slopes, turn), stop
            is_settled = np.array_equal(stop, before) and np.array_equal(now.rates.choice, choice)
            is_settled |= self._floor is None and len(hamiltonian.operators) == 1
            choice = now.rates.choice
            share = _CLOSELY * (slopes is not None) if is_settled else _ROUGHLY
            target = self._correct(now, stop, slopes, max(goal / 2, share * norm(now.residual)))
            least, rounds_since = (now.size, 0) if now.size < least else (least, rounds_since + 1)
            if rounds_since > _FREE_ROUNDS and slopes is not None:
                least = 0.0  # from now on, every round must lower the residual
            following = self._advance(now, target, must_fall=least == 0)
            if following is None:
                break
            moved, now = np.abs(following.u - now.u), following
        self._fail(now)

    def _evaluate(self, u: np.ndarray) -> Iterate:
        rates = self._hamiltonian.at(u)
        going_on = self._right + self._moment.dt * rates.best - u
        residual = going_on if self._floor is None else np.maximum(going_on, self._floor - u)
        return Iterate(u, rates, going_on, residual, length(residual))

    def _stops(
        self,
        now: Iterate,
        stop: np.ndarray,
        diagonal: np.ndarray,
        allowed: np.ndarray,
        slopes: np.ndarray | None,
        turn: int,
    ) -> np.ndarray:
        """Where to stop in this round, given where the last one did."""
        if self._floor is None:
            return stop
        hamiltonian, gap = self._hamiltonian, self._floor - now.u
        if hamiltonian.sign < 0 and turn >= _JOINT_ROUNDS:
            # A minimiser and a stopper who answer each other at once may go round in circles.
            unanswered = np.abs(np.where(stop, gap, now.going_on))
            if (unanswered > allowed + 1e-3 * norm(now.residual)).any():
                return stop
        wanted = gap * diagonal > now.going_on
        if self._mesh.dimension == 1 and turn and (stop & ~wanted).any():
            # On its own, the stopping region would shrink by one node a round.
            rows = hamiltonian.rows_of(now.rates.choice, self._mesh.free, slopes)
            if rows.wide is None:
                line = self._moment.dt * np.array([rows.below[0], rows.above[0], rows.decay])
                wanted &= likely_stops(line, now.going_on, gap)
        return wanted

    def _correct(
        self, now: Iterate, stop: np.ndarray, slopes: np.ndarray | None, goal: float
    ) -> np.ndarray:
        """The values that solve the policy's linear equation."""
        settings, active = self._settings, self._mesh.free & ~stop
        correction = self._correction_for(now.rates.choice, active, slopes)
        residual = now.going_on
        if self._floor is not None:
            residual = np.where(stop, self._floor - now.u, residual)
        change, sweeps, converged = correction.solve(
            residual, goal, settings.max_sweeps - self.sweeps
        )
        self.sweeps, self.stiffness = self.sweeps + sweeps, correction.stiffness
        self.stalled |= correction.may_stall and not converged
        target = now.u + change * active
        return target if self._floor is None else np.where(stop, self._floor, target)

    def _correction_for(
        self, choice: np.ndarray, active: np.ndarray, slopes: np.ndarray | None
    ) -> Correction:
        hamiltonian, settings, dt = self._hamiltonian, self._settings, self._moment.dt
        kept = self._correction
        if kept is None or not kept.is_for(choice, active, hamiltonian.revisions, dt, self.stalled):
            stays = settings.method == "policy" and settings.controls == 1 and self._floor is None
            varies = slopes is not None or hamiltonian.operators[0].equation.operators_use("t")
            reuse = settings.steps if stays and not varies else 1
            self._correction = kept = None  # frees the old factors first
            kept = Correction(hamiltonian, choice, active, slopes, dt, self.stalled, reuse)
        self._correction = kept
        return kept

    def _is_within(self, now: Iterate, allowed: np.ndarray, scale: float, is_slow: bool) -> bool:
        """Where the driver is steep, a larger residual is undone by moving u no more than that."""
        hamiltonian, choice = self._hamiltonian, now.rates.choice
        if hamiltonian.called and is_slow:
            moved = hamiltonian.picked(now.rates.arguments, choice).copy()
            y = moved[Y].copy()
            moved[Y] += np.copysign(allowed, now.residual)
            moved[Y, (y >= 0) & (moved[Y] < 0)] = 0
            change = hamiltonian.driver_of(choice)(moved)
            change = change - hamiltonian.picked(now.rates.values, choice)
            undone = np.fmax(-self._moment.dt * np.sign(now.residual) * change, 0)
            allowed = allowed + np.minimum(undone, 1e-4 * scale)  # more is a discontinuity
        return bool((np.abs(now.residual) <= allowed).all())

    def _slopes(self, now: Iterate, moved: np.ndarray) -> np.ndarray | None:
        """In y, on the side that u is about to move to, and over no more than its last move."""
        hamiltonian, choice = self._hamiltonian, now.rates.choice
        if not hamiltonian.called:
            return None
        arguments = hamiltonian.picked(now.rates.arguments, choice)
        value = hamiltonian.picked(now.rates.values, choice)
        steps = default_steps(arguments, value)
        size = np.abs(arguments[Y]) + 1e-3 * steps[Y]
        steps[Y] = np.copysign(np.clip(moved, 1e-12 * size, 1e-7 * size), now.residual)
        named = hamiltonian.operators[0].driver.named
        slopes = measure_slopes(hamiltonian.driver_of(choice), arguments, value, named, steps)
        # These keep the matrix an M-matrix.
        slopes[Y], slopes[K] = np.minimum(slopes[Y], 0.9 / self._moment.dt), slopes[K].clip(min=0)
        return slopes

    def _advance(self, now: Iterate, target: np.ndarray, must_fall: bool) -> Iterate | None:
        for index, u in enumerate(_candidates(now.u, target)):
            following = self._evaluate(u)
            if index == 0:
                self._refused = None if np.isfinite(following.rates.values).all() else u
            if following.size < (now.size if must_fall else np.inf):
                return following
        return None

    def _fail(self, now: Iterate) -> NoReturn:
        operators, (t, dt, row) = self._hamiltonian.operators, self._moment
        if self._refused is not None and np.abs(self._refused).max() < 1e100:
            for operator in operators:  # if the driver fails, this says where
                operator.driver(row, operator.arguments(self._refused, row))
        residual = np.abs(now.residual)
        node = int(residual.argmax())
        place = operators[now.rates.choice[node]].place(node, t)
        if not np.abs(now.u).max() < 1e100 or not np.isfinite(now.size):
            raise SolverError(
                f"The solution is not finite at {place}. It blows up, or the iteration diverges "
                f"for a step of {dt:g}. Lower dt, and check how fast the driver grows."
            )
        raise SolverError(
            f"The iteration did not converge in {self._settings.max_sweeps} sweeps at {place}: the "
            f"residual is still {residual.max():.3g}. The driver may be discontinuous there, or "
            f"the solution blows up within a step of {dt:g}. Lower dt, or raise max_sweeps or "
            "tolerance."
        )


def _candidates(u: np.ndarray, full: np.ndarray) -> Iterator[np.ndarray]:
    """The full step; then with the signs kept, within the present range, and ever shorter."""
    yield full
    step = full - u
    for kept in (np.where(u >= 0, np.maximum(full, 0), full), np.clip(full, u.min(), u.max())):
        # One that undoes the step altogether would be offered for ever.
        if np.abs(kept - full).max() > 0 and np.abs(kept - u).max() > 1e-3 * np.abs(step).max():
            yield kept
    for halvings in range(1, _HALVINGS):
        yield u + step / 2**halvings
