"""Fits a figure's legend, labels and margins to its width, in any font, by measuring them."""

import re
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

LEGEND_SPACING: dict[str, Any] = {
    "borderpad": 0,
    "columnspacing": 1.2,
    "handlelength": 1.6,
    "labelspacing": 0.3,
}
_PAD = 0.04  # inches that stay free along each edge
_PASSES = 4  # of measuring: new margins may bring new ticks
_MAX_MARGIN = 0.45  # as a share of the figure
_MATHS = re.compile(r"((?<!\\)\$.*?(?<!\\)\$)")


def fit(figure: Figure, axes: Axes) -> None:
    """Keep the figure's width, and make it taller by a legend above the axes."""
    if mpl.rcParams["text.usetex"]:
        for text in figure.findobj(Text):
            _keep_literal(text)
    width, height = figure.get_size_inches()
    legend = _fitted_legend(axes, (width - 2 * _PAD) * figure.dpi)
    if legend is not None:
        legend.set_in_layout(False)
        figure.set_figheight(height + legend.get_window_extent().height / figure.dpi + _PAD)
    for _ in range(_PASSES):
        if axes.name == "3d":
            _fit_projected_labels(axes)
        else:
            for panel in figure.axes:  # a colour bar is one too
                _fit_labels(panel)
        _fit_margins(figure, height)
    if legend is not None:
        rightmost = 1 - _PAD / width - legend.get_window_extent().width / figure.bbox.width
        corner = (min(axes.get_position().x0, rightmost), height / figure.get_figheight())
        legend.set_bbox_to_anchor(corner, figure.transFigure)


def _fitted_legend(axes: Axes, room: float) -> Legend | None:
    """Make the legend again, with the most columns that fit into `room` pixels."""
    first = axes.get_legend()
    if first is None:
        return None
    labels = [text.get_text() for text in first.get_texts()]
    # The legend's own copy of a handle lacks such parts as error bars.
    handles, names = axes.get_legend_handles_labels()
    drawn = dict(zip(names, handles, strict=True))
    copies = zip(labels, first.legend_handles, strict=True)
    keys: list[Any] = [drawn.get(label, copy) for label, copy in copies]
    columns = len(labels)
    size = float(first.get_texts()[0].get_fontsize())
    while True:
        legend = axes.legend(
            keys,
            labels,
            loc="lower left",
            ncols=columns,
            fontsize=size,
            borderaxespad=0,
            **LEGEND_SPACING,
        )
        for text, original in zip(legend.get_texts(), first.get_texts(), strict=True):
            text.set_usetex(original.get_usetex())
        excess = legend.get_window_extent().width / room
        if excess <= 1 or size < 1:  # Matplotlib has no type below one point
            return legend
        if columns > 1:
            columns -= 1
        else:
            size *= 0.98 / excess


def _fit_labels(axes: Axes) -> None:
    """Shrink a label that is longer than its axis, and drop ticks whose labels touch."""
    box = axes.get_window_extent()
    for along, axis in enumerate((axes.xaxis, axes.yaxis)):
        excess = axis.label.get_window_extent().size[along] / box.size[along]
        if excess > 1:
            axis.label.set_fontsize(float(axis.label.get_fontsize()) / excess)
        _thin_ticks(axis, axis.get_majorticklabels())


def _fit_projected_labels(axes: Any) -> None:
    """Keep apart the labels of three-dimensional axes, which Matplotlib places for small type."""
    three = (axes.xaxis, axes.yaxis, axes.zaxis)
    for axis in three:
        axis.labelpad = max(axis.labelpad, mpl.rcParams["xtick.labelsize"])
    axes.figure.draw_without_rendering()  # only drawing projects the labels
    for axis in three:
        # Asking the axis for its labels would undo their projection.
        _thin_ticks(axis, [tick.label1 for tick in axis.majorTicks])
    axes.figure.draw_without_rendering()


def _thin_ticks(axis: Axis, labels: list[Text]) -> None:
    """Keep every n-th tick, for the least n at which no labels touch."""
    if isinstance(axis.get_major_locator(), StrCategoryLocator):
        return  # a category cannot be told from its neighbours
    low, high = sorted(axis.get_view_interval())
    labelled = zip(axis.get_majorticklocs(), labels, strict=False)
    ticks = {place: label for place, label in labelled if low <= place <= high}
    gap = 0.01 * axis.figure.dpi
    boxes = [label.get_window_extent().padded(gap) for label in ticks.values()]
    for stride in range(1, len(boxes)):
        if not any(a.overlaps(b) for a, b in pairwise(boxes[::stride])):
            if stride > 1:
                axis.set_ticks(list(ticks)[::stride])
            return


def _fit_margins(figure: Figure, height: float) -> None:
    """Move each margin by what sticks out of, or is left of, the lowest `height` inches."""
    content = figure.get_tightbbox()
    width, whole_height = figure.get_size_inches()
    now = figure.subplotpars
    ceiling = height / whole_height
    left = now.left + (_PAD - content.x0) / width
    right = now.right + (width - _PAD - content.x1) / width
    bottom = now.bottom + (_PAD - content.y0) / whole_height
    top = now.top + (height - _PAD - content.y1) / whole_height
    figure.subplots_adjust(
        left=min(max(left, 0), _MAX_MARGIN),
        right=max(min(right, 1), 1 - _MAX_MARGIN),
        bottom=min(max(bottom, 0), _MAX_MARGIN * ceiling),
        top=max(min(top, ceiling), (1 - _MAX_MARGIN) * ceiling),
    )


def _keep_literal(text: Text) -> None:
    """Keep TeX from reading a label's words as commands, or its % as a comment."""
    parts = _MATHS.split(text.get_text())
    words = "".join(parts[::2])
    if re.fullmatch(r"[A-Za-z0-9 \u00a0×−.,:;()/=+'%&#_-]*", words):
        parts[::2] = [re.sub("([%&#_])", r"\\\1", part) for part in parts[::2]]
        text.set_text("".join(parts))
    else:
        text.set_usetex(False)
