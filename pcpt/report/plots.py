"""Convergence, work-precision and budget plots."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pcpt.basics.text import describe, show
from pcpt.report.blocks import Figure
from pcpt.report.canvas import COLOURS, MARKERS, canvas, literal
from pcpt.report.sentences import symbol
from pcpt.report.tables import runs_of
from pcpt.stored.summary import apart_from_method

_AXIS_TITLES = {"J": "control spacing 1 / (J − 1)", "domain": "1 / size of the domain"}


def sweep_plots(folder: Path, name: str, sweep: dict[str, Any]) -> Iterator[Figure]:
    for rank, axis in enumerate(sweep["axes"]):
        along = [
            s
            for s in sweep["series"]
            if s["axis"] == axis and np.count_nonzero(np.diff(s["values"])) > 1
        ]
        if not along:
            continue
        count = min(len(along), len(COLOURS))
        shown = [
            along[index] for index in np.linspace(0, len(along) - 1, count).round().astype(int)
        ]
        some = f" {count} of the {len(along)} series are shown." if count < len(along) else ""
        stem = f"{name}-{along[0]['refines']}" if rank else name
        _convergence(folder, f"{stem}-convergence", shown)
        yield Figure(
            f"{stem}-convergence", f"Increments along {symbol(axis)}, with reference slopes.{some}"
        )
        with_limit = [series for series in shown if series["verdict"] == "converging"]
        if with_limit and not rank:
            _work(folder, f"{stem}-work", sweep, with_limit)
            yield Figure(
                f"{stem}-work",
                "Work against precision: each run's distance from its series' limit."
                + " Methods that refine Δt share the limit with the narrowest band."
                * ("method" in sweep["swept"]),
            )


def _label(series: dict[str, Any], among: list[dict[str, Any]]) -> str:
    several_points = len({str(other["at"]) for other in among}) > 1
    return literal(describe(series["fixed"] | ({"x": series["at"]} if several_points else {}))[:48])


def _line(axes: Any, index: int, x: Any, y: Any, label: str) -> None:
    y = np.where(np.abs(y) > 0, np.abs(y), np.nan)
    style = {"color": COLOURS[index], "marker": MARKERS[index], "markersize": 7 - 0.5 * index}
    axes.loglog(x, y, label=label or None, linewidth=1.2, markerfacecolor="none", **style)


def _ticks(limits: tuple[float, float]) -> tuple[list[float], list[str]]:
    """Three to seven round numbers. Matplotlib's own log ticks cost more than the rest."""
    low, high = np.log10(limits)
    mantissas = (1,) if high - low > 2.5 else (1, 3) if high - low > 1.3 else (1, 2, 5)
    decades = range(int(np.floor(low)), int(high) + 2, int((high - low) / 7) + 1)
    ticks = [
        m * 10.0**e for e in decades for m in mantissas if limits[0] <= m * 10.0**e <= limits[1]
    ]
    return ticks, [f"{t:g}" if 0.01 <= min(ticks) <= t < 1e4 else f"{t:.0e}" for t in ticks]


def _at_least_a_decade(limits: tuple[float, float]) -> tuple[float, float]:
    """On less, jitter would look like a trend."""
    room = max(10 * limits[0] / limits[1], 1) ** 0.5
    return limits[0] / room, limits[1] * room


def _finish(axes: Any) -> None:
    axes.set_ylim(_at_least_a_decade(axes.get_ylim()))
    axes.set_yticks(*_ticks(axes.get_ylim()))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _increments(series: dict[str, Any]) -> np.ndarray:
    """As if each level halved the step, so that uneven ratios still give a straight line."""
    steps, order = np.array(series["steps"]), np.clip(series["order"] or 1, 0.5, 4)
    return (
        np.abs(np.diff(series["values"])) * (2**order - 1) / ((steps[:-1] / steps[1:]) ** order - 1)
    )


def _convergence(folder: Path, name: str, along: list[dict[str, Any]]) -> None:
    with canvas(folder, name) as axes:
        for index, series in enumerate(along):
            _line(axes, index, series["steps"][1:], _increments(series), _label(series, along))
        last = along[-1]
        steps, sizes = np.array(last["steps"][1:]), _increments(last)
        order = last["order"] if last["order"] is not None else 1.5
        slopes = (
            [round(order)]
            if abs(order - round(order)) < 0.15
            else [np.floor(order), np.ceil(order)]
        )
        for slope, dashes in zip(slopes, ["--", ":"], strict=False):
            reference = 0.5 * sizes[sizes > 0][-1] * (steps / steps[sizes > 0][-1]) ** slope
            axes.loglog(
                steps, reference, dashes, color="0.45", linewidth=1, label=f"slope {slope + 0:g}"
            )
        ticks = steps[:: -(-len(steps) // 7)]
        labels = [show(tick, "h") for tick in ticks.tolist()]
        axes.set_xticks(ticks, [t if "/" in t else f"{float(t):.3g}" for t in labels])
        axes.set_xlabel(_AXIS_TITLES.get(last["refines"], symbol(last["refines"])))
        axes.set_ylabel("increment for a halving of the step")
        _finish(axes)


def _work(folder: Path, name: str, sweep: dict[str, Any], along: list[dict[str, Any]]) -> None:
    with canvas(folder, name) as axes:
        for index, series in enumerate(along):
            seconds = [max(row["seconds"], 1e-4) for row in runs_of(sweep, series)]
            alike = [s for s in along if apart_from_method(s) == apart_from_method(series)]
            alike = [s for s in alike if s["left_out"] == series["left_out"]]
            sharpest = series if "dt" in series["left_out"] else min(alike, key=lambda s: s["band"])
            distances = np.subtract(series["values"], sharpest["limit"])
            _line(axes, index, seconds, distances, _label(series, along))
        axes.set_xlim(_at_least_a_decade(axes.get_xlim()))
        axes.set_xticks(*_ticks(axes.get_xlim()))
        axes.set(xlabel="seconds", ylabel="distance from the limit")
        _finish(axes)


def budget_plot(folder: Path, budget: dict[str, Any]) -> Figure:
    point = budget["points"][0]
    rows = sorted(point["sources"], key=lambda row: row["share"])
    with canvas(folder, "budget") as axes:
        bars = axes.barh(
            [symbol(row["source"]) for row in rows],
            [100 * row["share"] for row in rows],
            color=COLOURS[0],
        )
        axes.bar_label(bars, [f"{row['error']:+.1e}" for row in rows], padding=4)
        axes.figure.subplots_adjust(left=0.18)
        axes.set_xlim(0, 125)
        axes.set_xticks(range(0, 101, 20))
        axes.set_xlabel("share of the base setting's error (%)")
    return Figure("budget", f"Each source's share and signed error at x = {show(point['at'])}.")
