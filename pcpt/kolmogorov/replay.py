"""Solves a stored result's problem again, for the rows and the policy of every step.

A result holds the policy at a few times only, and no rows.
"""

import json
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pcpt.basics.errors import InputError
from pcpt.problem import Problem
from pcpt.refinement.goal import read_goal
from pcpt.refinement.grid.open_ends import cut_off, with_units
from pcpt.refinement.grid.outline import is_even
from pcpt.refinement.recipe import Recipe
from pcpt.scheme.chain.forward import Recording
from pcpt.scheme.grid.guess import axes_of
from pcpt.scheme.grid.mesh import OutlinedGrid
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.solve import solve_keeping_checkpoint

# Of the values' range. The same problem may differ a little, if its controls had several grids.
_OTHER_PROBLEM = 0.02


class Replay:
    """The problem and the settings that gave a result."""

    def __init__(self, problem: Problem, solution: xr.Dataset) -> None:
        self._solution = solution
        axes = axes_of("solution", solution, problem._equation)
        if np.isinf(solution["t"].values[-1]) != problem._equation.is_stationary:
            raise _not_of_this_problem("only one of them has a horizon")
        if "answer" in solution.attrs:
            self.problem, self._arguments = _as_refined(
                problem, json.loads(solution.attrs["answer"])
            )
        else:
            self.problem, self._arguments = problem, _as_solved(problem, solution.attrs, axes)

    def record(self, until: float = np.inf) -> Recording:
        """Return the chain of the steps before `until`, or of as many of them as fit."""
        recordings: list[Recording] = []
        again = solve_keeping_checkpoint(
            self.problem,
            **self._arguments,
            guess=self._solution,
            has_sharp_controls=True,
            followers=[partial(_noted, recordings, until)],
        )
        old, new = (one["value"].values[-1] for one in (self._solution, again))
        if old.shape != new.shape:
            raise _not_of_this_problem("their grids differ")
        size = max(np.ptp(old), 1e-3 * np.abs(old).max())
        if (miss := np.abs(new - old).max()) > _OTHER_PROBLEM * size:
            raise _not_of_this_problem(f"on that grid, its value differs by up to {miss:.2g}")
        return recordings[-1]


def _noted(recordings: list[Recording], until: float, hjb: DiscreteHJB) -> Recording:
    recordings.append(Recording(hjb, until))
    return recordings[-1]


def _as_solved(problem: Problem, attributes: Any, axes: list[np.ndarray]) -> dict[str, Any]:
    """Return the arguments of `solve` that a result's attributes and nodes stand for."""
    ends = np.array([nodes[[0, -1]] for nodes in axes])
    if not np.allclose(ends, problem._equation.domain.ends, rtol=1e-12, atol=0):
        raise _not_of_this_problem(f"it lies on {' x '.join(map(str, ends.tolist()))}")
    if "method" not in attributes:
        raise InputError("solution has lost its attributes. Give it as pcpt.solve returned it.")
    outline = tuple(tuple(nodes.tolist()) for nodes in axes)
    is_plain = all(len(nodes) < 3 or is_even(nodes) for nodes in outline)
    focus = None if is_plain else [nodes[len(nodes) // 2] for nodes in outline]
    arguments = {name: attributes.get(name) for name in ("method", "dt", "J", "theta", "k")}
    return arguments | {
        "h": [np.ptp(nodes) / (len(nodes) - 1) for nodes in axes],
        "grid": None if is_plain else OutlinedGrid(focus, outline=outline),
        "c": attributes["c"],
        "eps": attributes["eps"] if attributes.get("is_eps_given") else None,
        "tolerance": attributes["tolerance"],
        "save": 2,
        "scans_time": False,
    }


def _as_refined(problem: Problem, record: dict[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """Return the problem as an answer's finest run posed it, and the arguments of that run."""
    if "recipe" not in record:
        raise InputError("solution is an answer of an earlier pcpt. Call pcpt.refine again.")
    recipe = Recipe.from_record(record["recipe"])
    goal = read_goal(problem._equation, [point["at"] for point in record["points"]])
    problem, _ = cut_off(with_units(problem, np.array(recipe.units)), goal)
    posed = recipe.with_its_lists(problem)
    # Central differences could give negative masses.
    changes = {"is_centred": False, "scans_time": False}
    return posed, recipe.arguments(posed._equation, goal.points[0]) | changes


def _not_of_this_problem(reason: str) -> InputError:
    return InputError(
        f"solution is not of this problem: {reason}. Give the result of solving this very problem."
    )
