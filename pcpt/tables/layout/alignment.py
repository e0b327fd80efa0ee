"""Puts the words of a table that only spaces part into columns, or refuses to."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from pcpt.tables.formats import spaced
from pcpt.tables.formats.spaced import Piece
from pcpt.tables.headings import STEP_ROLES, Role, is_summary, role_of
from pcpt.tables.layout.blocks import Block, known_names
from pcpt.tables.layout.short_rows import around_derived
from pcpt.tables.notation import is_missing, is_number
from pcpt.tables.rows import Row, TableError

Span = tuple[int, int]
_REMEDY = "Part the columns by commas, or line them up with two spaces between them."


def aligned(block: Block) -> Block:
    """By the first way to cut the body whose columns the headings fit."""
    ways: list[Callable[[str], list[Piece]]] = [spaced.cells_with_remarks, spaced.cells]
    if not any(_holds_several(p.text) for row in block.body for p in spaced.phrases(row.spaced)):
        ways.insert(0, spaced.phrases)
    heading = max(reversed(block.above), key=known_names, default=None)
    for by_position in (False, True):
        for cut in ways:
            body = [cut(row.spaced) for row in block.body]
            if heading and (names := _names(heading.spaced, body, by_position)):
                return _placed(block, body, [replace(heading, cells=names)])
    body = [spaced.cells_with_remarks(row.spaced) for row in block.body]
    if heading and _is_meant_as_heading(heading):
        raise TableError(
            heading.place,
            f"the headings {heading.text!r} cannot be matched to the {_width(body)} columns "
            f"below. {_REMEDY}",
        )
    return _placed(block, body, [])


def _holds_several(phrase: str) -> bool:
    parts = [piece.text for piece in spaced.words(phrase)]
    numbers = sum(is_number(part) or is_missing(part) for part in parts)
    return numbers > 1 and not is_number(phrase)


def _is_meant_as_heading(row: Row) -> bool:
    return len(row.cells) > 1 and 2 * known_names(row) >= len(row.cells) and not row.numbers


def _width(body: list[list[Piece]]) -> int:
    """One row that is too long must not pass for the only complete one."""
    counts = Counter(map(len, body))
    widest = max(counts)
    is_stray = counts[widest] == 1 and len(counts) > 1 and len(body[-1]) < widest
    return max(counts.keys() - {widest}) if is_stray else widest


def _spans(body: list[list[Piece]]) -> list[Span] | None:
    """Where the columns stand, if the complete rows line up."""
    width = _width(body)
    complete = [row for row in body if len(row) == width]
    spans = [
        (min(piece.start for piece in column), max(piece.end for piece in column))
        for column in zip(*complete, strict=True)
    ]
    is_padded = any(b.start - a.end > 1 for row in complete for a, b in pairwise(row))
    return spans if is_padded and all(a[1] <= b[0] for a, b in pairwise(spans)) else None


def _names(line: str, body: list[list[Piece]], by_position: bool) -> list[str] | None:
    width, words = _width(body), spaced.words(line)
    if by_position:
        spans = _spans(body)
        return (_above(spaced.phrases(line), spans) or _above(words, spans)) if spans else None
    labels = [row[0].text for row in body]
    has_index = labels in ([str(i + first) for i in range(len(body))] for first in (0, 1))
    for pieces in (spaced.phrases(line), spaced.joined(words, _are_one_name), words):
        names = [piece.text for piece in pieces]
        if len(names) == width:
            return names
        if has_index and len(names) == width - 1 > 1 and pieces[0].start >= body[0][0].end:
            return ["", *names]  # a data frame
    return None


def _are_one_name(left: str, right: str) -> bool:
    if right[:1] in ("(", "[") or "of" in (left, right):
        return True
    if role_of(right) in (Role.ERROR, Role.ORDER) and len(right) > 2:
        qualifier = r"l.{1,3}|h.?1|max\w*|abs\w*|rel\w*|rms|conv\w*|obs\w*|est\w*|energy"
        is_norm = bool(re.fullmatch(qualifier, left.lower().rstrip(".")))
        return is_norm and (role_of(right) is Role.ERROR or role_of(left) is not Role.ERROR)
    if role_of(left) is role_of(right) is Role.COST:
        return right.lower() == "time"
    return role_of(f"{left} {right}") in STEP_ROLES and min(len(left), len(right)) > 1


def _above(pieces: list[Piece], spans: list[Span]) -> list[str] | None:
    """Each piece goes to the nearest column, and every column needs one."""
    names = [""] * len(spans)
    for piece in pieces:
        overlaps = [_overlap(piece, span) for span in spans]
        if sum(overlap > 0 for overlap in overlaps) > 1:
            return None
        nearest = overlaps.index(max(overlaps))
        so_far = names[nearest]
        if role_of(so_far) is not Role.UNKNOWN and not _are_one_name(so_far, piece.text):
            return None
        names[nearest] = f"{names[nearest]} {piece.text}".strip()
    return names if all(names[1:]) and len(names) > 1 else None


def _overlap(piece: Piece, span: Span) -> int:
    return min(piece.end, span[1]) - max(piece.start, span[0])


def _placed(block: Block, body: list[list[Piece]], above: list[Row]) -> Block:
    width, spans = _width(body), _spans(body)
    names = above[0].cells if above else []
    openers = {row[0].text for row in body[:2]}
    rows = []
    for row, pieces in zip(block.body, body, strict=True):
        texts = [piece.text for piece in pieces]
        cells = texts if len(texts) == width else _under(pieces, spans, width)
        has_gap = cells is not None and "" in cells[: len(texts)]
        if len(texts) < width and not has_gap and texts[0] in openers:
            cells = around_derived(texts, names) or cells
        if cells is None and is_summary(texts[0]):
            cells = [texts[0], *([""] * width + texts[1:])[1 - width :]]
        if cells is None:
            raise TableError(
                row.place,
                f"{row.text!r} has {len(texts)} cells where other rows have {width}, and its "
                f"spacing does not show their columns. Write - for a missing cell. {_REMEDY}",
            )
        rows.append(replace(row, cells=cells))
    return replace(block, above=above, body=rows)


def _under(pieces: list[Piece], spans: list[Span] | None, width: int) -> list[str] | None:
    """The cells of an incomplete row, if each stands under one column of its own."""
    cells = [""] * width
    if spans is None:
        return [pieces[0].text, *cells[1:]] if len(pieces) == 1 else None
    for piece in pieces:
        columns = [i for i, span in enumerate(spans) if _overlap(piece, span) > 0]
        if len(columns) != 1 or cells[columns[0]]:
            return None
        cells[columns[0]] = piece.text
    return cells
