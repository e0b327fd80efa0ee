"""The entry point, and the verdict."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pcpt.basics.errors import InputError, PcptWarning, whole
from pcpt.problem import Problem
from pcpt.problem.cutting import cut_to
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembering
from pcpt.problem.sides import Kind
from pcpt.simulation.gap import Gap, GapJourney, has_decisions
from pcpt.simulation.journey import Journey, Rewards
from pcpt.simulation.marks import Table, tabulate
from pcpt.simulation.pace import crossing_rate
from pcpt.simulation.reading import Stretch, read_solution
from pcpt.stored.results import in_regime

if TYPE_CHECKING:
    import xarray as xr

_STEPS, _STATIONARY_STEPS, _MARKS = 200, 800, 8
_STANDARD_ERRORS = 4
CONCLUSIVE = 0.25  # of the value: agreement within more than this says little
_BIAS = 3  # times its change on halving; one that falls like the root of a step needs 2.4
_MOST_FOR_THE_GRID = 0.03  # of the value: a solution that is further off than this is just wrong
_GAP_PATHS = 256
# Shares of the domain that the state crosses in a step. For a drift -k x they are k ds / 4.
_SHORT_STEP = 0.02  # a stationary problem's steps are no longer than this
_UNSTABLE_STEP = 0.25  # from here on Euler's steps overshoot, and their mean says nothing


@dataclass(frozen=True)
class Check:
    """What `simulate` found.

    Attributes:
        value: the mean reward of the paths.
        error: its standard error.
        solved: the solution's own value at the point.
        allowance: how far the two may be apart, for chance, for the bias of the paths, and for an
            error of the size that the solution's steps explain. A smaller fault goes unseen.
        gap: the optimality gap, a first-order estimate of how far better decisions would move the
            value. It is positive if the solution is too low, and negative if it is too high.
        unchecked: "too low", "too high" or "too low or too high" if a poor policy that makes the
            value so could have gone unseen. It is empty if both sides were checked.
        coverage: the share of the value's lifetime that the paths could follow. The solution
            itself stands in for the rest.
    """

    value: float
    error: float
    solved: float
    allowance: float
    gap: float = 0.0
    unchecked: str = ""
    coverage: float = 1.0

    @property
    def agrees(self) -> bool:
        """Whether both the paths' difference from the solution and the gap are allowed."""
        return bool(np.maximum(abs(self.value - self.solved), abs(self.gap)) <= self.allowance)

    @property
    def is_conclusive(self) -> bool:
        """False if they agree, but a fault of a quarter of the value could have gone unseen."""
        return not self.agrees or self.allowance <= CONCLUSIVE * self.coverage * abs(self.solved)

    def __str__(self) -> str:
        text = f"paths give {self.value:.6g} ± {self.error:.2g} and the solution {self.solved:.6g}"
        if abs(self.gap) > self.allowance:
            text += f", but {describe_gap(self.gap)}"
        verdict = "agree" if self.agrees else "do not agree"
        text += f": they {verdict} within {self.allowance:.2g}"
        if self.allowance > CONCLUSIVE * abs(self.solved) and self.agrees:
            text += ", which is too wide to confirm anything"
        elif not self.is_conclusive:
            text += ", but the paths can follow too little of it to confirm anything"
        if self.unchecked and self.agrees:
            text += f"; a value that is {self.unchecked} through a poor policy could go unseen"
        return text


def describe_gap(gap: float) -> str:
    direction = "raise" if gap > 0 else "lower"
    return f"better decisions would {direction} the value (optimality gap {abs(gap):.2g})"


