"""Writes a parsed formula as TeX, for a document that loads amsmath and amssymb."""

from collections.abc import Callable

from pcpt.report.maths.parser import Node, Words, is_script
from pcpt.report.maths.symbols import FONTS, Symbol


def to_tex(nodes: list[Node], escape: Callable[[str], str]) -> str:
    """Write the nodes afresh, so that none of a user's own TeX is copied. `escape` is for text."""

    def sequence(nodes: list[Node]) -> str:
        base = "{}" if nodes and is_script(nodes[0]) else ""
        return base + "".join(map(single, nodes))

    def group(nodes: list[Node]) -> str:
        # TeX drops the braces around one accented symbol, so its script could meet a second one.
        guard = "{}" if nodes and is_script(nodes[-1]) else ""
        return f"{{{sequence(nodes)}{guard}}}"

    def single(node: Node) -> str:
        if isinstance(node, Symbol):
            ends_in_a_name = node.tex.startswith("\\") and node.tex[-1].isalpha()
            if node.role == "space":
                return node.tex + "{}"  # a base for any script that follows
            return node.tex + " " if ends_in_a_name else node.tex
        if isinstance(node, Words):
            text = rf"\textnormal{{{escape(node.text)}}}"
            return rf"\operatorname{{{text}}}" if node.is_operator else text
        if node.name == "{":
            return group(node.arguments[0])
        if node.name == r"\left":
            left, content, right = map(sequence, node.arguments)
            return rf"\left{left}{content}\right{right}"
        if node.name == r"\sqrt":
            index, radicand = node.arguments
            option = f"[{group(index)}]" if index else ""
            return rf"\sqrt{option}{group(radicand)}"
        command = node.name + "".join(map(group, node.arguments))
        # Within an accent, amsmath reads a font's argument as if it had no braces.
        return f"{{{command}}}" if node.name in FONTS else command

    return sequence(nodes)
