"""Convergence, work and the budget. Each plots numbers that a table holds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pcpt.drawing.canvas import COLOURS, canvas
from pcpt.drawing.convergence import draw_errors, draw_path, finish
from pcpt.report.blocks import Figure, file_word
from pcpt.report.markup import as_label, described, math, symbol
from pcpt.report.sentences import NORMS
from pcpt.report.tables.distances import (
    Row,
    distances,
    is_raced,
    origins,
    runs_of,
    times_in_words,
    work_of,
)
from pcpt.report.tables.norms import errors_in_words, norm_series
from pcpt.stored.summary import leading

_AXIS_TITLES = {
    "J": f"spacing of the controls, {math('1/(J-1)')}",
    "domain": "1 / size of the domain",
}
_FEW_CURVES = 4
Line = TypeVar("Line")


class _Curve(NamedTuple):
    """A series with one measure of its levels' errors, and the order of that."""

    series: Row
    errors: list[float | None]
    order: float | None


def sweep_plots(folder: Path, name: str, sweep: dict[str, Any]) -> Iterator[Figure]:
    """The error along each refined axis, and against the cost."""
    for rank, axis in enumerate(sweep["axes"]):
        along = [series for series in sweep["series"] if series["axis"] == axis]
        if rank or len(sweep["axes"]) > 2:
            along = leading(sweep, axis)
        along = [
            s
            for s in along
            if None not in s["values"] and np.count_nonzero(np.diff(s["values"])) > 1
        ]
        if not along:
            continue
        at_first_point = [series for series in along if series["at"] == along[0]["at"]]
        shown, some = spread(along)
        if some and 1 < len(at_first_point) <= len(shown):  # better all methods than all points
            shown = at_first_point
            some = f" It is at {described({'x': along[0]['at']})}."
        curves = [_Curve(series, distances(sweep, series)[1], series["order"]) for series in shown]
        stem = f"{name}-{file_word(along[0]['refines'])}" if rank else name
        stem = f"{name}-domain" if rank and along[0]["refines"] == "domain" else stem
        what = f"The distance from {origins(sweep, shown)}"
        _against_step(folder, f"{stem}-convergence", sweep, curves, "distance")
        caption = f"{what} along {symbol(axis)}.{some}"
        is_shown = bool(rank) or not (sweep.get("norms") and norm_series(sweep))
        yield Figure(f"{stem}-convergence", caption, is_shown, "the error at the point")
        if not rank and is_shown:
            yield from _against_cost(folder, name, sweep, curves, "distance", what)
    if sweep.get("norms"):
        yield from _norm_plots(folder, name, sweep)


def _norm_plots(folder: Path, name: str, sweep: dict[str, Any]) -> Iterator[Figure]:
    if not (along := norm_series(sweep)):
        return
    shown, some = spread(along)
    for rank, norm in enumerate(sweep["norms"]):
        curves = [_Curve(s, s["norms"][norm]["values"], s["norms"][norm]["order"]) for s in shown]
        label = f"error in the {NORMS[norm]} norm"
        what = f"The {NORMS[norm]} norm of the error of {errors_in_words(sweep, shown)},"
        _against_step(folder, f"{name}-{norm}-norm", sweep, curves, label)
        caption = f"{what} along {symbol(shown[0]['axis'])}.{some}"
        yield Figure(f"{name}-{norm}-norm", caption, not rank, f"the {label}")
        if not rank:
            yield from _against_cost(folder, name, sweep, curves, label, what)


def _against_cost(
    folder: Path, name: str, sweep: dict[str, Any], curves: list[_Curve], label: str, what: str
) -> Iterator[Figure]:
    """A work-precision diagram. Only seconds can rank methods, whose steps differ in price."""
    along = [curve.series for curve in curves]
    runs = [runs_of(sweep, series) for series in along]
    is_in_seconds = is_raced(sweep) or not all(work_of(row) for rows in runs for row in rows)
    if not (is_in_seconds or any(series["verdict"] == "converging" for series in along)):
        return
    with canvas(folder, f"{name}-work") as axes:
        for index, (curve, rows) in enumerate(zip(curves, runs, strict=True)):
            costs = [row["seconds"] if is_in_seconds else work_of(row) for row in rows]
            draw_errors(axes, index, costs, curve.errors, _label(curve.series, along))
        finish(axes, "seconds" if is_in_seconds else "nodes × steps × controls", label)
    caption = f"{what} against the work."
    if is_in_seconds:
        caption = f"{what} against the measured time. {times_in_words(sweep)}"
    yield Figure(f"{name}-work", caption, is_raced(sweep), "the error against the cost")


