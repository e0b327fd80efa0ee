"""Text with mathematics in it, for HTML, Matplotlib and the terminal.

Mathematics is a small part of TeX between two private characters. Those are taken out of all that
users wrote, so their text stays text. Only `captions.py` marks formulas of theirs.
"""

import html
import re
from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from pcpt.basics.text import show
from pcpt.report.maths.html import to_html
from pcpt.report.maths.parser import NotUnderstood, parse
from pcpt.report.maths.plain import to_plain

_OPEN = "\ue000"
_CLOSE = "\ue001"
_BY_USER = "\ue002"  # follows _OPEN in a formula from a caption
_MARKS = re.compile(f"[{_OPEN}{_CLOSE}{_BY_USER}]")
_NAMES = "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau"
_NAMES += " varphi chi psi omega Gamma Delta"
_GREEK = _NAMES.split()
_SYMBOLS = {"dt": r"\Delta t", "eps": r"\varepsilon", "epsilon": r"\varepsilon", "phi": r"\varphi"}


def math(tex: str) -> str:
    return f"{_OPEN}{tex}{_CLOSE}"


def formula(tex: str) -> str:
    """Mark a user's formula. It must be one that `maths.parser.parse` understands."""
    return math(_BY_USER + tex)


def symbol(name: str) -> str:
    """A setting or a parameter, in its one spelling."""
    if name in _SYMBOLS or name in _GREEK:
        return math(_SYMBOLS.get(name, f"\\{name}"))
    if name == "at x":
        return f"at {math('x')}"
    if bound := re.fullmatch("([A-Za-z])_(max|min)", name):
        return math(rf"{bound[1]}_{{\mathrm{{{bound[2]}}}}}")
    return math(name) if re.fullmatch("[A-Za-z]", name) else name


def rounded(number: float, digits: int = 2) -> str:
    """Within a sentence."""
    if 1e-3 <= abs(number) < 1e4 or not number:
        return f"{float(f'{number:.{digits}g}'):g}"
    mantissa, power = f"{number:.{digits - 1}e}".split("e")
    return math(rf"{float(mantissa):g}\times ".removeprefix(r"1\times ") + f"10^{{{int(power)}}}")


def described(values: dict[str, Any]) -> str:
    return ", ".join(f"{symbol(n)}\u00a0=\u00a0{show(value, n)}" for n, value in values.items())


def without_markup(data: Any) -> Any:
    if isinstance(data, dict):
        return {without_markup(key): without_markup(item) for key, item in data.items()}
    if isinstance(data, list):
        return [without_markup(item) for item in data]
    return _MARKS.sub("", data) if isinstance(data, str) else data


def convert(
    text: str,
    of_text: Callable[[str], str],
    of_math: Callable[[str], str],
    of_formula: Callable[[str], str],
) -> str:
    """Convert text, our own mathematics and users' formulas, each by its function."""
    converted = []
    for index, part in enumerate(re.split(f"[{_OPEN}{_CLOSE}]", text)):
        if index % 2 == 0:
            converted.append(of_text(part))
        elif part.startswith(_BY_USER):
            converted.append(of_formula(part.removeprefix(_BY_USER)))
        else:
            converted.append(of_math(part))
    return "".join(converted)


def as_html(text: str) -> Markup:
    def of_math(tex: str) -> str:
        return f'<span class="math">{_html(tex)}</span>'

    return Markup(convert(text, html.escape, of_math, of_math))


def number_as_html(text: str) -> Markup:
    power = re.sub(r"e\+?(-?)0*(\d+)$", r"×10<sup>\1\2</sup>", html.escape(text))
    return Markup(power.replace("-", "−"))


def as_plain(text: str) -> str:
    """Convert text for the terminal or a CSV file. Our own symbols have their indices inline."""

    def of_math(tex: str) -> str:
        tex = re.sub(r"_\{\\mathrm\{(\w+)\}\}", r"\\_\1", tex)
        return html.unescape(re.sub("<.*?>", "", _html(tex)))

    return convert(text, lambda part: part.replace("\u00a0", " "), of_math, _plain_formula)


def as_label(text: str) -> str:
    """For Matplotlib, which would read a user's $ as mathematics, and hide a label after a _."""
    label = convert(text, lambda part: part.replace("$", r"\$"), "${}$".format, _plain_formula)
    return " " * label.startswith("_") + label


def _plain_formula(tex: str) -> str:
    return to_plain(parse(tex))


def _html(tex: str) -> str:
    try:
        return to_html(parse(tex))
    except NotUnderstood:
        return html.escape(tex)
