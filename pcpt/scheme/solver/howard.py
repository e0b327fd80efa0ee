"""Howard's policy iteration, with Newton's method for a nonlinear driver and sparse matrices."""

from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from pcpt.basics.errors import InputError, SolverError
from pcpt.basics.pulse import pulse
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.solver.actions_kernel import CONTINUE, OPPONENT_STOPS, STOP
from pcpt.scheme.solver.improvement import PolicyImprovement
from pcpt.scheme.solver.splitting import Splitting
from pcpt.scheme.solver.step_equation import Iterate, Policy, StepEquation
from pcpt.scheme.state import Resumable

_HALVINGS = 30
_NOISY = 1e-7  # of the values: a change below this that has stopped falling is round-off
# The share of the residual that a linear solve may leave (an inexact Newton method): while the
# policy changes, for a nonlinear driver, and without mass, where a residual bounds no error.
_WHILE_CHANGING = 2e-2
_FOR_NEWTON = 1e-4
_WITHOUT_MASS = 1e-6
_NOT_ERGODIC = 1e7  # a change of u over the residual: only the trace of mass bounds it


class Solution(NamedTuple):
    """What Howard's iteration found."""

    iterate: Iterate
    policy: Policy  # the last one solved for
    error: float


class Update(NamedTuple):
    """How far one iteration moved u."""

    policy: Policy
    moved: np.ndarray
    is_complete: bool  # both players chose, and the equation of their policy was solved


