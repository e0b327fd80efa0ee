"""pcpt solve: one answer to a tolerance, or one run."""

import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError, PcptWarning
from pcpt.basics.text import show
from pcpt.cli.default_study import default_study
from pcpt.convergence._digits import plus_minus
from pcpt.refinement.refine import refine
from pcpt.report.sentences import duration
from pcpt.scheme.solve import solve_keeping_checkpoint
from pcpt.stored.doubts import stored_doubts
from pcpt.stored.results import store
from pcpt.stored.summary import estimates, sensitivities
from pcpt.study.analysis.outcome import final_fields, measured
from pcpt.study.analysis.outside import measure_outside
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run, mean_function, solve_arguments
from pcpt.study.reading.single_run import open_study, single_run, single_target
from pcpt.study.reading.solver_run import SolverRun
from pcpt.study.reading.target import Refinement, refine_arguments
from pcpt.study.reading.text.schema import validate
from pcpt.study.reading.variables import SETTINGS
from pcpt.study.running.outside.call import call_solver


def solve(
    target: str,
    assignments: list[str],
    sweep: str | None,
    at: list[str] | None,
    regime: str | None,
    output: Path | None,
    **wanted: Any,
) -> None:
    if "=" in target and not Path(target).exists():
        target, assignments = default_study(), [target, *assignments]
    words = at or []  # --at takes all that follow it, assignments too
    assignments = assignments + [word for word in words if "=" in word]
    measure = {"at": [word for word in words if "=" not in word], "regime": regime}
    measure = {name: own for name, own in measure.items() if own}
    document = open_study(target)
    goal = {name: value for name, value in wanted.items() if value is not None}
    has_settings = any(assignment.partition("=")[0] in SETTINGS for assignment in assignments)
    spec = validate(document)
    if not (document.text or goal or has_settings):
        raise InputError(
            "Give h= for one run, or --tolerance for an answer with a band. If all axes are "
            "Integers, give dt= in place of h=."
        )
    if goal or (spec.target and not (sweep or has_settings)):
        _refine(single_target(document, assignments, sweep, measure, goal), output)
    else:
        run, observable = single_run(document, assignments, sweep, measure)
        if isinstance(run, Run):
            _solve_once(run, observable, output)
        else:
            _solve_outside(run, observable, output)


def _refine(run: Refinement, output: Path | None) -> None:
    print(run.label, file=sys.stderr)
    with run.model.imports(), warnings.catch_warnings(action="ignore", category=PcptWarning):
        arguments = refine_arguments(run.goal, run.model, run.parameters, run.problem)
        answer = refine(run.problem, **arguments)
    record = json.loads(answer.solution.attrs["answer"]) | {"mean_of": run.goal.get("mean")}
    regime = "" if record["regime"] is None else f", regime {record['regime']}"
    for point in record["points"]:
        print(f"x = {show(point['at'])}{regime}: value {plus_minus(point['value'], point['band'])}")
        for label, value, band in [*estimates(record, point), *sensitivities(point)]:
            if label != "value":
                print(f"  {label} {plus_minus(value, band)}")
    for text in answer.notes:
        print(f"Note: {text}", file=sys.stderr)
    for text in answer.warnings:
        print(f"Warning: {text}", file=sys.stderr)
    if output:
        store(answer.solution, output)


def _solve_outside(run: SolverRun, observable: Observable, output: Path | None) -> None:
    print(run.label, file=sys.stderr)
    model = run.model if run.takes_problem else None
    result = call_solver(run.as_job(), run.solver.program, model, os.cpu_count() or 1)
    if output:
        store(result, output)
    for index, value in enumerate(measure_outside(result, observable)[0]):
        place = "" if observable.at(index) is None else f"x = {show(observable.at(index))}: "
        print(f"{place}{observable.name} {value:.10g}")
    print(f"One run has no error band. It took {duration(result.seconds)}.", file=sys.stderr)


def _solve_once(run: Run, observable: Observable, output: Path | None) -> None:
    print(run.label, file=sys.stderr)
    checkpoint = output and output.absolute().with_name(output.name + ".checkpoint")
    threads = run.threads or os.cpu_count() or 1
    with run.model.imports():
        solution = solve_keeping_checkpoint(
            run.problem,
            **solve_arguments(run.arguments),
            mean=mean_function(run.mean, run.model, run.parameters, run.problem),
            threads=threads,
            progress=True,
            checkpoint=checkpoint,
        )
    final = final_fields(solution, observable.component, observable.regime)
    values = measured(run, solution, observable)
    for index, point in enumerate(observable.points):
        policy = "" if run.problem.controls is None else f", policy {show(final.policy_at(point))}"
        place = show(observable.at(index)) + (
            "" if observable.regime is None else f", regime {observable.regime}"
        )
        print(f"x = {place}: {observable.name} {values[index]:.10g}{policy}")
    for doubt in stored_doubts(solution.attrs):
        print(f"Warning: {doubt.text}", file=sys.stderr)
    print(
        f"One run has no error band: --tolerance gives one. It took {duration(solution.seconds)}.",
        file=sys.stderr,
    )
    if output and checkpoint:
        store(solution, output)
        checkpoint.unlink(missing_ok=True)
