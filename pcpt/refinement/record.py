"""One refinement from start to end, with all that it found as plain data."""

import json
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from pcpt.problem import Problem
from pcpt.problem.memo import remembering
from pcpt.refinement.derivatives import Differentiation
from pcpt.refinement.evidence import doubts
from pcpt.refinement.evidence.checks import Check, monotone_check, paths_check
from pcpt.refinement.evidence.sensitivities import Banded, notes, sensitivities
from pcpt.refinement.goal import Goal
from pcpt.refinement.nearby import NearbyProblems
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Report, Run, Runs, Store
from pcpt.refinement.scales import scaled_runs
from pcpt.refinement.search import Search
from pcpt.refinement.sources.controls import ControlLists
from pcpt.refinement.sources.sides import CutOffs, Side, measure_sides
from pcpt.stored.doubts import Doubt, as_attributes

_FOR_THE_CHECKS = 0.2  # of the seconds
_LEAST_FOR_THE_CHECKS = 2.0  # seconds
_MUCH = 0.02  # of the values nearby: a wider tolerance than this excuses no side
_FOR_A_DERIVATIVE = 1.2  # times the value's seconds: it solves each level of the ladder twice


class Checked(NamedTuple):
    """A finished search for the value or for a mean, and what the checks made of it."""

    runs: Runs
    search: Search
    reason: str  # why the tolerance is not met; empty if it is
    checks: list[Check]
    sides: list[Side]
    warnings: list[Doubt]

    @property
    def unseen(self) -> np.ndarray:
        """The part of the bands that no level shows."""
        return self.search.parts[ControlLists.name] + self.search.parts[CutOffs.name]


@remembering()
def find_answer(
    problem: Problem, goal: Goal, report: Report, store: Store | None = None
) -> tuple[Any, Problem]:
    """The finest solution, whose attribute `answer` holds the record; and the problem of it.

    The value and a mean each have a search of their own, since they need different grids.
    """
    points: list[dict[str, Any]] = [{"at": goal.at(index)} for index in range(len(goal.points))]
    searches: list[Checked] = []
    if goal.asks_for_the_value:
        shares = 1 + _FOR_A_DERIVATIVE * len(goal.derivatives) + (goal.mean is not None)
        of_the_value = replace(goal, mean=None, share_of_the_time=1 / shares)
        searches.append(_checked_search(scaled_runs(problem, of_the_value, store, report)))
        _note_the_value(points, searches[0])
        _note_derivatives(points, problem, goal, searches[0])
    if goal.mean is not None:
        runs = scaled_runs(problem, goal, None, report)
        runs.spent += sum(checked.runs.spent for checked in searches)
        searches.append(_checked_search(runs))
        _note_the_mean(points, searches[-1])
    first, last = searches[0], searches[-1]
    ladder = last.search.ladder
    record = {
        "met": not any(checked.reason for checked in searches),
        "reason": first.reason or last.reason,
        "tolerance": goal.tolerance or None,
        "relative": goal.relative or None,
        "regime": goal.regime if problem._equation.has_regimes else None,
        "domain": ladder.top.bounds.tolist(),
        "kinds": last.runs.problem._equation.sides.kinds.tolist(),
        "dates": ladder.top.dates,
        "recipe": ladder.top.as_record(),
        "points": points,
        "sides": [asdict(side) for side in first.sides],
        "notes": list(notes(first.runs, first.search.ladder)) * goal.asks_for_the_value,
        "checks": first.checks,
        "runs": [row for checked in searches for row in _rows(checked, checked is first)],
    }
    warnings = list({doubt.text: doubt for one in searches for doubt in one.warnings}.values())
    solution = ladder.finest.solution.copy()
    solution.attrs = solution.attrs | as_attributes(warnings) | {"answer": json.dumps(record)}
    return solution, ladder.top.posed(last.runs.problem)


