"""Where on the line the columns of a table stand."""

from collections import Counter
from itertools import pairwise

from pcpt.tables.formats.spaced import Piece

Span = tuple[int, int]


def width_of(body: list[list[Piece]]) -> int:
    """One row that is too long must not pass for the only complete one."""
    counts = Counter(map(len, body))
    widest = max(counts)
    is_stray = counts[widest] == 1 and len(counts) > 1 and len(body[-1]) < widest
    return max(counts.keys() - {widest}) if is_stray else widest


def spans_of(body: list[list[Piece]]) -> list[Span] | None:
    """Where the columns stand, if the complete rows line up."""
    width = width_of(body)
    complete = [row for row in body if len(row) == width]
    spans = [
        (min(piece.start for piece in column), max(piece.end for piece in column))
        for column in zip(*complete, strict=True)
    ]
    is_padded = any(b.start - a.end > 1 for row in complete for a, b in pairwise(row))
    return spans if is_padded and all(a[1] <= b[0] for a, b in pairwise(spans)) else None


def completed(body: list[list[Piece]]) -> list[list[Piece]]:
    """Where no row is complete, the gaps that run down the whole table still show its columns."""
    spans: list[Span] = []
    for start, end in sorted({(piece.start, piece.end) for row in body for piece in row}):
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(spans[-1][1], end))
        else:
            spans.append((start, end))
    rows = [
        [next((p for p in row if overlap(p, span) > 0), Piece("", *span)) for span in spans]
        for row in body
    ]
    return rows if all(set(old) <= set(new) for old, new in zip(body, rows, strict=True)) else []


def overlap(piece: Piece, span: Span) -> int:
    """Negative if they are apart."""
    return min(piece.end, span[1]) - max(piece.start, span[0])
