"""Errors on logarithmic axes."""

from typing import Any

import matplotlib as mpl
import numpy as np

from pcpt.drawing.canvas import COLOURS, MARKERS, legend
from pcpt.drawing.style import STYLE, is_styled

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def line_style(index: int) -> dict[str, Any]:
    """The colour and the marker of one of several lines."""
    scale = min(mpl.rcParams["font.size"] / STYLE["font.size"], 1)  # markers shrink with the type
    size = scale * (7 - 0.5 * index)
    style = {"color": COLOURS[index], "marker": MARKERS[index], "markersize": size}
    return style | {"linewidth": 1.2, "markerfacecolor": "none"}


def draw_errors(axes: Any, index: int, x: Any, y: Any, label: str) -> None:
    y = np.abs(np.array(y, dtype=float))
    y = np.where(y > 0, y, np.nan)
    axes.loglog(x, y, label=label or None, **line_style(index))


def finish(axes: Any, xlabel: str, ylabel: str) -> None:
    """With ticks on powers of ten. Matplotlib's own cost more than the rest of the figure."""
    for axis, set_limits in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
        ends = np.log10(np.abs(axis.get_data_interval()))
        low, high = ends if np.isfinite(ends).all() else (0, 1)
        first, last = int(np.floor(low + 1e-9)), int(np.ceil(high - 1e-9))
        last, room = max(last, first + 1), 0.03 * max(last - first, 1)
        powers = range(first, last + 1, (last - first) // 8 + 1)
        axis.set_ticks([10.0**p for p in powers], [_power_of_ten(p) for p in powers])
        set_limits(10 ** min(first, low - room), 10 ** max(last, high + room))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    legend(axes)


def _power_of_ten(power: int) -> str:
    if is_styled():  # most fonts lack Unicode's raised digits
        return rf"$\mathdefault{{10^{{{power}}}}}$"
    return f"10{str(power).translate(_RAISED)}"


def draw_path(axes: Any, answer: dict[str, Any]) -> None:
    """How a refinement closed in on its first point's value, or on a mean that stands alone."""
    point = answer["points"][0]
    value = point["value" if "value" in point else "mean"]
    ladder = [run for run in answer["runs"] if run["purpose"] == "ladder"]
    ladder.sort(key=work_of)
    distances = [run["values"][0] - value for run in ladder]
    draw_errors(axes, 0, [*map(work_of, ladder)], distances, "distance")
    if banded := [run for run in answer["runs"] if "bands" in run]:
        draw_errors(axes, 1, [*map(work_of, banded)], [run["bands"][0] for run in banded], "band")
    if wanted := max(answer["tolerance"] or 0, (answer["relative"] or 0) * abs(value)):
        ends = [work_of(ladder[0]), work_of(ladder[-1])]
        axes.loglog(ends, [wanted] * 2, "--", color="0.45", linewidth=1, label="tolerance")
    ylabel = "error" if "value" in point else "error of the mean"
    finish(axes, "cells" + " × steps" * bool(ladder[0]["steps"]), ylabel)


def work_of(run: dict[str, Any]) -> int:
    return int(np.prod(run["cells"])) * (run["steps"] or 1)