def _checked_search(runs: Runs) -> Checked:
    search = Search(runs)
    goal, ladder, bands, allowed = runs.goal, search.ladder, search.bands, search.allowed
    reason = "" if (bands <= allowed).all() else search.reason
    # An answer that was cut short needs the checks most, so they have time of their own.
    runs.deadline = runs.spent + max(_FOR_THE_CHECKS * goal.own_seconds, _LEAST_FOR_THE_CHECKS)
    runs.deadline = max(runs.deadline, goal.own_seconds)
    checks = list(filter(None, [monotone_check(runs, ladder, bands)]))
    if goal.mean is None:
        checks.append(paths_check(runs, ladder))
    harmless = np.maximum(np.minimum(allowed, _MUCH * ladder.sizes), np.nan_to_num(bands, posinf=0))
    sides, of_cut_offs = measure_sides(runs, ladder, bands, harmless)
    search.parts[CutOffs.name] = search.parts[CutOffs.name] + of_cut_offs
    warnings = [
        *doubts.of_the_checks(goal, ladder.values, checks),
        *doubts.of_the_search(goal, search.bands, allowed, reason),
        *doubts.of_the_solver(runs, ladder, harmless),
        *doubts.of_points_on_sides(runs, ladder, harmless),
        *doubts.of_the_sides(goal, sides),
    ]
    return Checked(runs, search, reason, checks, sides, warnings)


def _note_the_value(points: list[dict[str, Any]], checked: Checked) -> None:
    search, ladder = checked.search, checked.search.ladder
    found: dict[str, Banded] = {"value": (ladder.values, search.bands)}
    found |= sensitivities(checked.runs, ladder, checked.unseen)
    for index, point in enumerate(points):
        point["orders"] = ladder.of_values[index].orders
        point["errors"] = {name: float(part[index]) for name, part in search.parts.items()}
        for name, (values, bands) in found.items():
            point[name] = values[index].tolist()
            point["band" if name == "value" else f"{name}_band"] = bands[index].tolist()


def _note_derivatives(
    points: list[dict[str, Any]], problem: Problem, goal: Goal, checked: Checked
) -> None:
    runs, ladder = checked.runs, checked.search.ladder
    left = len(goal.derivatives) + (goal.mean is not None)
    for name, bump in goal.derivatives.items():
        runs.deadline = runs.spent + max((goal.seconds - runs.spent) / left, _LEAST_FOR_THE_CHECKS)
        left -= 1
        nearby = NearbyProblems(name, bump, problem, goal, runs, ladder.top)
        values, bands, doubt = Differentiation(nearby, runs, ladder).derivative(checked.unseen)
        if doubt:
            checked.warnings.append(Doubt("derivative", doubt))
        for point, value, band in zip(points, values.tolist(), bands.tolist(), strict=True):
            point.setdefault("derivatives", {})[name] = value
            point.setdefault("derivative_bands", {})[name] = band


def _note_the_mean(points: list[dict[str, Any]], checked: Checked) -> None:
    search, ladder = checked.search, checked.search.ladder
    for index, point in enumerate(points):
        point["mean"] = float(ladder.values[index])
        point["mean_band"] = float(search.bands[index])
        point["mean_errors"] = {name: float(part[index]) for name, part in search.parts.items()}


def _rows(checked: Checked, is_first: bool) -> list[dict[str, Any]]:
    """Return a row for each run. Beside the value's runs, a mean's have no ladder to show."""
    search = checked.search
    rows = [_row(run, search.ladder.levels, search.history) for run in checked.runs.done.values()]
    for row in [] if is_first else rows:
        row["purpose"] = f"mean: {row['purpose']}"
        for name in set(row) & {"limits", "bands"}:
            del row[name]
    return rows


def _row(run: Run, levels: list[Run], history: dict[Recipe, np.ndarray]) -> dict[str, Any]:
    attributes, recipe = run.solution.attrs, run.recipe
    purpose = "earlier ladder" if run.purpose == "ladder" else run.purpose
    row = {
        "purpose": "ladder" if run in levels else purpose,
        "method": attributes["method"] + _variant(recipe),
        "cells": recipe.cells,
        "steps": int(attributes["steps"]) if "dt" in attributes else None,
        "controls": int(attributes["J"]),
        "values": run.values.tolist(),
        "seconds": float(attributes["seconds"]),
    }
    if recipe in history:
        row["limits"], row["bands"] = history[recipe].tolist()
    if "file" in run.solution.encoding:
        row["file"] = run.solution.encoding["file"]
    return row


def _variant(recipe: Recipe) -> str:
    if recipe.is_centred:
        return ", centred"
    return ", corrected" if recipe.is_corrected else ""
