"""Writes a parsed formula as one line of Unicode, for the terminal."""

import re

from pcpt.report.maths.parser import Command, Node
from pcpt.report.maths.spacing import spaced
from pcpt.report.maths.symbols import ACCENTS, FRACTIONS

_RAISED = str.maketrans("0123456789+−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_LOWERED = str.maketrans("0123456789+−", "₀₁₂₃₄₅₆₇₈₉₊₋")


def to_plain(nodes: list[Node]) -> str:
    """Write the nodes with the brackets that one line needs, as in (a + b)/2."""
    return spaced(nodes, _single).replace("\u202f", " ")


def _single(node: Node) -> str:
    if not isinstance(node, Command):
        return node.text
    arguments = [to_plain(argument) for argument in node.arguments]
    first = arguments[0]
    if node.name in ("_", "^"):
        return _script(node.name, first)
    if node.name in FRACTIONS:
        return f"({_bracketed(first)}/{_bracketed(arguments[1])})"
    if node.name == r"\sqrt":
        index = _script("^", first) if first else ""
        return f"{index}√{_bracketed(arguments[1])}"
    if node.name == r"\left":
        return "".join(part for part in arguments if part != ".")
    if node.name in ACCENTS:
        return _bracketed(first) + ACCENTS[node.name]
    return first


def _script(place: str, text: str) -> str:
    text = re.sub(r" ([^\w\s]) ", r"\1", text)
    if re.fullmatch("[0-9+−]+", text):
        return text.translate(_RAISED if place == "^" else _LOWERED)
    return place + _bracketed(text)


def _bracketed(text: str) -> str:
    """Put brackets around all but one symbol, with its numeric power, or one number."""
    return text if re.fullmatch(r"[0-9.]+|.[⁰¹²³⁴⁵⁶⁷⁸⁹]*", text) else f"({text})"
