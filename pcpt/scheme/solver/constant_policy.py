"""The implicit Euler step of one control: u - dt * H(u) = rhs, with its factors kept.

The step becomes M u = rhs + E(u), where M holds the driver's slopes at the last review, and E the
far jumps and the rest of the driver. Picard sweeps solve that, from an extrapolation of E. If they
stall, incomplete factors give way to complete ones, and then the sweeps to Newton's method.
"""

import math

import numpy as np

from pcpt.scheme.compiled.arrays import at_row, packed, stacked
from pcpt.scheme.compiled.vectors import extrapolate, norm
from pcpt.scheme.driver.arguments_kernel import K, Y, Z
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.hamiltonian import Hamiltonian, JumpTerm, stack_sources
from pcpt.scheme.hjb.interventions import NO_IMPULSES
from pcpt.scheme.hjb.monotonicity import SlopeMonitor
from pcpt.scheme.hjb.rows_kernel import InstantRows
from pcpt.scheme.linear.iteration import (
    SWEEPS_ON_INCOMPLETE_FACTORS,
    Outcome,
    iterate,
)
from pcpt.scheme.linear.matrix import FACTOR_BYTES, Tridiagonal
from pcpt.scheme.settings import ROUND_OFF
from pcpt.scheme.solver.constant_policy_kernel import LineSystems, driver_remainder
from pcpt.scheme.solver.howard import Howard
from pcpt.scheme.solver.splitting import LaggedSums, Splitting
from pcpt.scheme.solver.step_equation import StepEquation
from pcpt.scheme.state import Resumable
from pcpt.scheme.workers import Workers

_MOST_SWEEPS_ON_A_LINE = 100  # a step that needs more is taken in Python, which has other means
_NONE = np.empty(0)


