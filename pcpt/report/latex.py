"""Text, numbers and the layout of tables for pdflatex."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from pcpt.report.blocks import Cell, Table
from pcpt.report.markup import as_plain, convert, symbol
from pcpt.report.maths.parser import parse
from pcpt.report.maths.tex import to_tex

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " mathrm{o} pi rho varsigma sigma tau upsilon varphi chi psi omega"
_MATHEMATICS = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True))
_MATHEMATICS |= dict(
    zip(
        "ΓΔΘΛΞΠΣΦΨΩ",
        ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"],
        strict=True,
    )
)
_MATHEMATICS |= dict(
    zip(
        "±×≤≥≈≠→∞·µ",
        ["pm", "times", "leq", "geq", "approx", "neq", "to", "infty", "cdot", "mu"],
        strict=True,
    )
)
_REPLACEMENTS = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{character: rf"\ensuremath{{\{name}}}" for character, name in _MATHEMATICS.items()},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": r"\ensuremath{-}",
    "\u00a0": "~",
    "\n": " ",
    "\t": " ",
}
_PUNCTUATION = "–—‘’“”…€"
_MISSING_FROM_T1 = "ĦħĸĿŀŉŦŧſ"
_PAGE_EMS, _COLUMN_EMS = 54, 18
_LONGEST_NAME, _LONGEST_WORD, _LINES_ON_A_PAGE = 16, 24, 38


def escape(text: str) -> str:
    """Text that prints as it stands. A word too long for a table's cell may break."""
    return " ".join(map(_word, unicodedata.normalize("NFC", text).split(" ")))


def _word(word: str) -> str:
    if len(word) > _LONGEST_WORD:
        return r"\allowbreak{}".join(_pieces(word))
    whole = "".join(_pieces(word))
    return whole.replace("_", r"_\allowbreak{}") if len(word) > _LONGEST_NAME else whole


def _pieces(word: str) -> Iterator[str]:
    for start in range(0, len(word), 8):
        yield "".join(map(_character, word[start : start + 8])).replace("--", "-{}-")


def _character(character: str) -> str:
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    is_latin = " " <= character <= "~" or (
        "¡" <= character <= "ž" and character not in _MISSING_FROM_T1
    )
    if is_latin or character in _PUNCTUATION:
        return character
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return (
        "".join(map(_character, plain))
        if plain.strip() and plain != character
        else " "
        if character.isspace()
        else f"{{[}}U+{ord(character):04X}{{]}}"
    )


def number(text: str) -> str:
    """For mathematics mode."""
    power = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    return power.replace("%", r"\%").replace(",", "{,}")


def cell(entry: Cell) -> str:
    return f"${number(entry.text)}$" if entry.is_number else rich(entry.text)


def rich(text: str) -> str:
    """Convert text that has mathematics in it."""

    def of_math(tex: str) -> str:
        tex = tex.replace(r"\half", r"{\textstyle\frac12}").replace(r"\tr ", r"\mathrm{tr}\,")
        return f"${tex}$"

    def of_formula(tex: str) -> str:
        return f"${to_tex(parse(tex), escape)}$"

    return convert(text, escape, of_math, of_formula)


def heading(name: str) -> str:
    if len(as_plain(name)) > 12 and " " in name and name == as_plain(name):
        return r"\shortstack[r]{" + r"\\".join(map(escape, name.rsplit(" ", 1))) + "}"
    return rich(symbol(name))


def widths(table: Table) -> list[int]:
    """In em, of the columns that wrap; 0 for the others. Together they share what a page leaves."""
    lengths = table.lengths
    plain = [
        cells for cells, length in zip(table.columns.values(), lengths, strict=True) if not length
    ]
    room = (
        _PAGE_EMS
        - len(lengths)
        - sum(max(len(as_plain(c.text)) for c in own) / 1.8 for own in plain)
    )
    room = min(room, _COLUMN_EMS) if len(lengths) == 2 else room
    roots = [length**0.5 for length in lengths]
    return [round(min(root**2 / 2, max(room * root / (sum(roots) or 1), 9))) for root in roots]


def parts(table: Table) -> list[range]:
    """Of its rows, each of which fits a page."""
    starts, lines, sizes = [0], 0, widths(table)
    for index, row in enumerate(table.rows):
        pairs = zip(row, sizes, strict=True)
        own = 1 + max(
            int(len(as_plain(entry.text)) / (1.5 * size)) if size else 0 for entry, size in pairs
        )
        if (lines := lines + own) > _LINES_ON_A_PAGE and index:
            starts, lines = [*starts, index], own
    return [range(*ends) for ends in pairwise([*starts, len(table.rows)])]


def code_line(line: str) -> str:
    line = line.expandtabs(4)
    return "~" * min(len(line) - len(line.lstrip()), 24) + escape(line.strip()[:400])
