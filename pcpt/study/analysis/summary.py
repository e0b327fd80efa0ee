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
from pcpt.study.analysis.pictures import choose_pictures, headline_picture
from pcpt.study.analysis.problems import describe_problems, describe_solvers
from pcpt.study.analysis.second_opinion import check_headlines
from pcpt.study.analysis.sweeps import summarise_sweep
from pcpt.study.analysis.target import summarise_target
from pcpt.study.reading.run import Run, solver_digest
from pcpt.study.reading.study import Study


def summarise(study: Study) -> dict[str, Any]:
    outcomes = Outcomes()
    sweeps = {name: summarise_sweep(sweep, outcomes) for name, sweep in study.sweeps.items()}
    target, expectations, comparisons = None, [], []
    warnings: list[dict[str, str]] = []
    if study.target:
        target, warnings = summarise_target(study.target, outcomes)
        expectations += checks.target_expectations(study.target, target)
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
        warnings += cautions.budget_warnings(budget) if budget else []
        if budget and isinstance(ladders.base, Run):
            wider = ladders.domains[-1] if ladders.domains else None
            warnings += cautions.boundary_warnings(
                "budget", ladders.base, study.budget.observable, wider
            )
    given = {}
    for name, spec in study.spec.series.items():
        with study.documents[0].blame(("series", name)):
            analysis = dataclasses.asdict(analyse(spec.steps, spec.values))
            comparisons += checks.given_comparisons(name, spec, analysis)
        given[name] = {"steps": spec.steps, "values": spec.values} | analysis
    found = {"target": target, "sweeps": sweeps, "budget": budget, "comparisons": comparisons}
    simulation, disagreements = check_headlines(study, found)
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "name": study.name,
            "title": study.spec.title or study.name,
            "caption": study.spec.caption,
            "figures": study.figures._asdict(),
            "problems": describe_problems(study, outcomes.attributes),
            "solvers": describe_solvers(study),
            "target": target,
            "sweeps": sweeps,
            "budget": budget,
            "given": given,
            "comparisons": comparisons,
            "expectations": expectations,
            "simulation": simulation,
            "warnings": disagreements + warnings,
            "failures": list(outcomes.failures.values()),
            "picture": headline_picture(study, found, outcomes),
            "pictures": choose_pictures(study, outcomes),
            "provenance": _provenance(study, outcomes),
        }
    )


def _provenance(study: Study, outcomes: Outcomes) -> dict[str, Any]:
    def distinct(name: str) -> list[str]:
        return sorted({found[name] for found in outcomes.attributes.values() if name in found})

    models = [run.model for run in study.runs.values() if run.model]
    versions = {
        name: distinct(f"{name}_version")
        for name in ("pcpt", "python", "numpy", "scipy", "numba", "xarray")
    }
    return {
        "files": [{"name": d.path.name, "text": d.text} for d in study.documents],
        "versions": versions | {"pcpt": versions["pcpt"] or [__version__]},
        "solver_hash": solver_digest(),
        "model_hashes": {model.reference: model.digest for model in models},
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