def spread(lines: list[Line]) -> tuple[list[Line], str]:
    """As many as there are colours, evenly chosen; and a sentence if that is not all."""
    count = min(len(lines), len(COLOURS))
    chosen = [lines[i] for i in np.linspace(0, len(lines) - 1, count).round().astype(int)]
    return chosen, f" {count} of the {len(lines)} series are shown." if count < len(lines) else ""


def _label(series: Row, among: list[Row]) -> str:
    places = [other["fixed"] | {"x": other["at"]} for other in among]
    return distinguishing(series["fixed"] | {"x": series["at"]}, places)


def distinguishing(place: dict[str, Any], among: list[dict[str, Any]]) -> str:
    """The label of a line in a legend: what sets its place apart from the others."""
    differing = {n: value for n, value in place.items() if any(p[n] != value for p in among)}
    if list(differing) == ["method"]:
        return as_label(differing["method"] or "pcpt")
    return as_label(described(differing))


def _against_step(
    folder: Path, name: str, sweep: dict[str, Any], curves: list[_Curve], label: str
) -> None:
    along = [curve.series for curve in curves]
    with canvas(folder, name) as axes:
        for index, (series, errors, _) in enumerate(curves):
            draw_errors(axes, index, series["steps"], errors, _label(series, along))
        for (slope, curve), dashes in zip(_slopes(curves).items(), ["--", ":"], strict=False):
            steps = np.array(curve.series["steps"])
            sizes = np.array(curve.errors, dtype=float)
            if (known := sizes > 0).any():
                line = 0.4 * sizes[known][-1] * (steps / steps[known][-1]) ** slope
                style = {"color": "0.45", "linewidth": 1, "label": f"slope {slope:g}"}
                axes.loglog(steps, line, dashes, **style)
        source = along[0]["refines"]
        title = _AXIS_TITLES.get(source, symbol(source))
        formula = sweep.get("refines", {}).get(source)
        finish(axes, as_label(formula or title), label)


def _slopes(curves: list[_Curve]) -> dict[float, _Curve]:
    """The slopes of the guide lines, each with the lowest curve that it is drawn under."""
    slopes: dict[float, _Curve] = {}
    by_height = sorted(curves, key=lambda curve: min(filter(None, curve.errors), default=np.inf))
    for curve in by_height:
        order = max(curve.order or 1.5, 0.5)
        if abs(order - round(order)) < 0.25:
            slopes.setdefault(round(order), curve)
    if len(curves) > _FEW_CURVES:  # one that stands alone among many is chance
        rounded = [np.rint(curve.order or 0) for curve in curves]
        slopes = {slope: curve for slope, curve in slopes.items() if rounded.count(slope) > 2}
    order = max(by_height[0].order or 1.5, 0.5)
    return slopes or {slope: by_height[0] for slope in (np.floor(order), np.ceil(order)) if slope}


def path_plot(folder: Path, name: str, answer: dict[str, Any]) -> Figure:
    with canvas(folder, f"{name}-path") as axes:
        draw_path(axes, answer)
    return Figure(f"{name}-path", "The path of the refinement.", title="the path")


def comparisons_plot(folder: Path, comparisons: list[Row]) -> Iterator[Figure]:
    rows = [row for row in comparisons if row["within"] and row["difference"] and row["theirs"]]
    if rows:
        with canvas(folder, "comparisons") as axes:
            allowed = [row["within"] for row in rows]
            draw_errors(axes, 0, allowed, [row["difference"] for row in rows], "a known value")
            axes.lines[0].set_linestyle("")
            ends = [min(allowed) / 2, 2 * max(allowed)]
            axes.loglog(ends, ends, "--", color="0.45", linewidth=1, label="just met")
            finish(axes, "allowed difference", "our difference")
        yield Figure("comparisons", "Known values. One that lies below the line is met.")


def budget_plot(folder: Path, budget: dict[str, Any]) -> Figure:
    point = budget["points"][0]
    rows = sorted(point["sources"], key=lambda row: row["share"])
    with canvas(folder, "budget") as axes:
        labels = [as_label(symbol(row["source"])) for row in rows]
        axes.barh(labels, [100 * row["share"] for row in rows], color=COLOURS[0])
        axes.figure.subplots_adjust(left=0.2)
        axes.set(xlim=(0, 100), xlabel="share of the error (%)")
    place = "" if point["at"] is None else f" at {described({'x': point['at']})}"
    caption = f"Each source's share of the error{place}."
    return Figure("budget", caption, shown=False, title="the shares as bars")
