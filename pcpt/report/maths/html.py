"""Writes a parsed formula as HTML, which the report's style sheet lays out."""

import html
import re

from pcpt.report.maths.parser import BOTH_SCRIPTS, Command, Node, Words
from pcpt.report.maths.spacing import spaced
from pcpt.report.maths.symbols import ACCENTS, FRACTIONS, Symbol

_SCRIPT_TAGS = {"_": "sub", "^": "sup"}


def to_html(nodes: list[Node]) -> str:
    """Write the nodes with all their text escaped."""
    return spaced(_with_stacked_scripts(nodes), _single)


def _with_stacked_scripts(nodes: list[Node]) -> list[Node]:
    stacked: list[Node] = []
    for node in nodes:
        pair = [*stacked[-1:], node]
        scripts = {part.name: part for part in pair if isinstance(part, Command)}
        if scripts.keys() == _SCRIPT_TAGS.keys():
            stacked[-1] = Command(BOTH_SCRIPTS, [[scripts["_"]], [scripts["^"]]])
        else:
            stacked.append(node)
    return stacked


def _single(node: Node) -> str:
    if isinstance(node, Words):
        return html.escape(node.text)
    if isinstance(node, Symbol):
        text = html.escape(node.text)
        return f"<var>{text}</var>" if node.role == "variable" else text
    return _command(node.name, [to_html(argument) for argument in node.arguments])


def _command(name: str, arguments: list[str]) -> str:
    first = arguments[0]
    if name in _SCRIPT_TAGS:
        tag = _SCRIPT_TAGS[name]
        tight = re.sub(r" ([^\w\s<>]|&[lg]t;) ", r"\1", first)
        return f"<{tag}>{tight}</{tag}>"
    if name == BOTH_SCRIPTS:
        return f'<span class="scripts">{first}{arguments[1]}</span>'
    if name in FRACTIONS:
        return f'<span class="fraction"><span>{first}</span><span>{arguments[1]}</span></span>'
    if name == r"\sqrt":
        index = f"<sup>{first}</sup>" if first else ""
        return f'{index}<span class="radical">√</span><span class="overline">{arguments[1]}</span>'
    if name == r"\left":
        return "".join(part for part in arguments if part != ".")
    if name == r"\overline":
        return f'<span class="overline">{first}</span>'
    if name in ACCENTS:
        # The accent must share an element with its letter to stand above it.
        return re.sub(r"((?:</\w+>)*)$", ACCENTS[name] + r"\1", first, count=1)
    if name in (r"\mathrm", r"\mathsf", r"\mathbf"):
        first = re.sub("</?var>", "", first)
    return f"<b>{first}</b>" if name in (r"\mathbf", r"\boldsymbol") else first
