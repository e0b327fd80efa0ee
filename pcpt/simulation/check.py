"""The entry point, and the verdict."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pcpt.basics.errors import InputError, PcptWarning, whole
from pcpt.problem import Problem
from pcpt.problem.equation import Equation
from pcpt.simulation.field import Field
from pcpt.simulation.marks import tabulate
from pcpt.simulation.paths import Rewards, Walk

if TYPE_CHECKING:
    import xarray as xr

_STEPS, _MARKS = 200, 8
_STANDARD_ERRORS = 4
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
        return not self.agrees or self.allowance <= 0.25 * abs(self.solved)

    def __str__(self) -> str:
        verdict = "agree" if self.agrees else "do not agree"
        return (
            f"paths give {self.value:.6g} ± {self.error:.2g} and the solution {self.solved:.6g}: "
            f"they {verdict} within {self.allowance:.2g}"
            + ", which is too wide to confirm anything"
            * (not self.is_conclusive)
        )


def simulate(
    problem: Problem, solution: xr.Dataset, at: Any, *, paths: int = 4000, seed: int = 0
) -> Check:
    """Check a solution at one point against random paths that follow its policy and stopping rule.

    The paths are drawn from the problem's own functions and measures, and the driver is evaluated
    at the solution. They confirm the policy's value, and not that no other policy is better.

    Args:
        at: the starting point: a number, or one for each axis.
        paths: how many; the standard error falls with their root.
        seed: of the random numbers. Equal seeds give equal results.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"simulate needs a pcpt.Problem, but got {problem!r}. If that is a model, call it."
        )
    equation, count = problem._equation, whole("paths", paths, 100)
    random = np.random.default_rng(whole("seed", seed, 0))
    field, start = _read_solution(solution, equation), _read_point(at, equation)
    tables = [tabulate(source.measure) for source in equation.sources]
    # The same with everything half as fine shows the bias.
    fine, coarse = (
        Walk(equation, own, tables, _STEPS // factor, _MARKS // factor, random).run(start, count)
        for factor, own in ((1, field), (2, field.thinned()))
    )
    value, error = float(fine.paths.mean()), float(fine.paths.std(ddof=1) / np.sqrt(count))
    solved, first = (float(field.value(t, start[:, None])[0]) for t in (equation.horizon, 0.0))
    allowance = _STANDARD_ERRORS * error + _BIAS * abs(value - float(coarse.paths.mean()))
    scale = max(abs(value), abs(solved), abs(solved - first))
    allowance += _for_the_grid(fine, solution.attrs, equation, scale)
    decides = len(field.controls) > 1 or equation.obstacle is not None
    if len(field.times) < 3 and (decides or set(equation.driver.arguments) & set("zk")):
        allowance += 0.25 * max(abs(solved - first), abs(value - first))
        text = (
            "The solution has only its first and last time slices, so paths cannot follow it, and "
            "only a gross fault would show. Solve with save=11 or more."
        )
        warnings.warn(text, PcptWarning, stacklevel=2)
    return Check(value, error, solved, allowance)


def _for_the_grid(
    rewards: Rewards, used: dict[str, Any], equation: Equation, scale: float
) -> float:
    """About twice the error that the solution's steps explain, by the leading terms."""
    dt, theta = float(used["dt"]), float(used.get("theta", 0))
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


def _read_solution(solution: Any, equation: Equation) -> Field:
    try:
        axes = [solution[name].values for name in solution["value"].dims[1:]]
        times, values, stop = (solution[name].values for name in ("t", "value", "stop"))
        controls = solution["control_value" if "control_value" in solution else "control"].values
        policy = solution["policy"].values.reshape(*values.shape, -1)
        ends = np.array([[0, times[-1]], *([axis[0], axis[-1]] for axis in axes)])
        is_whole = solution["value"].dims[0] == "t" and times[0] == 0 and "dt" in solution.attrs
    except (AttributeError, IndexError, KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise InputError(
            "solution is not a whole result. Give all that pcpt.solve or pcpt.load returned, "
            "without selecting a time or a variable."
        )
    wanted = np.vstack([[0, equation.horizon], equation.bounds])
    if ends.shape != wanted.shape or (np.abs(ends - wanted) > 1e-9 * np.diff(wanted)).any():
        raise InputError(
            f"solution covers the times and the domain {ends.tolist()}, but the problem has "
            f"{wanted.tolist()}. Give the solution of this problem."
        )
    choice = np.zeros(values.shape, dtype=np.int16)
    for index, control in enumerate(controls):
        choice[(policy == control).all(axis=-1)] = index
    return Field(times, axes, values, choice, stop.astype(bool), controls)
