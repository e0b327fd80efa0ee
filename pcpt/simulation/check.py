"""The entry point, and the verdict."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pcpt.basics.errors import InputError, PcptWarning, whole
from pcpt.problem import Problem
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembering
from pcpt.simulation.journey import Journey, Rewards
from pcpt.simulation.marks import tabulate
from pcpt.simulation.reading import read_solution
from pcpt.stored.results import in_regime

if TYPE_CHECKING:
    import xarray as xr

_STEPS, _STATIONARY_STEPS, _MARKS = 200, 800, 8
_STANDARD_ERRORS = 4
CONCLUSIVE = 0.25  # of the value: agreement within more than this says little
_BIAS = 3  # times its change on halving; one that falls like the root of a step needs 2.4
_MOST_FOR_THE_GRID = 0.03  # of the value: a solution that is further off than this is just wrong


@dataclass(frozen=True)
class Check:
    """What `simulate` found.

    Attributes:
        value: the mean reward of the paths.
        error: its standard error.
        solved: the solution's own value at the point.
        allowance: how far the two may be apart, for chance, for the bias of the paths, and for an
            error of the size that the solution's steps explain. A smaller fault goes unseen.
    """

    value: float
    error: float
    solved: float
    allowance: float

    @property
    def agrees(self) -> bool:
        return bool(abs(self.value - self.solved) <= self.allowance)

    @property
    def is_conclusive(self) -> bool:
        """False if they agree only because the allowance is over a quarter of the value."""
        return not self.agrees or self.allowance <= CONCLUSIVE * abs(self.solved)

    def __str__(self) -> str:
        verdict = "agree" if self.agrees else "do not agree"
        return (
            f"paths give {self.value:.6g} ± {self.error:.2g} and the solution {self.solved:.6g}: "
            f"they {verdict} within {self.allowance:.2g}"
            + ", which is too wide to confirm anything"
            * (not self.is_conclusive)
        )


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
    at the solution. They confirm the policy's value, and not that no other policy is better.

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
    equation, count = problem._equation, whole("paths", paths, 100)
    seed = whole("seed", seed, 0)
    with remembering():
        return follow_paths(equation, solution, at, count, full_steps(equation), seed, regime)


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
    tables = [tabulate(source.measure, steps < full_steps(equation)) for source in equation.sources]
    # The same with everything half as fine shows the bias.
    fine, coarse = (
        Journey(equation, own, tables, steps // factor, _MARKS // factor, random).run(
            start, regime, count
        )
        for factor, own in ((1, stretches), (2, [stretch.thinned() for stretch in stretches]))
    )
    value, error = float(fine.paths.mean()), float(fine.paths.std(ddof=1) / np.sqrt(count))
    field, stored = stretches[0].fields[regime], in_regime(solution, regime)["value"].values
    solved, first = (float(field.interpolate(stored[i], start[:, None])[0]) for i in (-1, 0))
    allowance = _STANDARD_ERRORS * error + _BIAS * abs(value - float(coarse.paths.mean()))
    scale = max(abs(value), abs(solved), abs(solved - first))
    allowance += _for_the_grid(fine, solution.attrs, equation, scale)
    decides = solution.attrs["J"] > 1 or equation.obstacle or equation.ceiling or equation.impulses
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
    return Check(value, error, solved, allowance)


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
    if point.shape != lo.shape or not ((lo <= point) & (point <= hi)).all():
        raise InputError(
            f"at is {at!r}. Give one point in the domain {equation.bounds.tolist()}: a number for "
            "each axis."
        )
    return point
