"""One run, from a study or a bare model, with settings from the command line."""

from pathlib import Path

from pcpt import models
from pcpt.basics.errors import InputError, suggestion
from pcpt.study.reading import document as documents
from pcpt.study.reading import schema
from pcpt.study.reading.expand import SETTINGS, Expansion, Problems
from pcpt.study.reading.model import Model
from pcpt.study.reading.observable import Observable, read_observable
from pcpt.study.reading.run import Run
from pcpt.study.reading.study import find_study


def single_run(
    target: str, assignments: list[str], sweep: str | None, at: list[str] | None
) -> tuple[Run, Observable]:
    if ".py:" in target or target in models.__all__:
        document = documents.Document(Path("the command line"), "", {"model": target})
    else:
        document = documents.read(find_study(target))
    sweeps = schema.validate(document).sweeps
    if sweep is not None and sweep not in sweeps:
        raise InputError(f"{document.path} has no sweep {sweep!r}. {suggestion(sweep, sweeps)}")
    name = sweep or next(iter(sweeps), "base")
    section = (document.data.get("sweeps") or {}).get(name) or {}
    document.data["sweeps"] = {name: section}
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
    if at is not None:
        section["measure"] = (section.get("measure") or {}) | {"at": at}
    spec, key = schema.validate(document), ("sweeps", name)
    reference = spec.sweeps[name].model or spec.model
    with document.blame(("model",)):
        if reference is None:
            raise InputError("is missing. Name a study that has a model of its own.")
        model = Model(reference, document.path.parent, spec.depends)
    run = Expansion(document, model, key).last_run(Problems())
    return run, read_observable(document, spec.measure, spec.sweeps[name].measure, key, [run])
