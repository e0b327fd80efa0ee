"""Cuts a line at its spaces, and remembers where each piece stood."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pcpt.tables.markup import visible
from pcpt.tables.notation import UNIT, is_missing, is_number

_INSIDE_NUMBER = r" (?:[x×*·/±=]|\+/-) (?=[-+−]?[\d.])"
_WORD = re.compile(
    rf'"[^"]*"|\$[^$ ][^$]*(?<! )\$(?![^ ])|\([^()]*\)(?![^ ])'
    rf"|(?:[^ ]|(?<=\w){_INSIDE_NUMBER}|(?<=\d) (?=(?:{UNIT})(?![^ ])))+"
)
_PHRASE = re.compile(r"[^ ]+(?: [^ ]+)*")


class Piece(NamedTuple):
    text: str
    start: int
    end: int


def words(line: str) -> list[Piece]:
    return _pieces(_WORD, line)


def phrases(line: str) -> list[Piece]:
    """Parted by two spaces or more."""
    return _pieces(_PHRASE, line)


def cells(line: str) -> list[Piece]:
    """Words, but a label of several words is one cell."""
    return joined(words(line), lambda left, right: _is_label(left) and _is_label(right))


def cells_with_remarks(line: str) -> list[Piece]:
    """A remark in brackets, such as an order after an error, stays with its number."""
    return joined(cells(line), lambda _, right: right.startswith("(") and not is_number(right))


def joined(pieces: list[Piece], belong: Callable[[str, str], bool]) -> list[Piece]:
    """Joins the neighbours that are one space apart and belong together."""
    result: list[Piece] = []
    for index, piece in enumerate(pieces):
        if (
            index
            and piece.start - result[-1].end == 1
            and belong(pieces[index - 1].text, piece.text)
        ):
            last = result.pop()
            piece = Piece(f"{last.text} {piece.text}", last.start, piece.end)
        result.append(piece)
    return result


def _pieces(pattern: re.Pattern[str], line: str) -> list[Piece]:
    return [Piece(visible(match[0].strip('"')), *match.span()) for match in pattern.finditer(line)]


def _is_label(text: str) -> bool:
    return not (is_number(text) or is_missing(text))