def simulate(
    problem: Problem,
    solution: xr.Dataset,
    at: Any,
    *,
    paths: int = 4000,
    seed: int = 0,
    regime: int = 0,
) -> Check:
    """Check a solution at one point against random paths that follow its policy and stopping rule.

    The paths are drawn from the problem's own functions and measures, and the driver is evaluated
    at the solution. They confirm the policy's value. Some more paths measure what other decisions
    would gain, and so check that the policy is optimal.

    Args:
        at: the starting point: a number, or one for each axis.
        paths: how many; the standard error falls with their root.
        seed: of the random numbers. Equal seeds give equal results.
        regime: the one that the paths start in.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"simulate needs a pcpt.Problem, but got {problem!r}. If that is a model, call it."
        )
    equation, count = _as_solved(problem, solution)._equation, whole("paths", paths, 100)
    seed = whole("seed", seed, 0)
    with remembering():
        return follow_paths(equation, solution, at, count, full_steps(equation), seed, regime)


def _as_solved(problem: Problem, solution: xr.Dataset) -> Problem:
    """Return the problem with its open ends cut off where `refine` cut them."""
    record = json.loads(getattr(solution, "attrs", {}).get("answer", "{}"))
    bounds, kinds = np.array(record.get("domain", [])), np.array(record.get("kinds", []))
    ends = problem._equation.domain.ends
    if kinds.shape != ends.shape or not (np.isinf(ends) | (kinds == Kind.CUT)).any():
        return problem
    changed = np.argwhere(kinds != problem._equation.sides.kinds).tolist()
    return cut_to(problem, bounds, {(axis, end): Kind(kinds[axis, end]) for axis, end in changed})


def full_steps(equation: Equation) -> int:
    return _STATIONARY_STEPS if equation.is_stationary else _STEPS


def follow_paths(
    equation: Equation,
    solution: xr.Dataset,
    at: Any,
    count: int,
    steps: int,
    seed: int,
    regime: int,
) -> Check:
    """Fewer paths and steps are quicker, and make the allowance wider."""
    random = np.random.default_rng(seed)
    stretches, start = read_solution(solution, equation), _read_point(at, equation)
    regime = equation.read_regime(regime)
    tables = [tabulate(source, steps < full_steps(equation)) for source in equation.sources]
    stretches, pace = _paced(equation, stretches, tables)
    # The same with everything half as fine shows the bias.
    thinned = [stretch.thinned(equation.domain.integers) for stretch in stretches]
    fine, coarse = (
        Journey(equation, own, tables, steps // factor, _MARKS // factor, random).run(
            start, regime, count
        )
        for factor, own in ((1, stretches), (2, thinned))
    )
    # For a long-run average, the paths add it to the relative value in each unit of time.
    duration = stretches[0].end if equation.is_average else 1.0
    if equation.is_average:
        relative = stretches[0].fields[regime].value(0.0, start[:, None])
        fine, coarse = (rewards.per_time(relative, duration) for rewards in (fine, coarse))
    value, error = float(fine.paths.mean()), float(fine.paths.std(ddof=1) / np.sqrt(count))
    field, stored = stretches[0].fields[regime], in_regime(solution, regime)["value"].values
    solved, first = (float(field.interpolate(stored[i], start[:, None])[0]) for i in (-1, 0))
    allowance = _STANDARD_ERRORS * error + _BIAS * abs(value - float(coarse.paths.mean()))
    scale = max(abs(value), abs(solved), abs(solved - first))
    allowance += _for_the_grid(fine, solution.attrs, equation, scale)
    decides = solution.attrs["J"] > 1 or equation.has_free_boundary
    is_blind = min(stretch.slices for stretch in stretches) < 2
    if is_blind and (decides or set(equation.driver.arguments) & set("zk")):
        allowance += 0.25 * max(abs(solved - first), abs(value - first))
        where, save = ("only its first and last time slices", 11)
        if len(stretches) > 1:
            where, save = "no time slice between some of its dates", 5 * len(stretches) + 1
        text = (
            f"The solution has {where}, so paths cannot follow it, and only a gross fault would "
            f"show. Solve with save={save} or more."
        )
        warnings.warn(text, PcptWarning, stacklevel=3)
    if pace > _UNSTABLE_STEP:
        return Check(value, error, solved, max(allowance, abs(value - solved)), coverage=0.0)
    gap = Gap()
    if has_decisions(equation):
        dt = float(solution.attrs.get("dt", equation.horizon))
        has_lattice = "control" in solution.coords and solution.attrs["J"] > 1
        points = int(solution.attrs["J"]) if has_lattice else None
        journey = GapJourney(equation, stretches, tables, steps, random, dt, points)
        gap = journey.measure(start, regime, min(count, _GAP_PATHS))
    coverage = float(np.clip(1 - fine.remaining, 0, 1)) if equation.is_stationary else 1.0
    return Check(value, error, solved, allowance, gap.size / duration, gap.unchecked, coverage)


def _paced(
    equation: Equation, stretches: list[Stretch], tables: list[Table]
) -> tuple[list[Stretch], float]:
    """Return the stretches to follow, and the share of the domain crossed in one of the full steps.

    A stationary problem's lifetime may be far longer than its dynamics, as with a small discount.
    It is then followed only for as long as short steps allow.
    """
    first = stretches[0]
    rate = max(
        crossing_rate(layer, field, tables)
        for layer, field in zip(equation.layers, first.fields, strict=True)
    )
    pace = rate * first.end / full_steps(equation)
    if equation.is_stationary and pace > _SHORT_STEP:
        return [first.shortened(first.end * _SHORT_STEP / pace)], _SHORT_STEP
    return stretches, pace


def _for_the_grid(
    rewards: Rewards, used: dict[str, Any], equation: Equation, scale: float
) -> float:
    """About twice the error that the solution's steps explain, by the leading terms."""
    dt, theta = float(used.get("dt", equation.horizon)), float(used.get("theta", 0))
    share = min(4 * dt / equation.horizon, 1) if used.get("method") == "bdf2" else 1
    of_steps = share * dt * rewards.unrest + rewards.bend * (
        0.25 / equation.horizon + 2 * theta / dt
    )
    of_steps = min(of_steps + 2 * rewards.upwinding, _MOST_FOR_THE_GRID * scale)
    of_switching = 2 * float(used["c"]) * (used["J"] > 1)
    of_other_terms = 5e-4 * scale
    return of_steps + of_switching + of_other_terms + 10 * float(used["noise_floor"])


def _read_point(at: Any, equation: Equation) -> np.ndarray:
    try:
        point = np.ravel(np.array(at, dtype=float))
    except (TypeError, ValueError):
        point = np.empty(0)
    lo, hi = equation.bounds.T
    is_valid = point.shape == lo.shape and ((lo <= point) & (point <= hi)).all()
    if not is_valid or (point != np.rint(point))[equation.domain.integers].any():
        raise InputError(
            f"at is {at!r}. Give one point in the domain {equation.bounds.tolist()}: a number for "
            "each axis, which is whole on one of Integers."
        )
    return point
