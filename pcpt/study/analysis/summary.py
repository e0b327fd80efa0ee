"""Everything that a report says, as plain data: summary.json."""

import dataclasses
import math
from typing import Any

import numpy as np

from pcpt._version import FORMAT_VERSION, __version__
from pcpt.convergence import analyse
from pcpt.study.analysis import cautions, checks
from pcpt.study.analysis.budget import summarise_budget
from pcpt.study.analysis.outcome import Outcomes
from pcpt.study.analysis.second_opinion import check_headlines
from pcpt.study.analysis.series import summarise_sweep
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run, result_path, solver_digest
from pcpt.study.reading.study import Study, Sweep


def summarise(study: Study) -> dict[str, Any]:
    outcomes = Outcomes()
    sweeps = {name: summarise_sweep(sweep, outcomes) for name, sweep in study.sweeps.items()}
    warnings, expectations, comparisons = [], [], []
    for name, sweep in study.sweeps.items():
        warnings += cautions.solver_warnings(name, sweep.runs, outcomes.attributes)
        warnings += cautions.sweep_warnings(sweep, sweeps[name])
        expectations += checks.sweep_expectations(sweep, sweeps[name])
        comparisons += checks.sweep_comparisons(sweep, sweeps[name])
    budget = None
    if study.budget:
        budget = summarise_budget(study, study.budget, outcomes)
        expectations += checks.budget_expectations(study.budget.spec.expect, budget)
        ladders = study.budget.ladders
        warnings += cautions.solver_warnings("budget", ladders.runs, outcomes.attributes)
        if budget:
            wider = ladders.domains[-1] if ladders.domains else None
            warnings += cautions.budget_warnings(budget)
            warnings += cautions.boundary_warnings(
                "budget", ladders.base, study.budget.observable, wider
            )
    given = {}
    for name, spec in study.spec.series.items():
        with study.documents[0].blame(("series", name)):
            analysis = dataclasses.asdict(analyse(spec.steps, spec.values))
            comparisons += checks.given_comparisons(name, spec, analysis)
        given[name] = {"steps": spec.steps, "values": spec.values} | analysis
    simulation, disagreements = check_headlines(
        study, {"sweeps": sweeps, "budget": budget, "comparisons": comparisons}
    )
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "name": study.name,
            "title": study.spec.title or study.name,
            "caption": study.spec.caption,
            "sweeps": sweeps,
            "budget": budget,
            "given": given,
            "comparisons": comparisons,
            "expectations": expectations,
            "simulation": simulation,
            "warnings": disagreements + warnings,
            "failures": list(outcomes.failures.values()),
            "pictures": _pictures(study, outcomes),
            "provenance": _provenance(study, outcomes),
        }
    )


def _pictures(study: Study, outcomes: Outcomes) -> list[dict[str, Any]]:
    """The runs to draw: those asked for, or else the finest of each model's first sweep."""
    asked = any(
        sweep.spec.pictures
        for sweep in study.sweeps.values()
        if sweep.document is study.documents[0]
    )
    choices: list[tuple[str | None, list[Run], Observable]] = []
    models = set()
    for sweep in study.sweeps.values():
        first_of_model = (
            not asked and sweep.spec.pictures is None and sweep.runs[0].model.digest not in models
        )
        if sweep.spec.pictures or first_of_model:
            models.add(sweep.runs[0].model.digest)
            choices.append((sweep.name, _closest(sweep), sweep.observable))
    if study.budget and not choices:
        choices.append((None, study.budget.ladders.joint, study.budget.observable))
    pictures = []
    for name, runs, observable in choices:
        solved = [run for run in runs if run.key in outcomes.attributes]
        if solved:
            run = max(solved, key=lambda run: run.cost.seconds)
            pictures.append(
                {
                    "sweep": name,
                    "run": run.label,
                    "file": result_path(run.key).as_posix(),
                    "window": observable.window if observable.has_own_window else None,
                    "points": observable.points,
                    "regime": observable.regime,
                    "has_controls": run.settings.controls > 1,
                    "has_obstacle": run.problem.obstacle is not None,
                }
            )
    return pictures


def _closest(sweep: Sweep) -> list[Run]:
    wanted = sweep.spec.pictures if isinstance(sweep.spec.pictures, dict) else {}

    def distance(run: Run) -> float:
        values = sweep.coordinates(run)
        return sum(
            abs(values[n] - v) if isinstance(values[n], int | float) else 0
            for n, v in wanted.items()
        )

    least = min(map(distance, sweep.runs))
    return [run for run in sweep.runs if distance(run) == least]


def _provenance(study: Study, outcomes: Outcomes) -> dict[str, Any]:
    def distinct(name: str) -> list[str]:
        return sorted(
            {attributes.get(name, "unknown") for attributes in outcomes.attributes.values()}
        )

    versions = {
        name: distinct(f"{name}_version")
        for name in ("pcpt", "python", "numpy", "scipy", "numba", "xarray")
    }
    return {
        "files": [{"name": d.path.name, "text": d.text} for d in study.documents],
        "versions": versions | {"pcpt": versions["pcpt"] or [__version__]},
        "solver_hash": solver_digest(),
        "model_hashes": {run.model.reference: run.model.digest for run in study.runs.values()},
        "machines": distinct("machine"),
        "runs": len(outcomes.attributes),
        "solver_seconds": sum(attributes["seconds"] for attributes in outcomes.attributes.values()),
    }


def _plain(value: Any) -> Any:
    """As JSON has it: no NumPy types, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
