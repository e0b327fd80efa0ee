"""The spaces that TeX would put around signs, relations and the names of functions."""

from collections.abc import Callable

from pcpt.report.maths.parser import Command, Node, Words, is_script
from pcpt.report.maths.symbols import Symbol


def spaced(nodes: list[Node], write: Callable[[Node], str]) -> str:
    """Write each node, and join them."""
    text = ""
    previous = "opening"  # the role of the latest node that is no script
    for node in nodes:
        role = _role(node)
        if is_script(node):
            text += write(node)
            continue
        is_binary = role == "sign" and previous not in ("opening", "relation", "sign")
        if role == "relation" or is_binary:
            text = f"{text.rstrip(' ')} {write(node)} "
        elif _touch(previous, role):
            text += "\u202f" + write(node)
        else:
            text += write(node)
        previous = role
    return text.replace(": = ", " := ")  # one relation, though TeX has two symbols for it


def _role(node: Node) -> str:
    if isinstance(node, Symbol):
        return node.role
    if isinstance(node, Words) and node.is_operator:
        return "function"
    if isinstance(node, Command) and node.name == r"\left":
        return "fenced"
    return "variable"


def _touch(previous: str, role: str) -> bool:
    """Whether a function's name would run into its neighbour, as in "hlogh"."""
    if previous == "function":
        return role in ("variable", "upright", "function")
    return previous == "variable" and role == "function"
