"""How a study wants its figures drawn: a Matplotlib style, and a width."""

import re
from pathlib import Path
from typing import NamedTuple

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.files import read_text
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document
from pcpt.study.reading.text.formula import evaluate

_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_WIDTHS = (2.0, 20.0)  # in inches: less leaves no room beside the labels


class FigureStyle(NamedTuple):
    """The look of a report's figures. None stands for pcpt's own."""

    style: str | None = None  # the name of one of Matplotlib's styles
    style_sheet: str | None = None  # or the text of a file of the user's
    width: float | None = None  # in inches


def style_file(folder: Path, spec: schema.Figures) -> Path | None:
    """The user's style sheet, if the style is not one of Matplotlib's."""
    is_file = spec.style is not None and bool(re.search(r"\.\w*style$|rc$|/", spec.style))
    return folder / str(spec.style) if is_file else None


def read_figure_style(document: Document, spec: schema.Figures) -> FigureStyle:
    """Check the study's key `figures`."""
    with document.blame(("figures", "width")):
        width = None if spec.width is None else _inches(spec.width)
    with document.blame(("figures", "style")):
        if file := style_file(document.path.parent, spec):
            return FigureStyle(None, read_text(file), width)
        if spec.style is not None:
            _check_name(spec.style)
    return FigureStyle(spec.style, None, width)


def _inches(text: str) -> float:
    unit = text.strip()[-2:]
    number = text.strip().removesuffix(unit) if unit in _INCHES else text
    inches = evaluate(number) * _INCHES.get(unit, 1.0)
    if not _WIDTHS[0] <= inches <= _WIDTHS[1]:
        raise InputError(
            f"is {text!r}, which is {inches:.3g} inches. Give {_WIDTHS[0]:g} to {_WIDTHS[1]:g} "
            "inches, or a length with its unit: in, cm, mm or pt."
        )
    return inches


def _check_name(style: str) -> None:
    import matplotlib.style  # slow to import, and most studies name no style

    names = ["default", *matplotlib.style.available]
    if style not in names:
        raise InputError(
            f"is {style!r}, which is no style of Matplotlib's, nor a file that ends in .mplstyle. "
            f"{suggestion(style, names)}"
        )
