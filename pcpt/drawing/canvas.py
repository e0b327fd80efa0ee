"""Where figures are drawn and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from pcpt.drawing.layout import LEGEND_SPACING, fit
from pcpt.drawing.style import OKABE_ITO, SIZE, STYLE, explaining_tex_failures, is_styled

MARKERS = "osD^vPX"
_LEGEND_WIDTH = 52  # characters
_HANDLE = 7  # characters that a key takes
_PNG_DPI = 150
_PDF_DPI = 200  # of the parts that are rasterised


class _Colours:
    """A colour for each marker: ours, or those of the style in force, repeated if they are few."""

    def __len__(self) -> int:
        return len(MARKERS)

    def __getitem__(self, index: int) -> Any:
        position = range(len(self))[index]
        if not is_styled():
            return OKABE_ITO[position]
        cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [ink()])
        return cycle[position % len(cycle)]


COLOURS = _Colours()


def ink() -> Any:
    """The colour of marks that belong to no series. A dark style makes it light."""
    return mpl.rcParams["text.color"] if is_styled() else "k"


@contextmanager
def canvas(folder: Path, name: str, **subplot: Any) -> Iterator[Any]:
    """Give axes to draw on, and save them as PDF and PNG, in the style that is in force."""
    if is_styled():
        figure = Figure(dpi=72)  # labels then measure as in the PDF, where they are largest
        axes = figure.add_subplot(**subplot)
        yield axes
        # The page shows every figure at one width, so a narrow one needs finer pixels.
        magnification = max(SIZE[0] / figure.get_figwidth(), 1)
        with explaining_tex_failures():  # a TeX that works may lack the font of one symbol
            fit(figure, axes)
            _save(figure, folder, name, magnification)
        return
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=SIZE)
        # Fixed margins, since a layout engine would draw each figure twice more.
        figure.subplots_adjust(*((0.02, 0.08, 0.98, 1) if subplot else (0.15, 0.15, 0.95, 0.95)))
        yield (axes := figure.add_subplot(**subplot))
        if own := axes.get_legend():
            labels = [text.get_text() for text in own.get_texts()]
            figure.subplots_adjust(top=0.97 - 0.062 * -(-len(labels) // _columns(labels)))
        if not subplot and axes.get_yscale() == "linear":
            ticks = axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks())
            widest = max((len(tick) for tick in ticks if "$" not in tick), default=0)
            figure.subplots_adjust(left=min(max(0.07 + 0.018 * widest, 0.15), 0.3))
        _save(figure, folder, name, magnification=1)


def _save(figure: Figure, folder: Path, name: str, magnification: float) -> None:
    figure.savefig(folder / f"{name}.png", dpi=_PNG_DPI * magnification)
    pdf_dpi = _PDF_DPI * magnification
    figure.savefig(folder / f"{name}.pdf", dpi=pdf_dpi, metadata={"CreationDate": None})


def legend(axes: Any, *more: Any) -> None:
    """Above the axes, where it covers no data."""
    handles = [*axes.get_legend_handles_labels()[0], *more]
    has_a_factor = (
        axes.get_yscale() == "linear" and not 1e-3 <= max(map(abs, axes.get_ylim())) < 1e5
    )
    if handles:
        axes.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0.1 * has_a_factor, 1),
            ncols=_columns([handle.get_label() for handle in handles]),
            borderaxespad=0.2,
            **LEGEND_SPACING,
        )


def _columns(labels: list[str]) -> int:
    longest = max(len(label.replace("$", "")) for label in labels)
    return max(min(_LEGEND_WIDTH // (longest + _HANDLE - 2), len(labels)), 1)
