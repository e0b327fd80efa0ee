"""The answers of a study's target."""

import json
from typing import Any

from pcpt.basics.text import describe
from pcpt.stored.doubts import stored_doubts
from pcpt.study.analysis.cautions import warning
from pcpt.study.analysis.outcome import Outcomes
from pcpt.study.reading.run import result_path
from pcpt.study.reading.target import Target


def summarise_target(
    target: Target, outcomes: Outcomes
) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """With its warnings. A refinement that has failed is left out."""
    answers, warnings = [], []
    for run in target.runs:
        if outcomes.load(run) is None:
            continue
        attributes, fixed = (
            outcomes.attributes[run.key],
            {n: run.parameters[n] for n in target.swept},
        )
        place: dict[str, Any] = {
            "fixed": fixed,
            "parameters": run.parameters,
            "file": result_path(run.key).as_posix(),
        }
        if target.observable.mean:
            place["mean_of"] = target.observable.mean
        answers.append(place | json.loads(attributes["answer"]))
        where = ", ".join(filter(None, ["target", describe(fixed)]))
        warnings += [warning(doubt.kind, where, doubt.text) for doubt in stored_doubts(attributes)]
    model = target.runs[0].model.reference
    return {"caption": target.spec.caption, "model": model, "answers": answers}, warnings
