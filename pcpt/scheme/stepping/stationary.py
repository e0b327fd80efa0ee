"""A problem without a horizon: one implicit step without mass, whose tau is the time scale."""

from contextlib import suppress

import numpy as np

from pcpt.basics.errors import InputError, PcptError
from pcpt.scheme.compiled.arrays import at_row
from pcpt.scheme.compiled.vectors import norm
from pcpt.scheme.grid.times import Step
from pcpt.scheme.hjb.interventions import pick_impulses
from pcpt.scheme.solver.actions_kernel import CONTINUE, INTERVENE, OPPONENT_STOPS, STOP
from pcpt.scheme.solver.howard import Solution
from pcpt.scheme.solver.implicit import StepResult
from pcpt.scheme.solver.step_equation import StepEquation
from pcpt.scheme.stepping.method import ImplicitMethod

_MOST_PSEUDO_STEPS = 100
_LONGEST_PSEUDO_STEP = 1e3  # time scales, after which u is as good as stationary
_MOST_GROWTH = 2.0  # in a pseudo-time step; a step with more no longer follows the dynamics


class Stationary(ImplicitMethod):
    """Howard's iteration on the stationary equation, with pseudo-transient continuation."""

    state_names = ()  # a step that is taken again starts from the last solution

    def step(self, step: Step) -> StepResult:
        if self.hjb.anchor is not None:
            self._refuse_leaks(step)
        try:
            return self._solve_from(self.u, step)
        except PcptError:
            # An intermediate policy may not be transient. From 0, u follows the definition of the
            # value as the limit of ever longer horizons, even where the guess would blow up.
            for start in [self.u, 0 * self.u] if self.u.any() else [self.u]:
                with suppress(PcptError):
                    return self._solve_from(self._follow_pseudo_time(start, step), step)
            raise

    def _refuse_leaks(self, step: Step) -> None:
        """An average needs rows that a constant in u leaves as they are."""
        hamiltonian = self.hjb.hamiltonian
        size = norm(self.u) or 1.0
        low, high = (hamiltonian.evaluate(self.u + shift, step.row).values for shift in (0, size))
        allowed = at_row(hamiltonian.rows.allowed, step.row)
        noise = 1e-6 * (size * hamiltonian.diagonal(step.row) + np.abs(low))
        leaks = allowed & (np.abs(high - low) > noise)
        if leaks.any():
            control, node = np.argwhere(leaks)[0].tolist()
            raise InputError(
                f"average is True, but from {hamiltonian.place(node, control, np.inf)} jumps leave "
                "the domain, which ends the problem. Make that side 'reflecting', or keep the "
                "jumps inside."
            )

    def _solve_from(self, guess: np.ndarray, step: Step) -> StepResult:
        howard = self.solver.howard
        equation = self.solver.equation(guess, step.dt, step, mass=0.0)
        solution = howard.solve(equation, guess)
        # Round-off is amplified by about the root of the matrix's condition.
        condition = howard.splitting.stiffness * howard.lifetime
        self.statistics.count(howard.sweeps, solution.error, condition**0.5)
        if (solution.policy.action != CONTINUE).any():
            choices = len(self.hjb.impulses.choices) if self.hjb.impulses else 0
            errors = _alignment_errors(equation, solution, choices)
            spread, _, _ = howard.splitting.solve(errors, 1e-3 * norm(errors), 200)
            if equation.anchor is not None:
                spread = np.full(len(spread), spread[equation.anchor] / step.dt)
            self.statistics.erratic_errors = np.abs(spread)
        return self.solver.accept(equation, solution)

    def _follow_pseudo_time(self, u: np.ndarray, step: Step) -> np.ndarray:
        """Take implicit Euler steps that grow for as long as each stays monotone and damped."""
        howard, tau = self.solver.howard, step.dt / 8
        for _ in range(_MOST_PSEUDO_STEPS):
            equation = self.solver.equation(u, tau, step)
            solution = howard.solve(equation, u)
            growth = howard.survival(equation, solution.policy)
            if growth.min() < -1e-3 or growth.max() > _MOST_GROWTH:
                tau /= 4
                continue
            u = solution.iterate.u
            tau *= 2
            if self.hjb.feedbacks:
                self.hjb.adapt_feedback(u)
                self.hjb.tabulate(range(1))
            if tau > _LONGEST_PSEUDO_STEP * step.dt:
                break
        return u


def _alignment_errors(equation: StepEquation, solution: Solution, choices: int) -> np.ndarray:
    """On the nodes that act: how far off u may be, as the true boundary or target is no node.

    That is the height of a parabola over half a cell. The first `choices` moves are impulses.
    """
    now, policy, _ = solution
    mesh = equation.hamiltonian.mesh
    firsts = range(0, len(now.u), mesh.size)
    below, above = (
        np.hstack([nodes + first for first in firsts]) for nodes in (mesh.below, mesh.above)
    )

    @np.errstate(invalid="ignore")  # an obstacle may be infinite
    def parabola(values: np.ndarray) -> np.ndarray:
        bend = np.abs(values[below] - 2 * values + values[above])
        has_cells = (below != above) & ~mesh.sides.integers[:, None]
        return np.nan_to_num(bend, posinf=0) * has_cells / 8

    errors = np.zeros(len(now.u))
    levels = dict(zip((STOP, OPPONENT_STOPS), equation.obstacles, strict=True))
    if len(moving := np.flatnonzero(policy.action == INTERVENE)):
        levels[INTERVENE] = now.offer
        _, targets, shares = pick_impulses(equation.impulses, moving, policy.impulse[moving])
        # The target of a push or a switch is no choice that a finer grid could improve.
        is_chosen = policy.impulse[moving] < choices
        errors[moving] = (shares * parabola(now.u).sum(axis=0)[targets]).sum(axis=0) * is_chosen
    for action, level in levels.items():
        heights = parabola(level - now.u) * (policy.action == CONTINUE)
        beside = [np.take_along_axis(heights, nodes, 1) for nodes in (below, above)]
        errors += (policy.action == action) * np.max(beside, axis=(0, 1))
    return errors
