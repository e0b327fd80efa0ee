"""Where figures are drawn and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
MARKERS = "osD^vPX"
_STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


@contextmanager
def canvas(folder: Path, name: str, **subplot: Any) -> Iterator[Any]:
    """Axes that are saved as PDF and PNG."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(5.4, 3.8))
        # Fixed margins, since a layout engine would draw each figure twice more.
        margins = (0.02, 0.06, 0.98, 0.94) if subplot else (0.15, 0.13, 0.96, 0.97)
        figure.subplots_adjust(*margins)
        yield figure.add_subplot(**subplot)
        figure.savefig(folder / f"{name}.png", dpi=150)
        figure.savefig(folder / f"{name}.pdf", dpi=200, metadata={"CreationDate": None})


def literal(text: str) -> str:
    """Keep Matplotlib from reading text as mathematics, or as a label to hide."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))
