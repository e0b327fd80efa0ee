"""Matches headings that may hold spaces to columns that spaces part."""

import re
from functools import partial
from itertools import pairwise

from pcpt.tables.formats import spaced
from pcpt.tables.formats.spaced import Piece
from pcpt.tables.headings import DERIVED_ROLES, STEP_ROLES, Role, role_of
from pcpt.tables.layout.spans import Span, overlap, spans_of, width_of
from pcpt.tables.layout.super_columns import holds_rates, numbers_levels

_TWO_WORDS = re.compile(
    r"(?:l[_^]?(?:\d|inf\w*|∞|oo)|h[_^]?1|max\w*|abs\w*|rel\w*|rms|energy|est\w*)\.?"
    r" (?:err\w*\.?|norm)"
    r"|(?:conv|obs|est)\w*\.? (?:order|rate)"
    r"|(?:cpu|run|wall|solve|comp\w*\.?|elapsed|total) time"
    r"|(?:option|put|call|computed|numerical|exact|reference) (?:price|value|solution)"
    r"|.* (?:[(\[].*|of)|of .*"
)


def by_super_columns(line: str, body: list[list[Piece]]) -> list[str] | None:
    """Match headings that also span unnamed rates. Those get blanks, as under a merged cell."""
    words = spaced.words(line)
    if len({len(row) for row in body}) > 1 or any(role_of(w.text) in DERIVED_ROLES for w in words):
        return None
    columns = [[piece.text for piece in column] for column in zip(*body, strict=True)]
    starts = [i for i, texts in enumerate(columns) if i == 0 or not holds_rates(texts)]
    spans = spans_of(body)
    if len(starts) == len(columns) or (spans and _above(words, spans)):
        return None
    groupings = [starts]
    if numbers_levels(columns[0]):
        groupings.append([start for start in starts if start != 1])
    # Words come last, since "n cells" is one name even where the count allows two.
    for pieces in (spaced.phrases(line), spaced.joined(words, _are_one_heading), words):
        for firsts in groupings:
            if len(pieces) == len(firsts) and _stand_over(pieces, firsts, spans):
                names = {first: piece.text for first, piece in zip(firsts, pieces, strict=True)}
                return [names.get(column, "") for column in range(len(columns))]
    return None


def _stand_over(pieces: list[Piece], firsts: list[int], spans: list[Span] | None) -> bool:
    """Return whether each heading is over its own columns, if the columns line up at all."""
    if spans is None:
        return True
    ranges = pairwise([*firsts, len(spans)])
    groups = [(spans[first][0], spans[end - 1][1]) for first, end in ranges]
    return all(
        max(groups, key=partial(overlap, piece)) == group
        for piece, group in zip(pieces, groups, strict=True)
    )


def _are_one_heading(left: str, right: str) -> bool:
    return _are_one_name(left, right) or (left in ("n", "#") and role_of(right) in STEP_ROLES)


def by_count(line: str, body: list[list[Piece]]) -> list[str] | None:
    """The first way to cut the line that gives a name for each column."""
    width, words = width_of(body), spaced.words(line)
    labels = [row[0].text for row in body]
    has_index = numbers_levels(labels)
    for pieces in (spaced.phrases(line), spaced.joined(words, _are_one_name), words):
        names = [piece.text for piece in pieces]
        if len(names) == width:
            return names
        is_frame = has_index and len(names) == width - 1 > 1
        if is_frame and (pieces[0].start >= body[0][0].end or line.startswith('"')):
            return ["", *names]
    return None


def by_position(line: str, body: list[list[Piece]]) -> list[str] | None:
    spans = spans_of(body)
    if spans is None:
        return None
    return _above(spaced.phrases(line), spans) or _above(spaced.words(line), spans)


def may_be_miscut(line: str, names: list[str]) -> bool:
    """Whether two names, such as `Swap value`, may be one, and another column have none."""
    return any(
        f"{left} {right}" in line
        and role_of(left) is Role.UNKNOWN
        and (role_of(right) is not Role.UNKNOWN or len(spaced.phrases(line)) > 1)
        for left, right in pairwise(filter(None, names))
    )


def _are_one_name(left: str, right: str) -> bool:
    both = f"{left} {right}"
    is_step = role_of(both) in STEP_ROLES and min(len(left), len(right)) > 1
    return is_step or bool(_TWO_WORDS.fullmatch(both.lower()))


def _above(pieces: list[Piece], spans: list[Span]) -> list[str] | None:
    """Each piece goes to the nearest column, and every column needs one."""
    names = [""] * len(spans)
    for piece in pieces:
        overlaps = [overlap(piece, span) for span in spans]
        if sum(length > 0 for length in overlaps) > 1:
            return None
        nearest = overlaps.index(max(overlaps))
        so_far = names[nearest]
        if role_of(so_far) is not Role.UNKNOWN and not _are_one_name(so_far, piece.text):
            return None
        names[nearest] = f"{names[nearest]} {piece.text}".strip()
    return names if all(names[1:]) and len(names) > 1 else None
