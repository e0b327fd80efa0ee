"""Policy improvement: which row each node takes next.

While both players change their choices at once, policy iteration is quick, but may go round in
circles. If the controller waits for the opponent to settle on a best reply, each of its changes
improves its value, so none can recur. That is Hoffman and Karp's rule, and the fall-back here.
"""

import numpy as np

from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.compiled.vectors import length, norm
from pcpt.scheme.driver.arguments_kernel import Y
from pcpt.scheme.hjb.hamiltonian import picked
from pcpt.scheme.hjb.interventions import pick_impulses
from pcpt.scheme.solver import elimination_kernel
from pcpt.scheme.solver.actions_kernel import CONTINUE, INTERVENE, answer_action, choose_action
from pcpt.scheme.solver.step_equation import Iterate, Policy, StepEquation

# Counts of iterations without a new least residual. After the first, opposed players take turns.
# A penalty's residual need not fall at every iteration, so steps are shortened only much later.
_JOINT_ITERATIONS = 3
_FREE_ITERATIONS = 25
# Iterations after which decisions are spread along the grid lines, in more than one dimension a
# free boundary, and in any dimension the controls. Most steps end sooner, and are spared the cost.
_BEFORE_MOVING_BOUNDARIES = 3
_BEFORE_MOVING_CONTROLS = 8
# Of the values. An average's equation is solved by bordering a matrix that is all but singular.
_BORDERED_ERROR = 1e-5
_COLLAPSE = 0.1  # of the values in one iteration, after which they carry the error of the old ones


class PolicyImprovement:
    """Chooses the policies of one solve, with more care once the residual has ceased to fall.

    Attributes:
        is_reply: whether the last policy changed only the opponent's choices.
        is_settled: whether it is likely to stay, so that its equation is worth solving closely.
        must_descend: whether a Newton step must now lower the residual.
    """

    def __init__(self, equation: StepEquation, impulse: np.ndarray) -> None:
        """`impulse` is that of the step before, as in a `Policy`, or is empty."""
        self._equation = equation
        self._impulse_before = impulse
        rows = equation.hamiltonian.rows
        may_stop, may_be_stopped = (np.isfinite(obstacle).any() for obstacle in equation.obstacles)
        self._is_game = may_be_stopped or rows.replies > 1
        self._has_choice = self._is_game or may_stop or equation.has_impulses or len(rows.decay) > 1
        self._last: Policy | None = None
        self._iterations = self._idle = 0
        self._least = np.inf
        self._size_before = 0.0
        self._takes_turns = self.is_reply = self.is_settled = self.must_descend = False

    def improve(self, now: Iterate, slopes: np.ndarray | None) -> tuple[Iterate, Policy]:
        """Return the next policy, and the iterate that it is best at, which may have moved on."""
        # A policy with several averages has huge values. Solving the next twice is iterative
        # refinement, which removes their round-off before anything is decided on it.
        is_average = self._equation.anchor is not None
        has_collapsed = is_average and norm(now.u) < _COLLAPSE * self._size_before
        policy = self._reply(now) if self._takes_turns or has_collapsed else None
        self.is_reply = policy is not None and not self._equation.is_solved(now, policy)
        if policy is None or not self.is_reply:
            policy = self._greedy(now, self._last)
            if self._is_creeping(policy):
                now = _relax_lines(self._equation, now, policy, slopes)
                policy = self._greedy(now, policy)
        self._note_progress(now, policy)
        self.is_settled = self._takes_turns or not self._has_choice or policy.equals(self._last)
        self._last = policy
        self._size_before = norm(now.u)
        self._iterations += 1
        return now, policy

    def residual_size(self, now: Iterate) -> float:
        """The norm of the residual; while the controller waits, that of the opponent's equation."""
        return length(self._reply(now).residual) if self._takes_turns else now.size

    def _greedy(self, now: Iterate, present: Policy | None) -> Policy:
        """Take the best choices of both players."""
        equation = self._equation
        least_gain, best = now.offer, now.impulse
        if equation.has_impulses:
            # Only a move that gains is begun, so that no moves form a closed circle. One that is
            # being made is kept, up to the error with which its equation was solved.
            noise = 1e-13 * np.abs(now.u).max()
            least_gain = np.full(len(now.u), noise)
            held = present.impulse if present else self._impulse_before
            (moving,) = np.nonzero(held >= 0)
            least_gain[moving] = -1e3 * noise - equation.goal(now)
            if equation.anchor is not None and present:
                least_gain[moving] -= _BORDERED_ERROR * norm(now.u)
            if len(changing := moving[best[moving] != held[moving]]):
                rewards, targets, shares = pick_impulses(
                    equation.impulses, changing, held[changing]
                )
                gains = now.offer[changing] - rewards - (shares * now.u[targets]).sum(axis=0)
                kept = changing[equation.sign * gains <= noise]
                best = best.copy()
                best[kept] = held[kept]
        action = np.empty(len(now.u), np.int64)
        rows = now.u, now.continuation, equation.diagonal(now), now.offer
        choose_action(
            *rows, least_gain, equation.obstacles[0], equation.sign, self._tie(now), action
        )
        impulse = np.where(action[: len(now.impulse)] == INTERVENE, best, -1)
        return self._answered(now, rows, now.hamiltonians.choice, impulse, action)

    def _reply(self, now: Iterate) -> Policy:
        """Keep the controller's last choices, and take the opponent's best reply to them."""
        equation, last = self._equation, self._last
        assert last is not None
        values = now.hamiltonians.values
        choice = equation.hamiltonian.best_reply(values, last.choice, equation.step.row)
        offer = now.offer.copy()
        if len(moving := np.flatnonzero(last.impulse >= 0)):
            rewards, targets, shares = pick_impulses(
                equation.impulses, moving, last.impulse[moving]
            )
            offer[moving] = rewards + (shares * now.u[targets]).sum(axis=0)
        continuation = equation.continuation(now.u, picked(values, choice))
        rows = now.u, continuation, equation.diagonal(now), offer
        return self._answered(now, rows, choice, last.impulse, last.controllers_action)

    def _answered(
        self,
        now: Iterate,
        rows: tuple[np.ndarray, ...],
        choice: np.ndarray,
        impulse: np.ndarray,
        controllers_action: np.ndarray,
    ) -> Policy:
        action = controllers_action.copy()
        residual = np.empty(len(action))
        answer_action(
            *rows, self._equation.obstacles, self._equation.sign, self._tie(now), action, residual
        )
        return Policy(choice, impulse, controllers_action, action, residual)

    def _tie(self, now: Iterate) -> float:
        """Without mass, a tie goes to stopping, since a policy must end somewhere."""
        return 0.0 if self._equation.mass else self._equation.round_off(now)

    def _is_creeping(self, policy: Policy) -> bool:
        """Whether decisions may be spreading by only one node in each iteration."""
        if self._last is None or (self._takes_turns and self._is_game):
            return False  # against an opponent, only a plain improvement is sure to be one
        if self._iterations >= _BEFORE_MOVING_CONTROLS and not policy.equals(self._last):
            return True
        is_line = self._equation.hamiltonian.mesh.dimension == 1
        if not (self._has_choice and (is_line or self._iterations > _BEFORE_MOVING_BOUNDARIES)):
            return False
        return bool(((self._last.action != CONTINUE) & (policy.action == CONTINUE)).any())

    def _note_progress(self, now: Iterate, policy: Policy) -> None:
        if self._takes_turns and not self.is_reply:  # the opponent has a new equation to solve
            self._least = np.inf
            self.must_descend = False
        size = length(policy.residual) if self._takes_turns else now.size
        self._idle = 0 if size < self._least else self._idle + 1
        self._least = min(self._least, size)
        # A nonlinear driver may hide an opponent, as -|z| does.
        is_nonlinear = self._equation.hamiltonian.is_nonlinear
        self.must_descend |= is_nonlinear and self._idle > _FREE_ITERATIONS
        may_cycle = self._is_game or (is_nonlinear and self._has_choice)
        if may_cycle and not self._takes_turns and self._idle >= _JOINT_ITERATIONS:
            self._takes_turns = True
            self._least = np.inf


