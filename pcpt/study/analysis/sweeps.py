"""A sweep as plain data: a row for each run and point, its series, and their joint limits."""

from typing import Any

import numpy as np

from pcpt.basics.text import show
from pcpt.study.analysis.fields import exact_field, has_exact
from pcpt.study.analysis.joint import joint_limits
from pcpt.study.analysis.outcome import Fields, Outcome, Outcomes
from pcpt.study.analysis.series import analyse_line
from pcpt.study.reading.run import Run, result_path
from pcpt.study.reading.solver_run import SolverRun
from pcpt.study.reading.sweep import Sweep, step_of
from pcpt.study.reading.variables import Variable

_USED = ("method", "h", "dt", "c", "eps", "J", "theta", "k", "threads", "steps")
_TIMES = ("seconds", "seconds_switching", "seconds_waiting", "noise_floor", "picard_sweeps")


def summarise_sweep(sweep: Sweep, results: Outcomes) -> dict[str, Any]:
    outcomes: dict[int, Outcome] = {}
    series = []
    main = next(iter(sweep.axes), None)
    # Fields are large, so they are read one line at a time, and only along the main axis.
    for line in sweep.lines(main) if main else [[index] for index in range(len(sweep.runs))]:
        fields: dict[int, Fields] = {}
        for index in line:
            if result := results.read(sweep.runs[index], sweep.observable):
                outcomes[index] = result[0]
                fields |= {index: result[1]} if result[1] else {}
        if main:
            series += analyse_line(sweep, main, line, outcomes, fields)
    for axis in list(sweep.axes)[1:]:
        for line in sweep.lines(axis):
            series += analyse_line(sweep, axis, line, outcomes, {})
    _mark_leading(sweep, series)
    points = range(len(sweep.observable.points))
    values = {index: outcome.values for index, outcome in outcomes.items()}
    first = sweep.runs[0]
    return {
        "caption": sweep.spec.caption,
        "model": first.model and first.model.reference,
        "dimension": sweep.observable.points.shape[1],
        "component": sweep.observable.component,
        "regime": sweep.observable.regime,
        "quantity": sweep.observable.name,
        "is_average": sweep.observable.is_average,
        "points": [sweep.observable.at(point) for point in points],
        "norms": list(sweep.observable.norms.names),
        "paired": [variable.label for variable in sweep.paired],
        "leaders": sweep.leaders,
        "swept": sweep.labels,
        "parameters": [variable.label for variable in sweep.swept if variable.is_parameter],
        "coordinates": {v.label: _coordinates(sweep, v) for v in (*sweep.swept, *sweep.paired)},
        "axes": list(sweep.axes),
        "refines": dict(zip(first.steps, sweep.spec.refines.values(), strict=True)),
        "solvers": [*dict.fromkeys(r.solver.name for r in sweep.runs if isinstance(r, SolverRun))],
        "source": sweep.spec.known.source,
        "timing": sweep.spec.timing,
        "runs": [_row(sweep, i, point, outcomes[i]) for i in sorted(outcomes) for point in points],
        "series": series,
        "joint": joint_limits(sweep, series, values),
    }


def _coordinates(sweep: Sweep, variable: Variable) -> list[Any]:
    """The entries of a list as numbers; as they were typed, if they change with other lists."""
    lines = sweep.lines(sweep.leaders.get(variable.label, variable.label))
    entries = [[sweep.runs[index].written.get(variable.label) for index in line] for line in lines]
    if all(line == entries[0] for line in entries):
        return entries[0]
    return [show(choice) for choice in variable.choices]


def _row(sweep: Sweep, index: int, point: int, outcome: Outcome) -> dict[str, Any]:
    run, attributes, observable = sweep.runs[index], outcome.attributes, sweep.observable
    used = {name: attributes.get(name) for name in _USED}
    if isinstance(run, Run) and len(set(run.mesh_sizes)) == 1:
        used["h"] = run.mesh_sizes[0]
    elif isinstance(used["h"], list) and len(set(used["h"])) == 1:
        used["h"] = used["h"][0]
    labels = [*sweep.labels, *sweep.leaders, *run.steps]
    row = {label: run.written.get(label) for label in labels}
    is_outside = isinstance(run, SolverRun)
    row |= {n: v for n, v in used.items() if not (is_outside and v is None and n in row)}
    row["parameters"] = run.parameters
    if isinstance(run, Run):
        row |= {"nodes": run.settings.nodes, "controls": run.settings.controls}
    else:
        row |= {"nodes": attributes.get("nodes"), "controls": None}
        row |= {"read_from": attributes["read_from"]} if "read_from" in attributes else {}
        row["numbers"] = {
            name: numbers.flat[point if numbers.size > 1 else 0]
            for name, numbers in outcome.numbers.items()
            if name != observable.quantity and numbers.size in (1, len(observable.points))
        }
    row |= {"at": observable.at(point), "value": outcome.values[point]}
    if outcome.policies and run.problem and run.problem.controls is not None:
        row["policy"] = outcome.policies[point]
    if has_exact(run, observable):
        nodes = list(observable.points[point][:, None])
        row["exact"] = exact_field(run, observable, None, nodes).item()
    if known := {line: values[index, point] for line, values in sweep.known.items()}:
        row["known"] = {line.removesuffix("s"): value for line, value in known.items()}
    row |= {name: attributes.get(name) for name in _TIMES}
    return row | {"run": index, "file": result_path(run.key).as_posix()}


def _mark_leading(sweep: Sweep, series: list[dict[str, Any]]) -> None:
    """Along each axis, those series lead on which the other refined settings are finest."""
    finest = {}
    for axis, source in sweep.axes.items():
        steps = [step_of(sweep.runs[index], source) or 0.0 for index in sweep.lines(axis)[0]]
        finest[axis] = int(np.argmin(steps))
    for line in series:
        position = dict(zip(sweep.labels, np.unravel_index(line["line"], sweep.shape), strict=True))
        line["leading"] = all(position[n] == finest[n] for n in finest if n != line["axis"])
