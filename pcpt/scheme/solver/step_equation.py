"""The nonlinear equation of one implicit step, its residual, and the Newton step of a policy."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.compiled.vectors import length, norm
from pcpt.scheme.driver.arguments_kernel import K, Y
from pcpt.scheme.driver.slopes import default_steps, measure_slopes
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.hamiltonian import Evaluation, Hamiltonian, JumpTerm, picked
from pcpt.scheme.hjb.interventions import Moves, intervene, pick_impulses, with_moves
from pcpt.scheme.hjb.rows_kernel import InstantRows
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.settings import ROUND_OFF
from pcpt.scheme.solver.actions_kernel import CONTINUE, INTERVENE, bounded_residual

# A stationary equation has no mass. A trace of it in the Jacobian changes no solution, and keeps
# the matrix regular under a policy that never ends, which an early iteration may well choose.
_LEAST_MASS = 1e-9
_MASS_PER_STIFFNESS = 1e-13
_NO_OFFER = np.empty(0)
_NO_IMPULSE = np.empty(0, np.int64)


class Iterate(NamedTuple):
    """A vector u with its residuals, which are positive where the equation wants u higher."""

    u: np.ndarray
    hamiltonians: Evaluation
    continuation: np.ndarray  # the residual of the best control's row
    offer: np.ndarray  # what the best impulse brings; empty without impulses
    impulse: np.ndarray
    residual: np.ndarray  # of the whole equation
    size: float  # the Euclidean norm of that


class Policy(NamedTuple):
    """The row that is chosen at each node, with its residual."""

    choice: np.ndarray  # the control, or the pair in a game
    impulse: np.ndarray  # -1 where the controller makes none; empty without impulses
    controllers_action: np.ndarray  # before the other player's reply
    action: np.ndarray
    residual: np.ndarray

    def equals(self, other: "Policy | None") -> bool:
        return other is not None and all(map(np.array_equal, self[:4], other[:4]))


class StepEquation:
    """The equation of one implicit step, on the free nodes:

        clip(best(mass * (rhs - u) + tau * H(u), M u - u), floor - u, ceiling - u) = 0.

    H is the best of the controls' Hamiltonians, and M the intervention operator. A time step has
    the mass 1, and a stationary problem 0. Tolerances are relative to the largest value, or to
    `least_scale` where the values have all but died out.

    For a long-run average, tau * H(u) is less u[anchor]. That value is then tau times the average,
    and u is the relative value up to a constant.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        instant: InstantRows,
        step: Step,
        rhs: np.ndarray,
        tau: float,
        least_scale: float,
        mass: float = 1.0,
        anchor: int | None = None,
    ) -> None:
        self.hamiltonian = hamiltonian
        self.settings = hamiltonian.operators[0][0].settings
        self.step = step
        self.tau = tau
        self.mass = mass
        self.anchor = anchor
        self.sign = instant.sign
        self.floor = at_row(instant.floor, step.row)
        self.ceiling = at_row(instant.ceiling, step.row)
        # The controller's, and then the opponent's.
        self.obstacles = (self.floor, self.ceiling)[:: int(self.sign)]
        self.impulses = instant.impulses
        self.has_impulses = bool(instant.impulses.rewards.size)
        self._rhs = rhs.copy()
        self._rhs[instant.fixed] = at_row(instant.boundary, step.row)
        self.scale = max(least_scale, norm(self._rhs))
        self.weights = hamiltonian.diagonal(step.row)
        self.jacobian_mass = mass or np.maximum(
            _LEAST_MASS, _MASS_PER_STIFFNESS * tau * self.weights.max(axis=0)
        )

    def feasible(self, u: np.ndarray) -> np.ndarray:
        """Put u between the obstacles, and on the Dirichlet data."""
        return np.clip(np.where(self.hamiltonian.free, u, self._rhs), self.floor, self.ceiling)

    def evaluate(self, u: np.ndarray) -> Iterate:
        hamiltonians = self.hamiltonian.evaluate(u, self.step.row)
        continuation = self.continuation(u, hamiltonians.best)
        offer, impulse = _NO_OFFER, _NO_IMPULSE
        if self.has_impulses:
            offer, impulse = intervene(self.impulses, self.sign, u)
        residual = np.empty(len(u))
        bounded_residual(u, continuation, offer, self.floor, self.ceiling, self.sign, residual)
        return Iterate(u, hamiltonians, continuation, offer, impulse, residual, length(residual))

    def continuation(self, u: np.ndarray, hamiltonian: np.ndarray) -> np.ndarray:
        """The residual of a control's row, given its Hamiltonian at u."""
        residual = self._rhs - u + self.tau * hamiltonian if self.mass else self.tau * hamiltonian
        return residual if self.anchor is None else residual - u[self.anchor]

    def goal(self, now: Iterate) -> float:
        """The error that this step may leave."""
        return self.settings.step_tolerance * max(norm(now.u), self.scale)

    def diagonal(self, now: Iterate) -> np.ndarray:
        """About the diagonal of the Jacobian, by which round-off in a residual scales."""
        return 1 + self.tau * picked(self.weights, now.hamiltonians.choice)

    def round_off(self, now: Iterate) -> float:
        """The round-off in u."""
        return ROUND_OFF * max(norm(now.u), self.scale)

    def is_solved(
        self,
        now: Iterate,
        policy: Policy | None = None,
        may_be_steep: bool = True,
        noise: float = 0.0,
    ) -> bool:
        """Whether the residual of the equation, or of one policy, is within the goal.

        It may be larger by what round-off, and a further `noise` in u, would cause.
        Where the driver is steep, a larger residual is undone by moving u no more than the goal.
        """
        residual = (policy or now).residual
        allowed = self.goal(now) + (self.round_off(now) + noise) * self.diagonal(now)
        if self.hamiltonian.is_nonlinear and may_be_steep:
            choice = (policy or now.hamiltonians).choice
            moved = picked(now.hamiltonians.arguments, choice).copy()
            was_non_negative = moved[Y] >= 0
            moved[Y] += np.copysign(allowed, residual)
            moved[Y, was_non_negative & (moved[Y] < 0)] = 0
            change = self.hamiltonian.driver_under(choice, self.step.row)(moved)
            change -= picked(now.hamiltonians.drivers, choice)
            undone = np.fmax(-self.tau * np.sign(residual) * change, 0)
            allowed = allowed + np.minimum(undone, 1e-4 * self.scale)  # more is a discontinuity
        return bool((np.abs(residual) <= allowed).all())

    def driver_slopes(self, now: Iterate, policy: Policy, moved: np.ndarray) -> np.ndarray | None:
        """The slopes of a policy's nonlinear drivers, cut so that the Jacobian is an M-matrix.

        That in y is taken on the side that u is about to move to, over no more than its last move.
        """
        if not self.hamiltonian.is_nonlinear:
            return None
        arguments = picked(now.hamiltonians.arguments, policy.choice)
        value = picked(now.hamiltonians.drivers, policy.choice)
        steps = default_steps(arguments, value)
        size = np.abs(arguments[Y]) + 1e-3 * steps[Y]
        steps[Y] = np.copysign(np.clip(moved, 1e-12 * size, 1e-7 * size), policy.residual)
        driver = self.hamiltonian.driver_under(policy.choice, self.step.row)
        named = self.hamiltonian.operators[0][0].driver.named
        slopes = measure_slopes(driver, arguments, value, named, steps)
        slopes[Y] = np.minimum(slopes[Y], 0.9 * self.jacobian_mass / self.tau)
        slopes[K] = np.maximum(slopes[K], 0)
        return slopes

    def jacobian(self, policy: Policy, slopes: np.ndarray | None) -> tuple[Weights, list[JumpTerm]]:
        """The policy's Jacobian, as the identity less tau times these weights and jump terms."""
        active = self.hamiltonian.free & (policy.action == CONTINUE)
        weights, jumps = self.hamiltonian.linearise(policy.choice, active, slopes, self.step.row)
        decay = weights.decay + active * ((self.jacobian_mass - 1) / self.tau)
        (moving,) = np.nonzero(policy.action == INTERVENE)
        if not len(moving):
            return weights._replace(decay=decay), jumps
        _, targets, shares = pick_impulses(self.impulses, moving, policy.impulse[moving])
        moves = Moves(moving, targets, shares)
        return with_moves(
            self.hamiltonian.mesh, weights._replace(decay=decay), moves, self.tau
        ), jumps
