"""Finds the scales that a problem leaves open: the sizes of its controls, and of its state.

Infinite bounds say nothing of the units. So the coarsest run is repeated with the sizes that the
last one found, until they agree.
"""

from contextlib import suppress

import numpy as np

from pcpt.basics.errors import PcptError, SolverError
from pcpt.problem import Problem, control_sets
from pcpt.problem.cutting import cut_to
from pcpt.refinement.goal import Goal
from pcpt.refinement.grid.open_ends import cut_off, with_units
from pcpt.refinement.grid.reach import local_moments
from pcpt.refinement.runs import Report, Run, Runs, Store
from pcpt.refinement.start import can_optimise, controls_in_reach, first_recipe
from pcpt.scheme.feedback.control import OptimumAtInfinity

_MOST_TRIES = 12
_FAR_OFF = 30  # a factor between the assumed size of a control and that of the best one
_TOO_WIDE = 3  # the domain, against the part in which the state lives
_SELDOM = 16  # the logarithm of how much less often the state is beyond that part
_OFTEN = 2  # the same, for a cut that must be moved out
_WIDER = 12


def scaled_runs(problem: Problem, goal: Goal, store: Store | None, report: Report) -> Runs:
    """Return the runs of the problem on a finite domain, in which the first may be solved."""
    is_unbounded = control_sets.is_unbounded(problem._equation.controls)
    given = _with_finite_samples(problem, goal) if is_unbounded else problem
    problem, cut_goal = cut_off(given, goal)
    problem._equation.check()
    runs = Runs(problem, cut_goal, store, report)
    run = last_good = first_failure = None
    for _ in range(_MOST_TRIES * (is_unbounded or problem._equation.is_average)):
        run = _first_run(runs)
        if run is None and (last_good or not _may_be_too_narrow(runs)):
            return last_good or runs
        if run is None:
            first_failure = first_failure or runs
            problem = cut_to(problem, _wider(runs, np.isinf(cut_goal.limits)))
        elif is_unbounded and (units := _better_units(runs.problem, run)) is not None:
            given = with_units(given, units)
            problem, cut_goal = cut_off(given, goal)
            if problem._equation.is_average:  # its cuts follow the solution
                problem = cut_to(problem, runs.problem._equation.bounds)
        elif problem._equation.is_average and (bounds := _better_cuts(runs, run)) is not None:
            problem = cut_to(problem, bounds)
        else:
            break
        last_good = runs if run else None
        spent = runs.spent
        runs = Runs(problem, cut_goal, store, report)
        runs.spent = spent
    return first_failure if first_failure and run is None else runs


def _with_finite_samples(problem: Problem, goal: Goal) -> Problem:
    """In small units, a function such as exp(k a) overflows at the sample controls."""
    units = np.array([side._unit for side in control_sets.intervals_of(problem._equation.controls)])
    for factor in 1e-3 ** np.arange(5):
        trial = with_units(problem, factor * units) if factor < 1 else problem
        with suppress(SolverError):
            cut_off(trial, goal)[0]._equation.check()
            return trial
    return problem


def _first_run(runs: Runs) -> Run | None:
    """The search tries it again, and says what is wrong."""
    for optimises_controls in [True] * can_optimise(runs.problem._equation) + [False]:
        try:
            return runs.get(first_recipe(runs, optimises_controls), "ladder")
        except OptimumAtInfinity:
            raise
        except PcptError:
            continue
    return None


def _may_be_too_narrow(runs: Runs) -> bool:
    """A jump that a near cut mirrors may cross the opposite side, which an average forbids."""
    equation = runs.problem._equation
    return bool(equation.is_average and equation.sources and np.isinf(runs.goal.limits).any())


