"""The look of figures: our own, or a study's Matplotlib style and width."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.rcsetup import cycler

from pcpt.basics.errors import InputError, suggestion

# Okabe and Ito's colours, which colour-blind readers can tell apart.
OKABE_ITO = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
SIZE = (5.4, 3.6)  # in inches
STYLE: Any = {
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
# A figure narrower than this, in inches, is for one of two columns: it is taller, in smaller type.
NARROW = 4.5
# Larger type than this, in points for each inch of width, leaves no room for the data.
MAX_POINTS_PER_INCH = 3.6

_FONT_SIZES = (
    "font.size",
    "axes.labelsize",
    "xtick.labelsize",
    "ytick.labelsize",
    "legend.fontsize",
)
# Other values would change the size of the page, undo the margins, or falsify measured labels.
_FIXED: Any = {
    "savefig.bbox": "standard",
    "text.hinting": "no_hinting",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_IS_STYLED = ContextVar("is_styled", default=False)


def is_styled() -> bool:
    """Whether a study's style or width is in force. Matplotlib's rcParams then hold it."""
    return _IS_STYLED.get()


@contextmanager
def figure_style(
    style: str | None = None, style_sheet: str | None = None, width: float | None = None
) -> Iterator[None]:
    """Give every canvas within a named style or a style sheet's text, and a width in inches.

    What the style does not set stays as in our own.
    """
    if style is None and style_sheet is None and width is None:
        yield
        return
    with mpl.rc_context(_defaults(width or SIZE[0])):
        _use(style or _read_sheet(style_sheet or ""))
        mpl.rcParams.update(_FIXED)
        if width is not None:
            usual_width, usual_height = mpl.rcParams["figure.figsize"]
            mpl.rcParams["figure.figsize"] = (width, width * usual_height / usual_width)
        _limit_font_sizes()
        if mpl.rcParams["text.usetex"]:
            _check_tex()
        else:
            _check_font()
        token = _IS_STYLED.set(True)
        try:
            yield
        finally:
            _IS_STYLED.reset(token)


def _defaults(width: float) -> Any:
    is_narrow = width < NARROW
    return STYLE | {
        "axes.prop_cycle": cycler(color=OKABE_ITO),
        "figure.figsize": (4, 3) if is_narrow else SIZE,
        "font.size": 8 if is_narrow else 10,
        "legend.fontsize": "medium",
    }


def _use(style: str | dict[str, Any]) -> None:
    try:
        with warnings.catch_warnings():
            # A matplotlibrc may serve as a style sheet. Its back end and the like are passed over.
            warnings.filterwarnings("ignore", "Style includes a parameter")
            matplotlib.style.use(style)
    except OSError:
        remedy = suggestion(style, matplotlib.style.available)
        raise InputError(
            f"figures.style: this Matplotlib has no style {style!r}. {remedy}"
        ) from None


def _read_sheet(text: str) -> dict[str, Any]:
    """Read a style sheet strictly. Matplotlib's own reader skips a bad line."""
    settings: Any = mpl.RcParams()
    for number, line in enumerate(text.splitlines(), 1):
        content = re.sub(r'("[^"]*")|#.*', r"\1", line).strip()
        if not content:
            continue
        fault = f"figures.style: line {number} of the style sheet, {line.strip()!r},"
        key, colon, value = (part.strip() for part in content.partition(":"))
        if not colon:
            raise InputError(f"{fault} has no colon. Write it like 'font.size: 9'.")
        if key not in mpl.rcParams:
            guess = suggestion(key, mpl.rcParams).partition("Choose from")[0]
            raise InputError(f"{fault} names no setting of Matplotlib's. {guess}Mend or remove it.")
        try:
            settings[key] = re.sub(r'^"(.*)"$', r"\1", value)
        except (ValueError, TypeError, RuntimeError) as error:
            cause = str(error).rstrip(".")
            hint = " A # starts a comment, so write colours without it." if "#" in line else ""
            raise InputError(
                f"{fault} has a bad value: {cause}.{hint} Mend or remove it."
            ) from None
    return dict(settings)


def _limit_font_sizes() -> None:
    """Cap the type, and keep apart the two tick labels at a corner."""
    settings: Any = mpl.rcParams
    largest = MAX_POINTS_PER_INCH * settings["figure.figsize"][0]
    for key in _FONT_SIZES:
        points = FontProperties(size=settings[key]).get_size_in_points()
        settings[key] = min(points, largest)
    clearance = 0.65 * settings["ytick.labelsize"]  # how far a label hangs below its tick
    settings["xtick.major.pad"] = max(settings["xtick.major.pad"], clearance)


def _check_font() -> None:
    """Refuse a font that is missing, for which Matplotlib would take another."""
    try:
        findfont(FontProperties(), fallback_to_default=False)
    except ValueError:
        settings: Any = mpl.rcParams
        families = settings["font.family"]
        names = [name for family in families for name in settings.get(f"font.{family}", [family])]
        raise InputError(
            f"figures.style: Matplotlib finds no font {' or '.join(names)}. Install it, or name "
            "another in the style sheet, such as STIXGeneral or DejaVu Serif."
        ) from None


def _check_tex() -> None:
    """Typeset one label in each format, which tries TeX, its packages and the style's preamble."""
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "error $h$")
    with explaining_tex_failures():
        for suffix in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=suffix)


@contextmanager
def explaining_tex_failures() -> Iterator[None]:
    """Turn a failure to typeset labels with TeX into a message with the remedy."""
    try:
        yield
    except (RuntimeError, FileNotFoundError, LookupError, ValueError) as error:
        if not mpl.rcParams["text.usetex"]:
            raise
        lines = str(error).splitlines() or [type(error).__name__]
        cause = next((line for line in lines if line.startswith("! ")), lines[0])
        cause = textwrap.shorten(cause.strip("! ."), 75)  # TeX breaks its lines within a word
        raise InputError(
            f"figures.style: the style sets text.usetex, but TeX failed: {cause}. "
            "Install TeX (on Debian: texlive-latex-extra, cm-super and dvipng) and the packages of "
            "text.latex.preamble, or set 'text.usetex: False' and 'mathtext.fontset: cm'."
        ) from None
