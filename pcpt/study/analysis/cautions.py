"""Reasons to doubt a number that its band does not show."""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np

from pcpt.basics.text import describe, show
from pcpt.stored.doubts import stored_doubts
from pcpt.stored.summary import apart_from_method, leading, sweep_answers
from pcpt.study.analysis.fields import has_exact_sides
from pcpt.study.reading.cut_offs import possible_cut_offs
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.run import Run
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.sweep import Sweep

_SAFE_DEVIATIONS = 2.5
_BANDS_OFF = 10  # a band may be a few times too narrow, but hardly so many
_EXACT_TO = 1e-7  # relative: an exact solution may itself come from a quadrature
_DOMAIN_MATTERS = 1e-4  # relative to the value, where nothing else gives a scale


def warning(kind: str, where: str, text: str) -> dict[str, str]:
    return {"kind": kind, "where": where, "text": text}


def solver_warnings(
    where: str, runs: list[AnyRun], attributes: dict[str, dict[str, Any]]
) -> list[dict[str, str]]:
    """Each kind once, in the words of the dearest run that raised it."""
    solved = sorted(
        {run.key: run for run in runs if run.key in attributes}.values(),
        key=lambda run: run.cost.seconds,
    )
    raised: dict[tuple[str, str], list[tuple[AnyRun, str]]] = defaultdict(list)
    for run in solved:
        for kind, text, _ in stored_doubts(attributes[run.key]):
            raised[kind, text.split()[0]].append((run, text))
    found = []
    for (kind, _), cases in raised.items():
        run, text = cases[-1]
        if len(cases) < len(solved):
            settings = describe({n: v for n, v in run.arguments.items() if n != "grid"})
            text += f" Raised by {len(cases)} of {len(solved)} runs, the finest having {settings}."
        found.append(warning(kind, where, text))
    return found


def sweep_warnings(sweep: Sweep, summary: dict[str, Any]) -> list[dict[str, str]]:
    found = []
    for axis in summary["axes"]:
        along = [series for series in summary["series"] if series["axis"] == axis]
        if any(series.get("viscosity_grows") for series in along):
            text = (
                "Δt is refined at fixed θ, so the viscosity θ h² / Δt does not vanish "
                "and the values "
                "move away from the solution. Tie theta to dt, or leave theta out."
            )
            found.append(warning("fixed theta", sweep.name, text))
        if along[0]["refines"] == "domain":
            found += _domain_series_warnings(sweep.name, leading(summary, axis))
            continue
        doubtful = [series for series in along if is_doubtful(series)]
        if doubtful:
            first = doubtful[0]
            place = describe(first["fixed"] | ({} if first["at"] is None else {"x": first["at"]}))
            place = f"at {place}, " if place else ""
            count = (
                f"{len(doubtful)} of {len(along)} series in {axis} are"
                if len(along) > 1
                else f"The series in {axis} is"
            )
            reason = first["doubt"] or first["reason"]
            text = f"{count} not yet asymptotic: {place}{reason}. Add finer levels."
            finest = next(row for row in summary["runs"] if row["run"] == first["runs"][-1])
            if "read_from" in finest:
                text += f" Check too that this is the line to read: {finest['read_from']!r}."
            found.append(warning("not asymptotic", sweep.name, text))
    found += _exact_warnings(sweep.name, summary)
    if "method" in summary["swept"]:
        found += _method_warnings(sweep.name, leading(summary))
    solved = [sweep.runs[row["run"]] for row in summary["runs"]]
    by_pcpt = [run for run in solved if isinstance(run, Run)]
    if by_pcpt and "domain" not in sweep.axes.values():
        found += boundary_warnings(sweep.name, by_pcpt[-1], sweep.observable)
    return found


def _exact_warnings(name: str, summary: dict[str, Any]) -> list[dict[str, str]]:
    """A scheme with a mistake in it converges just as neatly, but to another limit."""
    rows = {(row["run"], repr(row["at"])): row for row in summary["runs"]}
    for answer in sweep_answers(name, summary):
        exact = rows[answer.run, repr(answer.at)].get("exact")
        if exact is None or answer.band is None or not set(answer.left_out) <= {"domain"}:
            continue
        unseen = _DOMAIN_MATTERS if answer.left_out else _EXACT_TO
        if abs(answer.value - exact) > _BANDS_OFF * answer.band + unseen * abs(exact):
            cause = "the domain is too small, " * bool(answer.left_out)
            text = (
                f"The limit {answer.value:.8g} is not the exact value {exact:.8g}, at "
                f"{describe((answer.fixed or {}) | {'x': answer.at})}, and its band is only "
                f"{answer.band:.1e}. Either {cause}the scheme solves another equation, or exact is "
                "wrong."
            )
            return [warning("misses exact", name, text)]
    return []


def _method_warnings(name: str, along: list[dict[str, Any]]) -> list[dict[str, str]]:
    """Each method's own errors must be gone: those in dt, and in c."""
    whole = [s for s in along if s["band"] is not None and not {"dt", "c"} & set(s["left_out"])]
    for first, second in combinations(whole, 2):
        gap, bands = abs(first["limit"] - second["limit"]), first["band"] + second["band"]
        if apart_from_method(first) == apart_from_method(second) and gap > 2 * bands:
            place = "" if first["at"] is None else f" at x = {show(first['at'])}"
            text = (
                f"The limits of {first['fixed']['method']} and {second['fixed']['method']}{place} "
                f"differ by {gap:.1e}, and their bands add up to {bands:.1e}. "
                "Add finer levels. If the gap stays, rely on a monotone method: pcpt or policy."
            )
            return [warning("methods disagree", name, text)]
    return []


