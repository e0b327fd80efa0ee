"""The implicit step with every decision inside it, by the quickest means that converges."""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.compiled.jit import Bound
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.settings import ROUND_OFF
from pcpt.scheme.solver import elimination_kernel, line_kernel
from pcpt.scheme.solver.howard import Howard, Solution
from pcpt.scheme.solver.step_equation import StepEquation
from pcpt.scheme.state import Resumable, Statistics

_MOST_ITERATIONS_ON_A_LINE = 50  # a step that needs more goes to the sparse iteration
_MOST_LAGGED = 1.0  # jumps and switches of regime in a step; with more, lagging them is slow


class StepResult(NamedTuple):
    """The solution of one implicit step. The next may overwrite its arrays."""

    u: np.ndarray  # (node,)
    choice: np.ndarray  # (node,): the best control
    impulse: np.ndarray  # (node,): the impulse that is made, or -1; empty without impulses
    hamiltonians: np.ndarray  # (control, node), at u
    continuation: np.ndarray  # (node,): rhs + tau * H(u) - u, which is 0 where nothing else is done


class ImplicitSolver(Resumable):
    """Solves u - tau * H(u) = rhs, with the obstacles and impulses, on the tabulated rows."""

    state_names = ("howard",)

    def __init__(self, hjb: DiscreteHJB, statistics: Statistics) -> None:
        self._hjb = hjb
        self._statistics = statistics
        equation, settings = hjb.equation, hjb.settings
        may_decide = equation.has_free_boundary
        changes = may_decide or settings.controls > 1 or hjb.regimes[0].stencils_vary
        reuse = 1 if changes or settings.times.is_graded else settings.steps
        # Incomplete factors serve a stationary problem poorly, and save nothing on a line.
        self.howard = Howard(
            settings.is_stationary or hjb.mesh.dimension == 1, reuse, bool(equation.pushes)
        )
        self._revision = -1
        self._longest_on_line = 0.0

    def solve(self, rhs: np.ndarray, tau: float, step: Step, guess: np.ndarray) -> StepResult:
        """Solve with the rows at the step's end. The arrays must be contiguous vectors of floats.

        If the driver is not finite at the guess, the iteration starts from `rhs`.
        """
        if self._revision != self._hjb.revision:
            self._prepare_line()
        if tau < self._longest_on_line:
            iterations, residual, stiffness = self._line.call(step.row, rhs, tau, guess)
            if iterations:
                self._statistics.count(iterations, residual * step.dt / tau, stiffness)
                return self._result_on_line
        equation = self.equation(rhs, tau, step)
        solution = self.howard.solve(equation, guess, rhs)
        stiffness = self.howard.splitting.stiffness
        self._statistics.count(self.howard.sweeps, solution.error * step.dt / tau, stiffness)
        return self.accept(equation, solution)

    def equation(self, rhs: np.ndarray, tau: float, step: Step, mass: float = 1.0) -> StepEquation:
        hjb = self._hjb
        instant = hjb.instant[hjb.mesh]
        parts = hjb.hamiltonian, instant, step, rhs, tau
        return StepEquation(*parts, hjb.least_scale, mass, hjb.anchor)

    def accept(self, equation: StepEquation, solution: Solution) -> StepResult:
        """Measure the drivers' slopes at a solution of Howard's iteration, and return it."""
        hjb, now = self._hjb, solution.iterate
        if hjb.measures_slopes:
            values = hjb.by_regime(now.u)
            for monitor in hjb.monitors:
                monitor.note(values[monitor.operator.equation.regime], equation.step.row)
        impulse = now.impulse
        if len(impulse):
            # As a change of u, since the residual's round-off would hide a push's small loss.
            continuing = now.continuation / equation.diagonal(now)
            with np.errstate(invalid="ignore"):  # neither may be possible, on a node that stops
                is_made = hjb.sign * (now.offer - now.u - continuing) > 0
            impulse = np.where(is_made, impulse, -1)
        return StepResult(
            now.u, now.hamiltonians.choice, impulse, now.hamiltonians.values, now.continuation
        )

    def _prepare_line(self) -> None:
        hjb = self._hjb
        self._revision = hjb.revision
        self._longest_on_line = 0.0
        # That kernel lags the targets of impulses, so a chain of pushes would grow slowly.
        if not hjb.is_compiled or hjb.equation.pushes:
            return
        hamiltonian = hjb.hamiltonian
        sums = [jump_sum for regime in hjb.regimes for jump_sum in regime.jump_sums]
        lagged = [jump_sum.rate.max() for jump_sum in sums]
        lagged += [
            r.transition_rates.sum(axis=2).max()
            for r in hjb.regimes
            if r.transition_rates is not None
        ]
        self._longest_on_line = _MOST_LAGGED / max([*lagged, 1e-300])
        controls, _, nodes = hamiltonian.rows.decay.shape
        work = line_kernel.Work(
            np.empty((controls, nodes)),
            np.zeros((2, nodes), np.int64),
            np.empty(nodes if hjb.impulses else 0, np.int64),
            np.empty((2, nodes)),
            np.empty((elimination_kernel.PARTS, 1, nodes)),
            np.empty((line_kernel.VECTORS, nodes)),
            np.empty((len(sums) + 1, hjb.mesh.size + TILE)),
            np.concatenate(hamiltonian.held_slopes),
            hjb.settings.step_tolerance,
            hjb.least_scale,
            ROUND_OFF,
            min(hjb.settings.max_sweeps, _MOST_ITERATIONS_ON_A_LINE),
        )
        terms = hjb.terms() if sums or hamiltonian.is_nonlinear else None
        parts = hamiltonian.rows, hjb.instant[hjb.mesh], terms, work
        self._line = Bound(line_kernel.solve_on_line, *parts)
        self._result_on_line = StepResult(
            work.vectors[line_kernel.U],
            work.choice[0],
            work.impulse,
            work.hamiltonians,
            work.system[elimination_kernel.RESIDUAL, 0],
        )
