"""One refinement from start to end, with all that it found as plain data."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from pcpt.problem import Problem
from pcpt.problem.memo import remembering
from pcpt.refinement.evidence import doubts
from pcpt.refinement.evidence.checks import monotone_check, paths_check
from pcpt.refinement.evidence.sensitivities import notes, sensitivities
from pcpt.refinement.goal import Goal
from pcpt.refinement.runs import Report, Run, Store
from pcpt.refinement.scales import scaled_runs
from pcpt.refinement.search import Search
from pcpt.refinement.sources.controls import ControlLists
from pcpt.refinement.sources.sides import CutOffs, measure_sides
from pcpt.stored.doubts import as_attributes

_FOR_THE_CHECKS = 0.2  # of the seconds
_LEAST_FOR_THE_CHECKS = 2.0  # seconds
_MUCH = 0.02  # of the values nearby: a wider tolerance than this excuses no side


@remembering()
def find_answer(
    problem: Problem, goal: Goal, report: Report, store: Store | None = None
) -> tuple[Any, Problem]:
    """The finest solution, whose attribute `answer` holds the record; and the problem of it."""
    runs = scaled_runs(problem, goal, store, report)
    problem, goal = runs.problem, runs.goal
    search = Search(runs)
    ladder, bands, allowed = search.ladder, search.bands, search.allowed
    is_met = bool((bands <= allowed).all())
    reason = "" if is_met else search.reason
    # An answer that was cut short needs the checks most, so they have time of their own.
    runs.deadline = runs.spent + max(_FOR_THE_CHECKS * goal.seconds, _LEAST_FOR_THE_CHECKS)
    runs.deadline = max(runs.deadline, goal.seconds)
    checks = [c for c in (monotone_check(runs, ladder, bands), paths_check(runs, ladder)) if c]
    harmless = np.maximum(np.minimum(allowed, _MUCH * ladder.sizes), np.nan_to_num(bands, posinf=0))
    sides, of_cut_offs = measure_sides(runs, ladder, bands, harmless)
    search.parts[CutOffs.name] = search.parts[CutOffs.name] + of_cut_offs
    bands = search.bands
    of_the_solver = list(doubts.of_the_solver(runs, ladder, harmless))
    of_the_solver += doubts.of_points_on_sides(runs, ladder, harmless)
    unseen = search.parts[ControlLists.name] + search.parts[CutOffs.name]
    found = {"value": (ladder.values, bands)} | sensitivities(runs, ladder, unseen)
    record = {
        "met": is_met,
        "reason": reason,
        "tolerance": goal.tolerance or None,
        "relative": goal.relative or None,
        "regime": goal.regime if problem._equation.has_regimes else None,
        "domain": ladder.top.bounds.tolist(),
        "kinds": problem._equation.sides.kinds.tolist(),
        "dates": ladder.top.dates,
        "points": [
            {"at": goal.at(index), "orders": ladder.of_values[index].orders}
            | {"errors": {name: float(part[index]) for name, part in search.parts.items()}}
            | {n: own[index].tolist() for n, (own, _) in found.items()}
            | {_band_of(n): own[index].tolist() for n, (_, own) in found.items()}
            for index in range(len(goal.points))
        ],
        "sides": [asdict(side) for side in sides],
        "notes": list(notes(runs, ladder)),
        "checks": checks,
        "runs": [_row(run, ladder.levels, search.history) for run in runs.done.values()],
    }
    warnings = [
        *doubts.of_the_checks(goal, ladder.values, checks),
        *doubts.of_the_search(goal, bands, allowed, reason),
        *of_the_solver,
        *doubts.of_the_sides(goal, sides),
    ]
    solution = ladder.finest.solution.copy()
    solution.attrs = solution.attrs | as_attributes(warnings) | {"answer": json.dumps(record)}
    return solution, ladder.top.posed(problem)


def _band_of(name: str) -> str:
    return "band" if name == "value" else f"{name}_band"


def _row(run: Run, levels: list[Run], history: dict[Any, np.ndarray]) -> dict[str, Any]:
    attributes, recipe = run.solution.attrs, run.recipe
    row = {
        "purpose": "ladder"
        if run in levels
        else {"ladder": "earlier ladder"}.get(run.purpose, run.purpose),
        "method": attributes["method"] + ", centred" * recipe.is_centred,
        "cells": recipe.cells,
        "steps": int(attributes["steps"]) if "dt" in attributes else None,
        "controls": int(attributes["J"]),
        "values": run.values.tolist(),
        "seconds": float(attributes["seconds"]),
    }
    if recipe in history:
        row["limits"], row["bands"] = history[recipe].tolist()
    return row | (
        {"file": run.solution.encoding["file"]} if "file" in run.solution.encoding else {}
    )
