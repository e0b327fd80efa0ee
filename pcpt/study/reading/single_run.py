"""One run or one refinement, from a study or a bare model, with settings from the command line."""

from pathlib import Path
from typing import Any

from pcpt import models
from pcpt.basics.errors import InputError, suggestion
from pcpt.study.reading.claims import check_arguments
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import read_solvers
from pcpt.study.reading.expand import Expansion, Problems
from pcpt.study.reading.observable import Observable, observable_of
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.study import find_study
from pcpt.study.reading.target import Refinement, read_target
from pcpt.study.reading.text import document as documents
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document
from pcpt.study.reading.variables import SETTINGS


def open_study(target: str) -> Document:
    if ".py:" in target or target in models.__all__:
        return Document(Path("the command line"), "", {"model": target})
    return documents.read(find_study(target))


def single_run(
    document: Document, assignments: list[str], sweep: str | None, measure: dict[str, Any]
) -> tuple[AnyRun, Observable]:
    sweeps = schema.validate(document).sweeps
    name = sweep or next(iter(sweeps), "base")
    document.data["sweeps"] = {name: _section(document, sweep, assignments, measure)}
    spec, key = schema.validate(document), ("sweeps", name)
    model = _model(document, spec, spec.sweeps[name].model)
    run = Expansion(document, model, read_solvers(document, spec), key).last_run(Problems())
    observable = observable_of(document, spec.measure, spec.sweeps[name].measure, key, [run])
    run = observable.prepared(run)
    check_arguments(document, key, [run])
    return run, observable


def single_target(
    document: Document,
    assignments: list[str],
    sweep: str | None,
    measure: dict[str, Any],
    goal: dict[str, Any],
) -> Refinement:
    """The study's target, or else its first sweep's problem. Of a list, the last is taken."""
    for name in set(SETTINGS) & {assignment.partition("=")[0] for assignment in assignments}:
        raise InputError(
            f"{name} is a setting, and with a tolerance those are chosen for you. Drop it; for a "
            f"parameter of that name write parameters.{name}=."
        )
    own = document.data.get("target") if sweep is None else None
    section = _section(document, sweep, assignments, measure, own)
    kept: tuple[str, ...] = ("model", "parameters", "measure", "seconds", "widen", "derivatives")
    kept += (
        () if own is None or {"tolerance", "relative"} & set(goal) else ("tolerance", "relative")
    )
    document.data["target"] = {name: section[name] for name in kept if name in section} | goal
    spec = schema.validate(document)
    assert spec.target is not None
    model = _model(document, spec, spec.target.model)
    expansion = Expansion(document, model, read_solvers(document, spec), ("target",))
    return read_target(document, spec, expansion, Problems()).runs[-1]


def _section(
    document: Document,
    sweep: str | None,
    assignments: list[str],
    measure: dict[str, Any],
    instead: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """The sweep's keys, with those of the command line."""
    sweeps = schema.validate(document).sweeps
    if sweep is not None and sweep not in sweeps:
        raise InputError(f"{document.path} has no sweep {sweep!r}. {suggestion(sweep, sweeps)}")
    name = sweep or next(iter(sweeps), "base")
    section = dict(instead or (document.data.get("sweeps") or {}).get(name) or {})
    section.pop("pair", None)  # only the last of each list is taken
    for assignment in assignments:
        setting, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"{assignment!r} is not a setting. Write NAME=VALUE, such as h=1/100.")
        value = documents.parse(Path(assignment), text).data
        if setting in SETTINGS:
            section[setting] = [value] if isinstance(value, list) else value
        else:
            section["parameters"] = (section.get("parameters") or {}) | {
                setting.removeprefix("parameters."): value
            }
    if measure:
        section["measure"] = (section.get("measure") or {}) | measure
    return section


def _model(document: Document, spec: schema.StudyFile, own: str | None) -> Model | None:
    with document.blame(("model",)):
        reference = own or spec.model
        return None if reference is None else Model(reference, document.path.parent, spec.depends)