class ConstantPolicySolver(Resumable):
    """The steps of one operator.

    Attributes:
        splitting: M and E. `slopes` are the driver's that M holds; that in k is among those in y.
        tolerance: on a step's residual, relative to the largest |u|.
        needs_newton, needs_exact: whether Picard sweeps, and incomplete factors, have failed.
    """

    state_names = ("needs_newton", "needs_exact")
    splitting: Splitting

    def __init__(self, monitor: SlopeMonitor, least_scale: float) -> None:
        self.operator = monitor.operator
        self.needs_newton = self.needs_exact = False
        self._monitor = monitor
        self._least_scale = least_scale
        self._factored_for: tuple[object, ...] = ()
        self._hamiltonian: Hamiltonian | None = None
        self.source: np.ndarray | None = None

    def begin_block(self, dt: float) -> None:
        """Take the newly tabulated operator."""
        self._hamiltonian = None
        self._factor(dt)
        self.source = self.operator.source(self.slopes)

    def solve(
        self, u: np.ndarray, rhs: np.ndarray, history: np.ndarray, age: int, step: Step
    ) -> tuple[int, float, float]:
        """Replace u, and return the sweeps, the residual and the stiffness.

        `history` holds E of the last three steps, of which `age` have been taken.
        """
        sweeps = 0
        while not self.needs_newton:
            outcome = self._picard(u, rhs, history, age, step)
            sweeps += outcome.sweeps
            if outcome.converged:
                history[age % 3, : len(u)] = outcome.explicit
                u[:] = outcome.u
                self._monitor.note(u, step.row)
                return sweeps, outcome.residual, self.splitting.stiffness
            if self.splitting.may_stall and math.isfinite(outcome.residual):
                self.needs_exact = True
                self._factor(step.dt)
            else:
                self.needs_newton = True
        howard = Howard(self.needs_exact)
        solution = howard.solve(self._equation(rhs, step), rhs)
        self.needs_exact = howard.needs_exact
        u[:] = solution.iterate.u
        self._monitor.note(u, step.row)
        return sweeps + howard.sweeps, solution.error, howard.splitting.stiffness

    def _factor(self, dt: float) -> None:
        operator, settings = self.operator, self.operator.settings
        inputs = (operator.revision, id(self._monitor.latest), dt, self.needs_exact)
        if inputs == self._factored_for[:-1]:
            return
        self._factored_for = (*inputs, self._monitor.latest)
        assert operator.allowed is not None
        self.slopes = slopes = self._monitor.latest.copy()
        if operator.driver.affine is None:  # keep M an M-matrix
            slopes[Y] = np.minimum(slopes[Y], 0.9 / dt)
            slopes[K] = np.maximum(slopes[K], 0)
            slopes[Z:] = np.clip(slopes[Z:], operator.allowed.low[Z:], operator.allowed.high[Z:])
        weights = operator.weights(slopes)
        free = operator.mesh.free
        self._jumps = [JumpTerm(operator.jump_sum, free, slice(None))] if operator.jump_sum else []
        reuse = 1 if operator.equation.operators_use("t") else settings.steps
        budget = FACTOR_BYTES / settings.controls
        self.__dict__.pop("splitting", None)  # frees the old factors first
        split = Splitting(operator.mesh, weights, self._jumps, dt, reuse, self.needs_exact, budget)
        self.splitting = split
        if weighted := operator.weighted_sum:
            slopes[Y] -= slopes[K] * weighted.rate
            steepest = np.maximum(operator.allowed.high[K], 0) * free
            self._jumps = [*self._jumps, JumpTerm(weighted, steepest, slice(None))]
            split.sensitivity += dt * float((steepest * weighted.rate).max())
        slopes[K] = 0
        is_direct = split.factors.is_exact and not split.proxy
        amplification = 1 + split.sensitivity + split.stiffness ** (0.5 if is_direct else 1)
        self.tolerance = float(max(settings.step_tolerance, ROUND_OFF * amplification))

    def _picard(
        self, u: np.ndarray, rhs: np.ndarray, history: np.ndarray, age: int, step: Step
    ) -> Outcome:
        operator, splitting = self.operator, self.splitting
        factors = splitting.factors
        if isinstance(factors, Tridiagonal):
            factors = Tridiagonal(at_row(factors.bands, step.row)[None])
        if self.source is not None:
            rhs = rhs + step.dt * operator.mesh.free * at_row(self.source, step.row)
        is_affine = operator.driver.affine is not None
        if is_affine and not self._jumps and factors.is_exact:
            factors.solve(rhs, solved := np.empty(len(u)))
            return Outcome(solved, history[0, : len(u)], 1, 0.0, math.isfinite(norm(solved)))
        sums = LaggedSums(self._jumps, splitting.sensitivity)
        registers = _NONE if is_affine else operator.driver.make_registers()

        @np.errstate(all="ignore")  # the iteration notices what is not finite
        def explicit_part(u: np.ndarray, harmless: float, image: np.ndarray) -> float:
            lag_error = sums.update(u, harmless)
            landed, weighted, *_ = *sums.landed, _NONE, _NONE
            if is_affine:
                image[:] = step.dt * landed if len(landed) else 0
            else:
                operator.arguments(u, step.row, weighted, out=registers)
                value = packed(operator.driver.attempt(step.row, registers))
                driver_remainder(image, step.dt, value, landed, self.slopes, registers)
            if operator.equation.has_moving_region:
                image[:] = operator.within_region(image, step.row)
            if splitting.proxy:
                image -= step.dt * splitting.proxy.apply(u)
            image[operator.mesh.fixed] = 0
            return lag_error

        guess = np.empty(len(u))
        if age:
            extrapolate(history, age, guess)
        else:
            explicit_part(u, 0.0, guess)
        most = operator.settings.max_sweeps
        most = min(most, SWEEPS_ON_INCOMPLETE_FACTORS) if splitting.may_stall else most
        # The old size keeps the goal above round-off where u passes through 0.
        return iterate(factors, rhs, explicit_part, guess, self.tolerance, norm(u), most)

    def _equation(self, rhs: np.ndarray, step: Step) -> StepEquation:
        """The step as an equation with a single row at each node, for Newton's method."""
        fixed = self.operator.mesh.fixed
        if self._hamiltonian is None:
            allowed = np.ones((1, 1, len(rhs)), dtype=bool)
            self._hamiltonian = Hamiltonian([[self.operator]], [], allowed, 1, 1.0, Workers(1))
        # Beyond a moving region, two equal obstacles hold the value.
        is_free = self.operator.within_region(np.ones((1, len(rhs)), dtype=bool), step.row)
        floor, ceiling = np.where(is_free, -np.inf, rhs), np.where(is_free, np.inf, rhs)
        instant = InstantRows(floor, ceiling, NO_IMPULSES, fixed, rhs[None, fixed], 1.0)
        return StepEquation(self._hamiltonian, instant, step, rhs, step.dt, self._least_scale)


def pack_line_systems(solvers: list[ConstantPolicySolver], dt: float) -> LineSystems:
    """Stack the tridiagonal factors of these solvers, for the kernel."""
    operators = [solver.operator for solver in solvers]
    splittings = [solver.splitting for solver in solvers]
    nodes = solvers[0].operator.mesh.size if any(part.proxy for part in splittings) else 0
    proxies = np.zeros((len(solvers), 3, nodes))
    for diagonals, splitting in zip(proxies, splittings, strict=True):
        if proxy := splitting.proxy:
            diagonals[:] = proxy.below, proxy.rate - proxy.below - proxy.above, proxy.above
    return LineSystems(
        stacked(
            [part.factors.bands for part in splittings if isinstance(part.factors, Tridiagonal)]
        ),
        stack_sources(operators)
        if any(s.source is not None for s in solvers)
        else np.empty((0, 0, 0)),
        np.array([solver.slopes for solver in solvers]),
        dt * proxies,
        np.array([part.sensitivity for part in splittings]),
        np.array([solver.tolerance for solver in solvers]),
        dt,
        min(solvers[0].operator.settings.max_sweeps, _MOST_SWEEPS_ON_A_LINE),
    )