def _relax_lines(
    equation: StepEquation, now: Iterate, policy: Policy, slopes: np.ndarray | None
) -> Iterate:
    """Nonlinear line relaxation: solve the equation on each grid line, with all else held fixed.

    A decision then crosses a whole line at once. In a game, the players' choices are held too.
    """
    rows, mesh, tau = equation.hamiltonian.rows, equation.hamiltonian.mesh, equation.tau
    row = equation.step.row
    # A long-run average has no discount, and a line alone would be all but singular.
    diagonal = equation.jacobian_mass + (equation.anchor is not None) + tau * equation.weights
    if slopes is not None:
        diagonal += tau * np.maximum(-slopes[Y], 0)
    nodes = np.arange(len(now.u)).reshape(-1, *mesh.shape)
    for axis, stride in enumerate(mesh.strides.tolist()):
        system = np.empty((elimination_kernel.PARTS, *diagonal.shape))
        system[elimination_kernel.BELOW] = tau * at_row(rows.below.swapaxes(0, 1), row)[:, axis]
        system[elimination_kernel.ABOVE] = tau * at_row(rows.above.swapaxes(0, 1), row)[:, axis]
        system[elimination_kernel.DIAGONAL] = diagonal
        residuals = equation.continuation(now.u, now.hamiltonians.values)
        worst = -equation.sign * np.inf
        system[elimination_kernel.RESIDUAL] = np.where(at_row(rows.allowed, row), residuals, worst)
        if rows.replies > 1:
            system = np.take_along_axis(system, policy.choice[None, None], axis=1)
        bounds = np.array([equation.floor, equation.ceiling])
        if equation.has_impulses:
            bounds[int(equation.sign < 0)] = np.clip(now.offer, *bounds)
        starts = nodes.take(0, axis + 1).ravel()
        work = np.zeros((3, len(now.u)))
        elimination_kernel.relax_lines(system, equation.sign, now.u, bounds, starts, stride, work)
        if np.isfinite((relaxed := equation.evaluate(work[0])).size):
            now = relaxed
    return now
