"""Checks a study's headline against random paths."""

import warnings
from typing import Any

from pcpt.basics.errors import PcptError, PcptWarning
from pcpt.basics.text import show
from pcpt.simulation.check import describe_gap, simulate
from pcpt.stored.results import load
from pcpt.stored.summary import headlines
from pcpt.study.analysis.cautions import warning
from pcpt.study.reading.run import Run, result_path
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.study import Study

_MOST_POINTS = 3
_TURN_OFF = "To do without this check, write simulate: false."


def check_headlines(
    study: Study, summary: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[dict[str, str]]]:
    """The checks, and a warning for each that failed."""
    checks, found = [], []
    for headline in headlines(summary)[:_MOST_POINTS] if study.spec.simulate else []:
        if headline.answer or headline.quantity != "value":  # a target has had its own
            continue
        run: AnyRun
        if headline.sweep is not None:
            run = study.sweeps[headline.sweep].runs[headline.run]
        else:
            assert study.budget is not None
            run = study.budget.ladders.joint[-1]
        if not isinstance(run, Run):  # an outside solver gives no policy to follow
            continue
        place = f"at x = {show(headline.at)}"
        try:
            with (
                run.model.imports(),
                warnings.catch_warnings(action="ignore", category=PcptWarning),
            ):
                check = simulate(
                    run.problem,
                    load(result_path(run.key)),
                    headline.at,
                    regime=headline.regime or 0,
                )
        except PcptError as error:
            text = f"Random paths could not check the value {place}: {error} {_TURN_OFF}"
            found.append(warning("simulation failed", "simulation", text))
            continue
        # The finest run may be further from the truth than its extrapolation.
        distance = abs(check.value - headline.value) - (headline.band or 0)
        is_optimal = abs(check.gap) <= check.allowance
        agrees = check.agrees or (is_optimal and distance <= check.allowance)
        checks.append({"at": headline.at, "run": run.label, **vars(check), "agrees": agrees})
        checks[-1]["is_conclusive"] = check.is_conclusive
        if not agrees:
            finding = (
                f"give {check.value:.6g} ± {check.error:.2g} {place}, not {headline.value:.6g}"
            )
            if not is_optimal:
                finding = f"show that {describe_gap(check.gap)} {place}"
            text = (
                f"Random paths that follow the solution {finding}; "
                f"up to {check.allowance:.2g} could be "
                "explained. Do not rely on the band. Act on any other warning first; then refine "
                "further, and raise save so that the paths see more of the policy."
            )
            found.append(warning("simulation disagrees", "simulation", text))
    return checks, found