def is_doubtful(series: dict[str, Any]) -> bool:
    if series["doubt"]:
        return True
    if series["verdict"] == "converging":
        return series["asymptotic"] is False
    return series["verdict"] != "converged" and len(series["values"]) > 2


def _domain_series_warnings(name: str, along: list[dict[str, Any]]) -> list[dict[str, str]]:
    for series in along:
        values = series["values"]
        if len(values) < 2:
            continue
        changes = np.abs(np.subtract(values, values[-1]))
        matters = changes > max(_DOMAIN_MATTERS * abs(values[-1]), 2 * series["noise"])
        if matters.any():
            which = f"the narrowest {matters.sum()} of {len(values)} are"
            which = "even the widest may be" if matters[-2] else which
            text = (
                "The domain is too small: widening it moves the value at x = "
                f"{show(series['at'])} by "
                f"{changes[0]:.1e}, and {which} affected. Raise {series['axis']}."
            )
            return [warning("domain too small", name, text)]
    return []


def budget_warnings(summary: dict[str, Any]) -> list[dict[str, str]]:
    found = []
    for index, point in enumerate(summary["points"]):
        where = f"at x = {show(point['at'])}"
        if summary["domain_effects"]:
            names, effect = summary["domain_parameter"], summary["domain_effects"][index]
            text = (
                f"Widening the domain by {names} moves the value {where} by {-effect:+.1e}, to "
                f"{point['limit'] - effect:.8g}, and the band leaves that out. If the sides only "
                f"cut the domain off, widen it, or write domain: {names.split()[0]} in the budget. "
                "If they are part of the problem, write domain: false."
            )
            found.append(warning("domain too small", "budget", text))
        for row in point["sources"]:
            scale = summary["tolerance"] or _DOMAIN_MATTERS * abs(point["limit"])
            if row["source"] == "domain" and abs(row["error"]) > max(
                scale / 4, point["band"] - row["band"]
            ):
                text = (
                    f"The domain is too small: it moves the value {where} by "
                    f"{abs(row['error']):.1e}. "
                    f"Raise {summary['domain_parameter']}."
                )
                found.append(warning("domain too small", "budget", text))
            if row["source"] == "h" and row["doubt"]:
                text = f"In the ladder for h {where}, {row['doubt']}. Start finer, or raise levels."
                found.append(warning("not asymptotic", "budget", text))
                continue
            unsettled = (
                row.get("verdict") not in (None, "converging", "converged")
                or row.get("asymptotic") is False
            )
            if unsettled and row["band"] > max(point["band"], scale) / 4:
                text = (
                    f"The ladder for {row['source']} is not yet asymptotic {where}, and makes up "
                    f"{row['band'] / point['band']:.0%} of the band. Start finer, or raise levels."
                )
                found.append(warning("not asymptotic", "budget", text))
    return found


def boundary_warnings(
    name: str, run: Run, observable: Observable, wider: AnyRun | None = None
) -> list[dict[str, str]]:
    """Judges the sides that no wider run moves by how far diffusion and drift carry the state."""
    equation = run.problem._equation.layers[observable.regime or 0]
    if equation.is_stationary:  # the state gets everywhere; only a wider domain can tell
        return []
    if has_exact_sides(run):
        return []
    with run.model.imports():
        is_open = possible_cut_offs(equation) & equation.sides.fixed
    for point, axis, side in np.ndindex(len(observable.points), equation.dimension, 2):
        start, wall = observable.points[point], equation.bounds[axis, side]
        is_moved = wider and wider.problem and wider.problem._equation.bounds[axis, side] != wall
        if not is_open[axis, side] or start[axis] == wall or is_moved:
            continue
        edges = wall + (start[axis] - wall) * np.geomspace(1e-9, 1, 200)
        x = np.tile(start[:, None], len(edges) - 1)
        x[axis] = (edges[1:] + edges[:-1]) / 2
        reach = np.zeros(x.shape[1])
        for a in equation.sample_controls:
            with run.model.imports():
                place = {"t": equation.horizon, "x": x, "a": a}
                sigma = np.linalg.norm(
                    equation.volatility.unchecked(reach.shape, **place)[axis], axis=0
                )
                towards = equation.drift.unchecked(reach.shape, **place)[axis] * (2 * side - 1)
            reach = np.fmax(
                reach, _SAFE_DEVIATIONS * sigma * equation.horizon**0.5 + towards * equation.horizon
            )
        if (np.abs(np.diff(edges)) / np.maximum(reach, 1e-200)).sum() < 1:
            text = (
                f"The domain may be too small: from x = {show(observable.at(point))}, the drift "
                f"and {_SAFE_DEVIATIONS} standard deviations of the noise can reach its side at "
                f"{show(float(wall))}. Unless that is a barrier, or the exterior values there are "
                "exact, widen the domain or sweep its size."
            )
            return [warning("domain too small", name, text)]
    return []
