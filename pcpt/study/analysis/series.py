"""A sweep's runs along one axis, judged as a refinement series."""

import dataclasses
import math
from typing import Any

import numpy as np

from pcpt.convergence import analyse
from pcpt.convergence._erratic import with_erratic
from pcpt.study.analysis.decisions import decision_changes
from pcpt.study.analysis.fields import has_exact, has_exact_sides
from pcpt.study.analysis.norms import field_errors
from pcpt.study.analysis.outcome import Fields, Final, Outcome
from pcpt.study.reading.run import Run
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.sweep import Sweep, falls, step_of
from pcpt.study.reading.variables import STEP_SETTINGS


def analyse_line(
    sweep: Sweep,
    axis: str,
    line: list[int],
    outcomes: dict[int, Outcome],
    fields: dict[int, Fields],
) -> list[dict[str, Any]]:
    """The series of these runs at each point. `fields` are given only along the main axis.

    A setting of 0, or one left to its default, is no level of a series.
    """
    source = sweep.axes[axis]
    planned = [index for index in line if step_of(sweep.runs[index], source)]
    step = {i: _used_step(sweep.runs[i], outcomes[i], source) for i in planned if i in outcomes}
    levels = sorted(step, key=lambda index: -step[index])
    runs = [sweep.runs[index] for index in levels]
    steps = [step[index] for index in levels]
    if len(set(steps)) < len(steps):  # a solver has rounded two levels to one
        steps = [step_of(run, source) or 0.0 for run in runs]
    noise = max((outcomes[index].attributes["noise_floor"] for index in levels[-3:]), default=0.0)
    fixed = sweep.coordinates(sweep.runs[line[0]])
    del fixed[axis]
    shared: dict[str, Any] = {
        "refines": source,
        "runs": levels,
        "line": line[0],
        "is_whole": len(levels) == len(planned),
        "steps": steps,
        "noise": noise,
        "leading": False,
    }
    if len(levels) > 1:
        sources = _sources_of_error(
            runs[-1], outcomes[levels[-1]], source == "h" or falls(runs, "h")
        )
        candidates = (
            sources if isinstance(runs[-1], SolverRun) else [*STEP_SETTINGS, *runs[-1].steps]
        )
        tied = [
            n for n in dict.fromkeys(candidates) if n not in (source, "domain") and falls(runs, n)
        ]
        shared["tied"] = tied
        shared["left_out"] = [name for name in sources if name not in (source, *tied)]
        shared["viscosity_grows"] = _viscosity_stays(runs) and source in ("h", "dt")
        if all(index in fields for index in levels):
            shared["norms"] = _norms(sweep, runs, [fields[index] for index in levels], shared)
    orders = _known_orders(runs, source, shared.get("tied", []))
    erratic = [outcomes[index].attributes.get("erratic_error", 0.0) for index in levels]
    final = fields[levels[-1]].final if levels and levels[-1] in fields else None
    series = []
    for point, place in enumerate(sweep.observable.points):
        values = [outcomes[index].values[point] for index in levels]
        judged = analyse(steps, values, noise, orders=orders)
        if source == "h":
            judged = with_erratic(judged, values, erratic)
        analysis = dataclasses.asdict(judged)
        may_stand_still = source != "h" and source not in sweep.runs[0].steps
        if judged.verdict == "converged" and (may_stand_still or _is_stopped(final, place)):
            analysis["doubt"] = None
        analysis |= {"values": values, "orders": _orders(steps, values, noise)}
        series.append({"axis": axis, "fixed": fixed, "at": sweep.observable.at(point)})
        series[-1] |= analysis | shared
    return series


def _used_step(run: AnyRun, outcome: Outcome, source: str) -> float:
    """An outside solver may say that it has adjusted h or dt, as pcpt does."""
    is_reported = isinstance(run, SolverRun) and source in ("h", "dt") and source not in run.steps
    reported = outcome.attributes.get(source) if is_reported else None
    return float(np.max(reported or step_of(run, source) or 0.0))


