"""Parses a formula by recursive descent, and refuses whatever TeX might not accept."""

import re
from collections import deque
from typing import NamedTuple

from pcpt.report.maths import symbols
from pcpt.report.maths.symbols import SYMBOLS, Symbol

# TeX's time grows exponentially with the depth of some commands, and a box's width is limited.
MAX_DEPTH = 8
MAX_LENGTH = 1000
BOTH_SCRIPTS = "_^"  # a writer's name for a subscript and a superscript that it stacks

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_PRIME = SYMBOLS["'"]


class NotUnderstood(ValueError):
    """The formula is malformed, or uses something outside the safe list."""


class Command(NamedTuple):
    r"""A command with its arguments.

    `name` is as in TeX. "{" is a group, and "_" and "^" are the scripts of the node before them.
    \sqrt has its index and its radicand; \left has a delimiter, the content and a delimiter.
    """

    name: str
    arguments: list[list["Node"]]


class Words(NamedTuple):
    """Upright text, or the name of an operator."""

    text: str
    is_operator: bool


Node = Symbol | Command | Words


def parse(tex: str) -> list[Node]:
    """Return the nodes of a formula, or raise NotUnderstood."""
    if len(tex) > MAX_LENGTH or not tex.strip():
        raise NotUnderstood(tex)
    tokens = deque([*_TOKEN.findall(tex.replace("′", "'")), "}"])
    nodes = _sequence(tokens, "}", depth=0)
    if tokens:
        raise NotUnderstood(tex)
    return nodes


def is_script(node: Node) -> bool:
    """Whether the node is a subscript, a superscript or a prime."""
    return node == _PRIME or (isinstance(node, Command) and node.name in ("_", "^", BOTH_SCRIPTS))


def _next(tokens: deque[str]) -> str:
    """Take the next token that is no space."""
    while tokens:
        token = tokens.popleft()
        if not token.isspace():
            return token
    raise NotUnderstood("The formula ends too early.")


def _sequence(tokens: deque[str], end: str, depth: int) -> list[Node]:
    """Parse up to the token `end`, and take that too."""
    nodes: list[Node] = []
    scripts: set[str] = set()  # those that the latest base already has
    while (token := _next(tokens)) != end:
        if token in ("_", "^", "'"):
            place = "_" if token == "_" else "^"
            # TeX joins primes with the superscript that follows them at once.
            if place in scripts and not (place == "^" and nodes[-1] == _PRIME):
                raise NotUnderstood("A symbol has two scripts in one place.")
            scripts.add(place)
        else:
            scripts.clear()
        if token in ("_", "^"):
            nodes.append(Command(token, [_argument(tokens, depth + 1)]))
        else:
            nodes.append(_node(token, tokens, depth))
    return nodes


def _node(token: str, tokens: deque[str], depth: int) -> Node:
    """Parse the symbol, the group or the command that starts with this token."""
    if depth > MAX_DEPTH:
        raise NotUnderstood("The formula is nested too deeply.")
    if token in SYMBOLS:
        return SYMBOLS[token]
    if token == "{":
        return Command(token, [_sequence(tokens, "}", depth + 1)])
    if token in symbols.FRACTIONS:
        return Command(token, [_argument(tokens, depth + 1), _argument(tokens, depth + 1)])
    if token in symbols.ACCENTS:
        return _accented(token, _argument(tokens, depth + 1))
    if token in symbols.FONTS:
        return Command(token, [_argument(tokens, depth + 1)])
    if token in symbols.ALPHABETS:
        return _letters(token, _argument(tokens, depth + 1))
    if token in symbols.WORDS:
        return _words(tokens, is_operator=token == r"\operatorname")
    if token in symbols.SIZES:
        delimiter = _delimiter(tokens)
        text = "" if delimiter.text == "." else delimiter.text
        return Symbol(token + delimiter.tex, text, delimiter.role)
    if token == r"\sqrt":
        return _root(tokens, depth + 1)
    if token == r"\left":
        left = _delimiter(tokens)
        content = _sequence(tokens, r"\right", depth + 1)
        return Command(token, [[left], content, [_delimiter(tokens)]])
    raise NotUnderstood(token)


def _argument(tokens: deque[str], depth: int) -> list[Node]:
    if depth > MAX_DEPTH:
        raise NotUnderstood("The formula is nested too deeply.")
    token = _next(tokens)
    return _sequence(tokens, "}", depth) if token == "{" else [_node(token, tokens, depth)]


def _delimiter(tokens: deque[str]) -> Symbol:
    token = _next(tokens)
    if token not in symbols.DELIMITERS:
        raise NotUnderstood(token)
    return SYMBOLS[token]


def _root(tokens: deque[str], depth: int) -> Command:
    index = []
    token = _next(tokens)
    if token == "[":
        index = _sequence(tokens, "]", depth)
    else:
        tokens.appendleft(token)
    return Command(r"\sqrt", [index, _argument(tokens, depth)])


def _accented(accent: str, base: list[Node]) -> Command:
    """Put an accent on its base. amsmath can stack accents, but fails on others within the base."""
    is_stack = len(base) == 1 and isinstance(base[0], Command) and base[0].name in symbols.ACCENTS
    if _has_accent(base) and not is_stack:
        raise NotUnderstood(accent)
    return Command(accent, [base])


def _has_accent(nodes: list[Node]) -> bool:
    commands = [node for node in nodes if isinstance(node, Command)]
    return any(
        command.name in symbols.ACCENTS or any(map(_has_accent, command.arguments))
        for command in commands
    )


def _letters(font: str, letters: list[Node]) -> Symbol:
    """Set capitals in a calligraphic or blackboard font, which has nothing else."""
    alphabet = symbols.ALPHABETS[font]
    tex = text = ""
    for letter in letters:
        if not isinstance(letter, Symbol) or letter.tex not in alphabet:
            raise NotUnderstood(font)
        # TeX's blackboard font lacks the 1 of an indicator function.
        tex += r"\mathbf{1}" if letter.tex == "1" else f"{font}{{{letter.tex}}}"
        text += alphabet[letter.tex]
    return Symbol(f"{{{tex}}}", text, "upright")


def _words(tokens: deque[str], is_operator: bool) -> Words:
    if _next(tokens) != "{":
        raise NotUnderstood("Text needs braces.")
    text = ""
    while tokens and tokens[0] != "}":
        token = tokens.popleft()
        if token in (r"\,", "\\ ", "~"):
            text += " "
        elif token in (r"\%", r"\_", r"\&", r"\#"):
            text += token[1]
        elif token.startswith(("\\", "{")):
            raise NotUnderstood(token)
        else:
            text += token
    _next(tokens)
    return Words(text, is_operator)