def _wider(runs: Runs, sides: np.ndarray) -> np.ndarray:
    """Return the bounds with these sides (axis, end) much further from the points."""
    bounds = runs.problem._equation.bounds
    middle = runs.goal.points.mean(axis=0)[:, None]
    wider = middle + _WIDER * (bounds - middle)
    wider = np.where(runs.problem._equation.domain.integers[:, None], np.rint(wider), wider)
    return np.where(sides, wider, bounds)


def _better_units(problem: Problem, run: Run) -> np.ndarray | None:
    """Return the sizes of the best controls near the points, if the assumed ones are far off."""
    sides = control_sets.intervals_of(problem._equation.controls)
    used = controls_in_reach(problem._equation, run)
    used = used.reshape(len(used), -1)
    if used.shape[1] != len(sides) or run.readings.is_at_infinity(run.goal.points[0]):
        return None
    assumed = np.array([side._unit for side in sides])
    sizes = np.median(np.abs(used - [side._anchor for side in sides]), axis=0)
    is_off = (sizes > 0) & ((sizes > _FAR_OFF * assumed) | (sizes < assumed / _FAR_OFF))
    is_off &= [not side._is_bounded for side in sides]
    return np.where(is_off, sizes, assumed) if is_off.any() else None


def _better_cuts(runs: Runs, run: Run) -> np.ndarray | None:
    """Return cuts around where the state lives in the long run, if the present ones are far off."""
    equation, goal = runs.problem._equation, runs.goal
    bounds = equation.bounds.copy()
    for axis in np.flatnonzero(
        np.isinf(goal.limits).any(axis=1) & ~equation.domain.integers
    ).tolist():
        nodes, heights = run.readings.axes[axis], _log_density(runs, run, axis)
        places = goal.points[:, axis]
        is_infinite = np.isinf(goal.limits[axis])
        if (is_crowded := is_infinite & (heights[[0, -1]] > -_OFTEN)).any():
            bounds[axis] = _wider(runs, is_crowded)[axis]
            continue
        (visited,) = np.nonzero(heights > -_SELDOM)
        lo, hi = nodes[max(visited[0] - 1, 0)], nodes[min(visited[-1] + 1, len(nodes) - 1)]
        wanted = min(lo, places.min() - (hi - lo) / 8), max(hi, places.max() + (hi - lo) / 8)
        narrower = np.where(is_infinite, np.clip(wanted, *bounds[axis]), bounds[axis])
        if _TOO_WIDE * np.ptp(narrower) < np.ptp(bounds[axis]):
            bounds[axis] = narrower
    return None if np.array_equal(bounds, equation.bounds) else bounds


def _log_density(runs: Runs, run: Run, axis: int) -> np.ndarray:
    """Return the logarithm of the long-run density on the line through a point, with the peak 0.

    It is about twice the integral of drift / variance, and -inf where the state is moved away.
    """
    equation, readings = runs.problem._equation.layers[runs.goal.regime], run.readings
    nodes = readings.axes[axis]
    x = np.repeat(runs.goal.points[:1].T, len(nodes), axis=1)
    x[axis] = nodes
    slopes, goes_on = np.zeros(len(nodes)), np.ones(len(nodes), dtype=bool)
    for index, point in enumerate(x.T):
        a = readings.controls_at(point).reshape(equation.sample_controls.shape[1:])
        variance, drift = local_moments(equation, point[:, None], {"t": 0.0, "a": a})
        with np.errstate(all="ignore"):
            slopes[index] = 2 * drift[axis, 0] / variance[axis, 0]
        goes_on[index] = not readings.decision(point)
    slopes[[0, -1]] = slopes[[1, -2]]  # a cut has controls of its own
    slopes = np.clip(np.nan_to_num(slopes), -1e100, 1e100)
    rises = np.clip((slopes[1:] + slopes[:-1]) / 2 * np.diff(nodes), -2 * _SELDOM, 2 * _SELDOM)
    heights = np.where(goes_on | ~goes_on.any(), np.r_[0, np.cumsum(rises)], -np.inf)
    return heights - heights.max()
