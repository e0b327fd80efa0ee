"""One step of defect correction: the error that the monotone scheme's artificial diffusion causes.

Upwinding, and the linear interpolation at the target of a push, each add a diffusion of the order
of h. To first order, their error solves the equation's linearisation at the best policy, with that
diffusion's term as its source. This linear solve is monotone too, and feeds nothing back. Taking
its result off the value leaves an error of second order wherever the value is smooth.
"""

from functools import partial

import numpy as np

from pcpt.problem.events import Values
from pcpt.scheme.chain.linear_step import Generator, LinearStep
from pcpt.scheme.chain.policy import Decisions, read_decisions
from pcpt.scheme.chain.transitions import moves_of
from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid import interpolation
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.hamiltonian import best_control
from pcpt.scheme.solver.actions_kernel import CONTINUE, INTERVENE, STOP
from pcpt.scheme.solver.splitting import Splitting
from pcpt.scheme.solver.step_equation import Policy, StepEquation
from pcpt.scheme.stepping.bdf2 import linear_step
from pcpt.scheme.stepping.dates import Date
from pcpt.scheme.stepping.follower import Follower, SolvedStep

_STATIONARY_TOLERANCE = 1e-9  # of the source
_MOST_SWEEPS = 1000


class DefectCorrection(Follower):
    """Follows a solve with the estimate of its error.

    Attributes:
        errors: at the nodes, after the steps so far. `errors_before` are those of one step earlier.
    """

    state_names = ("errors", "errors_before")

    def __init__(self, hjb: DiscreteHJB) -> None:
        self._hjb = hjb
        self.errors = self.errors_before = np.zeros(len(hjb.start[hjb.mesh]))
        self._artificial: list[list[np.ndarray]] = []  # (regime, control): (time, axis, node)
        self._gains: list[np.ndarray] = []  # of each regime's feedback control: (time, node)

    def begin_block(self, block: range, u: np.ndarray) -> None:
        hjb = self._hjb
        shape = (-1, *hjb.mesh.points.shape)
        self._artificial = [
            [operator.stencils.lacking.reshape(shape) for operator in regime.operators]
            for regime in hjb.regimes
        ]
        by_regime = u.reshape(len(u), len(hjb.regimes), -1)
        self._gains = [feedback.central_gains(by_regime) for feedback in hjb.feedbacks]

    def follow(self, solved: SolvedStep) -> None:
        hjb = self._hjb
        decisions = read_decisions(hjb, solved)
        history, tau = linear_step(hjb.settings, solved.step, self.errors, self.errors_before)
        bends = np.hstack([_second_derivatives(hjb.mesh, u) for u in hjb.by_regime(solved.u)])
        of_upwinding = self._of_upwinding(solved, bends)
        right = np.where(decisions.continues, history + tau * of_upwinding, 0)
        right[decisions.moves] = self._of_interpolation(decisions, bends)
        generator = self._linearised(solved, decisions, tau)
        self.errors_before = self.errors
        if not hjb.settings.is_stationary:
            self.errors = LinearStep(generator, tau).solve(right, self.errors)
            return
        splitting = Splitting(*generator, tau, 1, needs_exact=True)
        if hjb.anchor is not None:
            splitting.border(hjb.anchor, 1.0 * decisions.continues)
        self.errors, _, _ = splitting.solve(
            right, _STATIONARY_TOLERANCE * norm(right), _MOST_SWEEPS
        )
        if hjb.anchor is not None:
            self.errors = np.full(len(right), self.errors[hjb.anchor] / tau)

    def pass_date(self, date: Date, before: np.ndarray) -> None:
        """The error after the events is how much they would differ without it."""
        hjb, mesh = self._hjb, self._hjb.mesh
        parts = []
        arrays = date.values_before(before, mesh), hjb.by_regime(self.errors)
        for regime, value, errors in zip(hjb.regimes, *arrays, strict=True):
            corrected = partial(_less, value, mesh, errors)
            plain, better = (date.after(regime, u)(mesh.points) for u in (value, corrected))
            parts.append(plain - better)
        self.errors = self.errors_before = np.concatenate(parts)

    def variables(self) -> dict[str, np.ndarray]:
        return {"diffusion_error": self.errors}

    def _of_upwinding(self, solved: SolvedStep, bends: np.ndarray) -> np.ndarray:
        """Return by how much the Hamiltonian at u exceeds that of central differences.

        Those may prefer another control: where diffusion is added anyway, noise comes for free.
        """
        hjb, row = self._hjb, solved.step.row
        monotone = hjb.hamiltonian.evaluate(solved.u, row)
        central = monotone.values.copy()
        parts = zip(hjb.regimes, hjb.by_regime(central), hjb.by_regime(bends), strict=True)
        for index, (regime, values, bends_here) in enumerate(parts):
            for j, table in enumerate(self._artificial[index]):
                values[j] -= (at_row(table, row) * bends_here).sum(axis=0) / 2
            if regime.feedback:
                # A larger gain than the whole diffusion's term is that of a kink.
                variance = regime.operators[0].stencils.variance.reshape(-1, *bends_here.shape)
                most = (at_row(variance, row) * np.abs(bends_here)).sum(axis=0)
                values[0] += hjb.sign * np.clip(self._gains[index][row], 0, most)
        rows = hjb.hamiltonian.rows
        _, best = best_control(central, rows.replies, rows.sign, at_row(rows.allowed, row))
        with np.errstate(invalid="ignore"):  # on a node that moves, no control may be allowed
            return np.nan_to_num(monotone.best - best, posinf=0, neginf=0)

    def _of_interpolation(self, decisions: Decisions, bends: np.ndarray) -> np.ndarray:
        """Return by how much interpolation overstates the value at the target of each move."""
        mesh = self._hjb.mesh
        _, targets, shares = moves_of(self._hjb, decisions)
        corners = mesh.points[:, targets % mesh.size]
        offsets = corners - (shares * corners).sum(axis=1, keepdims=True)
        variance = (shares * offsets**2).sum(axis=1)
        return (variance * (shares * bends[:, targets]).sum(axis=1)).sum(axis=0) / 2

    def _linearised(self, solved: SolvedStep, decisions: Decisions, tau: float) -> Generator:
        hjb = self._hjb
        mass = 0.0 if hjb.settings.is_stationary else 1.0
        parts = hjb.hamiltonian, hjb.instant[hjb.mesh], solved.step, solved.u, tau
        equation = StepEquation(*parts, hjb.least_scale, mass, hjb.anchor)
        action = np.select([decisions.continues, decisions.moves], [CONTINUE, INTERVENE], STOP)
        no_change = np.zeros(len(action))
        policy = Policy(solved.choice, solved.impulse, action, action, no_change)
        slopes = None
        if hjb.hamiltonian.is_nonlinear:
            slopes = equation.driver_slopes(equation.evaluate(solved.u), policy, np.abs(solved.u))
        return Generator(hjb.mesh, *equation.jacobian(policy, slopes))


def _second_derivatives(mesh: Mesh, u: np.ndarray) -> np.ndarray:
    """Return (axis, node). The median of three nodes' differences passes over kinks and sides."""
    slopes = (u[mesh.above] - u) / mesh.h_above - (u - u[mesh.below]) / mesh.h_below
    bends = 2 * slopes / mesh.span
    below, above = (np.take_along_axis(bends, nodes, axis=1) for nodes in (mesh.below, mesh.above))
    return np.clip(bends, np.minimum(below, above), np.maximum(below, above))


def _less(value: Values, mesh: Mesh, errors: np.ndarray, x: np.ndarray) -> np.ndarray:
    inside = mesh.fold(x)
    return value(x) - interpolation.linear(mesh, errors, inside) * mesh.contains(inside)
