"""What a decision other than the solution's would gain at a node."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.equation import Equation
from pcpt.problem.events import SAME_DATE
from pcpt.problem.jumps import JumpSource
from pcpt.simulation.controls import Controls
from pcpt.simulation.field import CEILING, STOP
from pcpt.simulation.hamiltonian import Hamiltonian
from pcpt.simulation.marks import Marks, Sample
from pcpt.simulation.paths import Walk
from pcpt.simulation.pushing import cell_along, follow_push
from pcpt.simulation.rivals import Rivals

UP, DOWN = 1, -1  # the directions in which a decision may move the value
_ENDS = {UP: STOP, DOWN: CEILING}


class Gains(NamedTuple):
    """For each path, the gains of whoever moves the value in one direction."""

    rate: np.ndarray  # of a better control, or of going on; NaN if that cannot be judged
    at_once: np.ndarray  # of stopping, or of an impulse
    stops: np.ndarray  # whether the solution stops, and going on is not seen to be better


class Judge:
    """Compares the solution's decisions with their rivals. Any doubt counts for the solution.

    Args:
        marks: an entry for each source of jumps, or None if it has no mass.
        dt: the solver's time step.
    """

    def __init__(
        self, rivals: Rivals, marks: list[Marks | None], dt: float, random: np.random.Generator
    ) -> None:
        self._rivals = rivals
        self._marks = marks
        self._dt = dt
        self._random = random

    def gains(self, walks: list[Walk], regime: int, t: float, x: np.ndarray) -> dict[int, Gains]:
        """Return the gains in both directions, at the stored nodes and slice nearest to x and t."""
        walk = walks[regime]
        solved_time = walk.field.nearest_solved_time(t)
        nodes = walk.field.nearest_nodes(x)
        choice, action = walk.field.decisions(solved_time or t, nodes)
        gains = {
            side: Gains(
                np.where((action == code) | (side in _sides(walk.equation)), np.nan, 0),
                np.zeros(len(action)),
                action == code,
            )
            for side, code in _ENDS.items()
        }
        # On a side the solver imposes a boundary condition, and not this Hamiltonian.
        lo, hi = walk.equation.bounds.T[:, :, None]
        is_inner = (lo < nodes) & (nodes < hi) | walk.equation.sides.integers[:, None]
        is_inner = is_inner.all(axis=0) & ~walk.sides.on_fixed(nodes)
        (inner,) = np.nonzero(is_inner & (walk.sides.level(solved_time or t, nodes) > 0))
        if solved_time is None or not len(inner):
            return gains
        inner = inner[np.argsort(choice[inner], kind="stable")]
        nodes = nodes[:, inner]
        hamiltonian = Hamiltonian(walks, regime, solved_time, nodes)
        times = self._times(walk, solved_time)
        # A function may be undefined for a choice that the solver never tried.
        with suppress(PcptError):
            policy = walk.field.controls_of(choice[inner])
            rates = self._chosen_rates(walk, hamiltonian, times, nodes, policy, action[inner])
            for side, (rate, goes_on) in rates.items():
                gains[side].rate[inner] = rate
                gains[side].stops[inner] &= ~goes_on
                gains[side].at_once[inner] = self._at_once(
                    walks, walk, side, solved_time, times, nodes, hamiltonian.u
                )
        return gains

    def _times(self, walk: Walk, t: float) -> list[float]:
        """Return the end of the solver's step, where it read the functions, and then its start."""
        equation = walk.equation
        if t in equation.calendar.dates:  # the slice is from just before that date's events
            t -= 2 * SAME_DATE * equation.horizon
        start = float(walk.field.times[0])
        return [t, max(t - self._dt, start + (t - start) / 100)]

    def _chosen_rates(
        self,
        walk: Walk,
        hamiltonian: Hamiltonian,
        times: list[float],
        nodes: np.ndarray,
        policy: Controls,
        action: np.ndarray,
    ) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Return, for each direction, the rate of gain and whether it is worth taking."""
        equation = walk.equation
        candidates = policy.values[None, None]
        if equation.controls is not None:
            candidates = self._rivals.candidates(policy.values, self._random)
        controls = Controls(candidates.reshape(-1, *policy.values.shape[1:]), policy.box)

        def draw_table() -> np.ndarray:
            samples = self._samples(equation, len(action))
            table = hamiltonian.table(times[0], controls, samples)
            return table.reshape(-1, *candidates.shape[:3])

        # The best of several noisy estimates is too high. So one sample of the jumps chooses, and
        # another says what the choice is worth.
        choosing = draw_table()
        valuing = draw_table() if equation.sources else choosing
        rates = {}
        for side in (UP, DOWN):
            slope = _limit_slope(equation, side, times, nodes)
            promised, realised = (
                self._options(equation, side, table, slope, action) for table in (choosing, valuing)
            )
            best = np.nan_to_num(promised, nan=-np.inf).argmax(axis=0)[None]
            promise = np.take_along_axis(promised, best, axis=0)[0]
            rate = np.take_along_axis(realised, best, axis=0)[0]
            rates[side] = np.where(promise <= 0, 0, rate), promise > 0
        return rates

    def _options(
        self,
        equation: Equation,
        side: int,
        table: np.ndarray,
        slope: np.ndarray,
        action: np.ndarray,
    ) -> np.ndarray:
        """Return the rate of gain (option, node) that each option is sure of.

        `table` is the Hamiltonian (estimate, first player's control, reply, node). Where the
        solution goes on, the gain is over its policy. Where it stops, it is over the limit's
        `slope` in time.
        """
        over_policy = (side * (table - table[:, :1, :1])).min(axis=0)
        over_limit = (side * (table - slope)).min(axis=0)
        if side == _sense(equation):
            # The first player must expect the worst reply.
            steering = np.fmin.reduce(over_policy, axis=1)
            going_on = np.fmin.reduce(over_limit, axis=1)
            is_known = self._rivals.has_all_replies
            steering = steering if is_known else np.nan * steering
        else:
            # The opponent replies to the policy, and going on must pay against every control.
            steering = over_policy[0] if equation.is_game else np.zeros((1, len(action)))
            going_on = np.fmin.reduce(np.fmax.reduce(over_limit, axis=1), axis=0)[None]
            is_known = self._rivals.has_all_controls
        going_on = going_on if is_known else np.nan * going_on
        if equation.controls is None:
            steering = np.zeros_like(steering)
        return np.where(action == _ENDS[side], going_on, np.where(action == 0, steering, 0))

    def _samples(self, equation: Equation, count: int) -> list[tuple[JumpSource, Sample, bool]]:
        return [
            (source, sample, is_small)
            for source, marks in zip(equation.sources, self._marks, strict=True)
            if marks
            for sample, is_small in zip(marks.samples(count), (False, True), strict=True)
            if sample
        ]

    def _at_once(
        self,
        walks: list[Walk],
        walk: Walk,
        side: int,
        t: float,
        times: list[float],
        x: np.ndarray,
        u: np.ndarray,
    ) -> np.ndarray:
        """Return the gain of stopping or of the best impulse, or 0 if neither pays."""
        equation = walk.equation
        gain = np.zeros(len(u))
        if limit := equation.obstacle if side == UP else equation.ceiling:
            sure = np.min([side * (limit(u.shape, t=time, x=x) - u) for time in times], axis=0)
            gain = np.maximum(gain, sure)
        moves = equation.impulses
        if moves and self._rivals.impulses and side == _sense(equation):
            for a in self._rivals.impulses.draw(self._random):
                reward = moves.reward(u.shape, t=times[0], x=x, a=a)
                target = moves.target.unchecked(u.shape, t=times[0], x=x, a=a)
                target = np.where(np.isfinite(reward) & np.isfinite(target), target, x)
                gain = np.maximum(gain, side * (reward + walk.value(t, target)[0] - u))
        if side == _sense(equation):
            gain = np.maximum(gain, self._by_pushing_or_switching(walks, walk, t, times[0], x, u))
        return gain

    def _by_pushing_or_switching(
        self, walks: list[Walk], walk: Walk, t: float, now: float, x: np.ndarray, u: np.ndarray
    ) -> np.ndarray:
        """Return the best gain of those, by the slice at t and the functions at `now`."""
        equation = walk.equation
        sign = _sense(equation)
        gain = np.zeros(len(u))
        lo, hi = equation.bounds.T[:, :, None]
        for ray in equation.pushes:
            direction = ray.direction(u.shape, t=now, x=x)
            length = cell_along(walk.field, direction, x) * 4 ** self._random.uniform(0, 4, len(u))
            there = x + length * direction
            target, earned = follow_push(ray, now, x, length * ((lo < there) & (there < hi)).all(0))
            gain = np.maximum(gain, sign * (earned + walk.value(t, target.clip(lo, hi))[0] - u))
        if equation.switching:
            costs = equation.switching(u.shape, t=now, x=x)[equation.regime]
            values = np.array([other.field.value(t, x) for other in walks])
            gain = np.maximum(gain, (sign * (values - u) - costs).max(axis=0))
        return gain


def _sense(equation: Equation) -> int:
    return UP if equation.maximise else DOWN


def _sides(equation: Equation) -> tuple[int, ...]:
    """Return the directions in which a control can move the value."""
    if equation.controls is None:
        return ()
    return (UP, DOWN) if equation.is_game else (_sense(equation),)


def _limit_slope(equation: Equation, side: int, times: list[float], x: np.ndarray) -> np.ndarray:
    """Return the obstacle's or the ceiling's derivative in time, which is u_t where it holds."""
    limit = equation.obstacle if side == UP else equation.ceiling
    if not (limit and limit.uses("t")):
        return np.zeros(x.shape[1])
    later, earlier = (limit(x.shape[1:], t=t, x=x) for t in times)
    is_finite = np.isfinite(later) & np.isfinite(earlier)
    change = np.subtract(later, earlier, where=is_finite, out=np.full(len(later), np.nan))
    return change / (times[0] - times[1])