class Howard(Resumable):
    """Solves step equations one after another, and keeps a matrix for as long as it serves.

    Attributes:
        needs_exact: whether incomplete factors have failed, so that complete ones are used.
        impulse: with `follows_pushes`, the one that the last solution makes at each node, or -1.
            The next solve starts from those, since a chain of pushes gains nothing at its guess.
        sweeps: the linear iterations of the last solve.
        splitting: the Jacobian of its last policy.
        lifetime: after a stationary solve, the longest mean life of a path, in units of tau.
    """

    state_names = ("needs_exact", "impulse")
    splitting: Splitting

    def __init__(self, needs_exact: bool, reuse: int = 1, follows_pushes: bool = False) -> None:
        self.needs_exact = needs_exact
        self.impulse = np.empty(0, np.int64)
        self.sweeps = 0
        self.lifetime = 0.0
        self._reuse = reuse
        self._follows_pushes = follows_pushes
        self._factored: tuple[Policy | None, tuple[object, ...]] = None, ()
        self._refused: np.ndarray | None = None  # the last full step on which the driver failed

    @np.errstate(all="ignore")  # the iteration notices what is not finite
    def solve(self, equation: StepEquation, *guesses: np.ndarray) -> Solution:
        """Iterate from the first of the guesses at which the driver is finite."""
        now = self._start(equation, guesses)
        improvement = PolicyImprovement(equation, self.impulse)
        updates: list[Update] = []  # the last two
        slopes = None
        while self.sweeps < equation.settings.max_sweeps:
            pulse()
            before = now
            now, policy = improvement.improve(now, slopes)
            moved = updates[-1].moved if updates else np.abs(now.residual)
            slopes = equation.driver_slopes(now, policy, moved)
            target, is_solved = self._evaluate_policy(equation, improvement, now, policy, slopes)
            now = self._line_search(equation, improvement, now, target)
            is_complete = is_solved and now.u is target and not improvement.is_reply
            updates = [*updates[-1:], Update(policy, np.abs(now.u - before.u), is_complete)]
            if (error := self._error_if_converged(equation, now, updates)) is not None:
                if self._follows_pushes:
                    self.impulse = policy.impulse
                return Solution(now, policy, error)
        self._fail(equation, now)

    def _start(self, equation: StepEquation, guesses: tuple[np.ndarray, ...]) -> Iterate:
        self.sweeps = 0
        self._refused = None
        for guess in guesses:
            now = equation.evaluate(equation.feasible(guess))
            if np.isfinite(now.size):
                return now
        self._refused = now.u
        self._fail(equation, now)

    def _evaluate_policy(
        self,
        equation: StepEquation,
        improvement: PolicyImprovement,
        now: Iterate,
        policy: Policy,
        slopes: np.ndarray | None,
    ) -> tuple[np.ndarray, bool]:
        """Return the u that solves a policy's linearised equation, and whether it does closely."""
        self._factor(equation, policy, slopes)
        size = norm(policy.residual)
        goal = equation.goal(now) / 2
        if not equation.mass:
            goal = min(_WITHOUT_MASS * size, goal if equation.has_impulses else np.inf)
        elif not equation.has_impulses:  # there an error would pass for a move that ceased to pay
            share = (
                _FOR_NEWTON * (slopes is not None) if improvement.is_settled else _WHILE_CHANGING
            )
            goal = max(goal, share * size)
        most = equation.settings.max_sweeps - self.sweeps
        change, sweeps, is_solved = self.splitting.solve(policy.residual, goal, most)
        self.sweeps += sweeps
        self.needs_exact |= self.splitting.may_stall and not is_solved
        target = now.u + change * equation.hamiltonian.free
        for action, obstacle in zip((STOP, OPPONENT_STOPS), equation.obstacles, strict=True):
            np.copyto(target, obstacle, where=policy.action == action)  # to the last digit
        # No iteration can reduce a residual that is all round-off.
        return target, is_solved or size <= equation.round_off(now) * equation.diagonal(now).max()

    def _factor(self, equation: StepEquation, policy: Policy, slopes: np.ndarray | None) -> None:
        # A table of weights stands for the rows that it was made from.
        inputs = (id(equation.weights), equation.tau, equation.mass, self.needs_exact)
        policy_before, inputs_before = self._factored
        is_fixed = slopes is None and not (policy.impulse >= 0).any()
        if is_fixed and inputs == inputs_before[:-1] and policy.equals(policy_before):
            return
        self.__dict__.pop("splitting", None)  # frees the old factors first
        weights, jumps = equation.jacobian(policy, slopes)
        reuse = self._reuse if is_fixed else 1
        mesh = equation.hamiltonian.mesh
        self.splitting = Splitting(mesh, weights, jumps, equation.tau, reuse, self.needs_exact)
        if equation.anchor is not None:
            self.splitting.border(equation.anchor, 1.0 * (policy.action == CONTINUE))
        self._factored = policy, (*inputs, equation.weights)

    def _line_search(
        self,
        equation: StepEquation,
        improvement: PolicyImprovement,
        now: Iterate,
        target: np.ndarray,
    ) -> Iterate:
        """Go as far towards the target as the driver stays finite and, if it must, descends."""
        for u in _candidates(now.u, target):
            trial = equation.evaluate(u)
            if u is target:
                self._refused = None if np.isfinite(trial.size) else u
            if np.isfinite(trial.size) and not improvement.must_descend:
                return trial
            if np.isfinite(trial.size) and improvement.residual_size(
                trial
            ) < improvement.residual_size(now):
                return trial
        self._fail(equation, now)

    def _error_if_converged(
        self, equation: StepEquation, now: Iterate, updates: list[Update]
    ) -> float | None:
        """With mass, the residual bounds the error. Otherwise the last change estimates it."""
        goal = equation.goal(now)
        if equation.mass and equation.is_solved(now, may_be_steep=self.sweeps > 2):
            return min(norm(now.residual), goal)
        before, last = updates[0], updates[-1]
        if not last.is_complete or (equation.mass and equation.hamiltonian.is_nonlinear):
            return None
        moved, noise = norm(last.moved), _NOISY * norm(now.u)
        has_stalled = before is not last and moved >= norm(before.moved) / 2
        is_done = (has_stalled and moved <= noise) or (not equation.mass and moved <= goal)
        # An iteration that goes round in a circle does not move either.
        is_done = is_done and equation.is_solved(now, noise=noise)
        is_stuck = has_stalled and last.policy.equals(before.policy)
        if equation.anchor is not None:
            self.lifetime = 1.0
            if is_stuck and not equation.mass and moved > _NOT_ERGODIC * norm(now.residual) > noise:
                _refuse_several_averages(equation, now)
        elif not equation.mass and (is_done or is_stuck):
            self._check_transience(equation, last.policy)
        return moved if is_done else None

    def survival(self, equation: StepEquation, policy: Policy) -> np.ndarray:
        """Solve the last policy's equation for the mass alone.

        That is the discounted chance that nothing but the mass ends a path. It lies between 0 and 1
        unless the driver makes the value grow, and is negative if the Jacobian is no M-matrix.
        """
        continues = equation.hamiltonian.free & (policy.action == CONTINUE)
        mass = equation.jacobian_mass
        return self.splitting.solve(mass * continues, 1e-3 * np.min(mass), 200)[0]

    def _check_transience(self, equation: StepEquation, policy: Policy) -> None:
        """Without mass, a policy has a value only if its paths end or are discounted."""
        survival = self.survival(equation, policy)
        if -1e-3 * np.abs(survival).max() <= survival.min() <= survival.max() < 0.5:
            self.lifetime = float((survival / equation.jacobian_mass).max())
            return
        node = int(survival.argmax() if survival.max() >= 0.5 else survival.argmin())
        place = equation.hamiltonian.place(node, policy.choice[node], np.inf)
        cause = "there is no discount, no exit and no stopping"
        if survival[node] < 0:
            cause = "the driver makes the value grow faster than paths end"
        raise InputError(
            f"horizon is inf, but from {place} {cause}, so the problem has no unique solution. "
            "Discount with a driver such as lambda y: -0.05 * y, let the state reach a fixed "
            "side, or give an obstacle. For the long-run average, give average=True."
        )

    def _fail(self, equation: StepEquation, now: Iterate) -> NoReturn:
        step = equation.step
        if self._refused is not None and np.abs(self._refused).max() < 1e100:
            equation.hamiltonian.check_drivers(self._refused, step.row)
        residual = np.abs(now.residual)
        node = int(residual.argmax())
        place = equation.hamiltonian.place(node, now.hamiltonians.choice[node], step.t)
        if not equation.mass:
            raise SolverError(
                f"The stationary problem did not converge in {self.sweeps} sweeps, least of all at "
                f"{place}. Its value may be infinite, or the driver discontinuous. Give a payoff "
                "that is nearer to the value, as the first guess, or raise max_sweeps."
            )
        if not np.abs(now.u).max() < 1e100 or not np.isfinite(now.size):
            raise SolverError(
                f"The solution is not finite at {place}. It blows up, or the iteration diverges "
                f"for a step of {equation.tau:g}. Lower dt, and check how fast the driver grows."
            )
        cause = "The driver may be discontinuous there, or the solution blows up within"
        if not equation.hamiltonian.is_nonlinear:
            cause = "The decisions may have too far to spread within"
        raise SolverError(
            f"The iteration did not converge in {equation.settings.max_sweeps} sweeps at {place}: "
            f"the residual is still {residual.max():.3g}. {cause} a step of {equation.tau:g}. "
            "Lower dt, or raise max_sweeps or tolerance."
        )


def _refuse_several_averages(equation: StepEquation, now: Iterate) -> NoReturn:
    low, high = (
        equation.hamiltonian.place(node, now.hamiltonians.choice[node], np.inf)
        for node in (int(now.u.argmin()), int(now.u.argmax()))
    )
    raise InputError(
        f"average is True, but the long-run average differs between a start at {low} and one at "
        f"{high}, since the state cannot get from each to the other. Keep the domain to one of "
        "those parts, or discount instead."
    )


def _candidates(u: np.ndarray, full: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the full step; then it with the signs kept, within the present range, and shortened."""
    yield full
    step = full - u
    for kept in (np.where(u >= 0, np.maximum(full, 0), full), np.clip(full, u.min(), u.max())):
        # One that undoes the step altogether would be offered for ever.
        if np.abs(kept - full).max() > 0 and np.abs(kept - u).max() > 1e-3 * np.abs(step).max():
            yield kept
    for halvings in range(1, _HALVINGS):
        yield u + step / 2**halvings
