"""Which solutions a report draws."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pcpt.problem import Problem
from pcpt.problem.cutting import cut_to
from pcpt.problem.sides import Kind
from pcpt.refinement.views import view_of
from pcpt.stored.summary import headlines
from pcpt.study.analysis.laws import law_for_a_picture
from pcpt.study.analysis.outcome import Outcomes
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run, result_path
from pcpt.study.reading.solver_run import SolverRun
from pcpt.study.reading.study import Study
from pcpt.study.reading.sweep import Sweep
from pcpt.study.reading.target import Refinement
from pcpt.study.reading.variables import label_among

Picture = dict[str, Any]


def choose_pictures(study: Study, outcomes: Outcomes) -> list[Picture]:
    """Those asked for, or else the finest of each model's first sweep."""
    sweeps = study.sweeps.values()
    asked = any(sweep.spec.pictures for sweep in sweeps if sweep.document is study.documents[0])
    pictures, models = [], set()
    for sweep in sweeps:
        if not (closest := _closest(sweep)):
            continue
        model = closest[0].model.digest
        if sweep.spec.pictures or not (asked or sweep.spec.pictures is False or model in models):
            models.add(model)
            about = {"sweep": sweep.name, "is_asked": bool(sweep.spec.pictures)}
            pictures += [about | own for own in _finest(closest, sweep.observable, outcomes)]
    if study.budget and not models:
        found = _finest(study.budget.ladders.joint, study.budget.observable, outcomes)
        pictures += [{"sweep": None, "is_asked": False} | own for own in found]
    return pictures


def headline_picture(study: Study, summary: dict[str, Any], outcomes: Outcomes) -> Picture | None:
    """Of the problem whose value the report leads with."""
    for headline in headlines(summary)[:1]:
        if headline.answer and study.target:
            runs: list[Any] = [run for run in study.target.runs if run.key in outcomes.attributes][
                :1
            ]
            observable = study.target.observable
        elif headline.sweep is not None:
            sweep = study.sweeps[headline.sweep]
            led_with = sweep.runs[headline.run]
            runs = [led_with]
            if isinstance(led_with, SolverRun):
                runs = [run for run in sweep.runs if run.problem is led_with.problem]
            runs = [] if sweep.spec.pictures is False else runs
            observable = sweep.observable
        else:
            assert study.budget is not None
            runs, observable = study.budget.ladders.joint, study.budget.observable
        # A sweep or a budget has its law among its own pictures.
        return next(_finest(runs, observable, outcomes, has_law=bool(headline.answer)), None)
    return None


def _finest(
    runs: list[Any], observable: Observable, outcomes: Outcomes, has_law: bool = True
) -> Iterator[Picture]:
    """Only pcpt's own solutions are drawn: they have the decisions."""
    solved = [r for r in runs if r.key in outcomes.attributes and not isinstance(r, SolverRun)]
    run = max(solved, key=lambda run: run.cost.seconds, default=None)
    if run is None or (solution := outcomes.load(run)) is None:
        return
    window = observable.window if observable.has_own_window else None
    with run.model.imports():
        problem = _as_solved(run.problem, solution) if isinstance(run, Refinement) else run.problem
        view = view_of(solution, problem._equation, observable.points, observable.regime, window)
    if has_law:
        view |= law_for_a_picture(run, solution, observable)
    yield view | {
        "run": run.label,
        "file": result_path(run.key).as_posix(),
        "model": run.model.reference,
        "parameters": run.parameters,
        "settings": run.arguments if isinstance(run, Run) else {},
    }


def _as_solved(problem: Problem, solution: xr.Dataset) -> Problem:
    """Return the problem on the domain of a refinement, which may have cut it off or widened it."""
    record = json.loads(solution.attrs["answer"])
    cuts = np.argwhere(np.equal(record["kinds"], Kind.CUT))
    kinds = {(int(axis), int(end)): Kind.CUT for axis, end in cuts}
    return cut_to(problem, np.array(record["domain"]), kinds)


def _closest(sweep: Sweep) -> list[Run]:
    given = sweep.spec.pictures if isinstance(sweep.spec.pictures, dict) else {}
    wanted = {label_among(name, sweep.labels): value for name, value in given.items()}

    def distance(run: Run) -> float:
        values = sweep.coordinates(run)
        return sum(
            abs(values[n] - v) if isinstance(values[n], int | float) else 0
            for n, v in wanted.items()
        )

    runs = [run for run in sweep.runs if isinstance(run, Run)]
    least = min(map(distance, runs), default=0)
    return [run for run in runs if distance(run) == least]