def _norms(
    sweep: Sweep, runs: list[AnyRun], fields: list[Fields], series: dict[str, Any]
) -> dict[str, Any]:
    observable, steps = sweep.observable, series["steps"]
    # The distance from the exact solution stalls at any error that the series does not remove.
    reaches_exact = set(series["left_out"]) <= {"domain"}
    is_exact = reaches_exact and all(has_exact(run, observable) for run in runs)
    is_exact &= not observable.is_average  # the exact value is the average, and not the field
    against = observable.norms.against or ("exact" if is_exact else "coarser")
    measured = [level.field for level in fields]
    norms = field_errors(runs, measured, steps, observable, against, series["noise"])
    if isinstance(finest := runs[-1], Run):
        finals = [level.final for level in fields if level.final]
        norms |= decision_changes(finest, finals, steps, observable)
    return norms


def _known_orders(runs: list[AnyRun], source: str, tied: list[str]) -> set[float] | None:
    """The source's own, and the lowest of each setting that is tied to it, if that is no higher."""
    if len(runs) < 3 or source not in (known := runs[-1].orders):
        return None
    if {source, *tied} & set(runs[-1].steps):  # nothing is known of a user's axis
        return None

    def refinement(name: str) -> float:
        return math.log((step_of(runs[0], name) or 1) / (step_of(runs[-1], name) or 1))

    orders: set[float] = set(known[source])
    if source == "h" and len(runs) == 3:  # too few to tell whether there is any viscosity
        orders.remove(1)
    for name in set(tied) & set(known):
        order = round(4 * known[name][0] * refinement(name) / refinement(source)) / 4
        if 0 < order < max(known[source]):
            orders.add(order)
    return orders


def _is_stopped(final: Final | None, point: np.ndarray) -> bool:
    """Well inside the stopping region, for a reward: an option's value of 0 may be a lost one."""
    if final is None:
        return False
    nearest = [int(index.item()) for index in final.nearest(list(point[:, None]))]
    around = tuple(slice(max(index - 2, 0), index + 3) for index in nearest)
    return bool(final.stop[around].all() and final.measured[around].all())


def _orders(steps: list[float], values: list[float], noise: float) -> list[float | None]:
    return [
        analyse(steps[max(i - 2, 0) : i + 1], values[max(i - 2, 0) : i + 1], noise).order
        for i in range(len(steps))
    ]


def _sources_of_error(run: AnyRun, outcome: Outcome, refines_h: bool) -> list[str]:
    """Those that a run has, as far as pcpt can know. The default eps falls with h."""
    if isinstance(run, SolverRun):
        present = {
            n: n in run.arguments and n in run.passed and bool(run.step(n)) for n in STEP_SETTINGS
        }
        present["domain"] = run.takes_problem and not has_exact_sides(run)
    else:
        settings = run.settings
        truncates = bool(run.problem._equation.sources) and outcome.attributes["eps"] > 0
        present = {
            "h": run.step("h") is not None,
            "dt": not settings.is_stationary,
            "k": settings.k is not None,
            "eps": truncates and (settings.eps is not None or not refines_h),
            "J": settings.controls > 1 and run.step("J") is not None,
            "c": settings.c > 0 and settings.controls > 1,
            "domain": not has_exact_sides(run),
        }
    return [source for source, matters in (present | run.steps).items() if matters]


def _viscosity_stays(runs: list[AnyRun]) -> bool:
    """Whether the constant viscosity theta h^2 / dt fails to fall because dt does."""
    if not (isinstance(runs[0], Run) and isinstance(runs[-1], Run)):
        return False
    first, last = runs[0].settings, runs[-1].settings
    if not first.theta or not last.theta or last.dt >= first.dt:
        return False
    first_h, last_h = runs[0].step("h") or 0.0, runs[-1].step("h") or 0.0
    coarse = first.theta * first_h**2 / first.dt
    fine = last.theta * last_h**2 / last.dt
    return fine > coarse * (1.02 if math.isclose(first_h, last_h) else 0.9)
