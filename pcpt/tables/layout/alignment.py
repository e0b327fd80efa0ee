"""Puts the words of a table that only spaces part into columns, or refuses to."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pcpt.tables.formats import spaced
from pcpt.tables.formats.spaced import Piece
from pcpt.tables.headings import is_summary
from pcpt.tables.layout import spaced_headings
from pcpt.tables.layout.blocks import Block, known_names
from pcpt.tables.layout.short_rows import around_derived
from pcpt.tables.layout.spans import Span, completed, overlap, spans_of, width_of
from pcpt.tables.notation import is_missing, is_number
from pcpt.tables.rows import Row, TableError

Cut = Callable[[str], list[Piece]]
_REMEDY = "Part the columns by commas, or line them up with two spaces between them."


def aligned(block: Block) -> Block:
    """By the first way to cut the body whose columns the headings fit."""
    ways: list[Cut] = [spaced.cells_with_remarks, spaced.cells]
    if not any(_holds_several(p.text) for row in block.body for p in spaced.phrases(row.spaced)):
        ways.insert(0, spaced.phrases)
    if heading := max(reversed(block.above), key=known_names, default=None):
        for names, body in _attempts(heading.spaced, block.body, ways):
            if names:
                doubt = f"Guess: the headings are {' | '.join(names)}. {_REMEDY}"
                doubts = [doubt] * spaced_headings.may_be_miscut(heading.spaced, names)
                above = [replace(heading, cells=names)]
                return _placed(replace(block, above=above, doubts=doubts), body)
    body = [spaced.cells_with_remarks(row.spaced) for row in block.body]
    if heading and _is_meant_as_heading(heading):
        raise TableError(
            heading.place,
            f"the headings {heading.text!r} cannot be matched to the {width_of(body)} columns "
            f"below. {_REMEDY}",
        )
    doubts = [f"Guess: {heading.place} holds no headings. {_REMEDY}"] if heading else []
    return _placed(replace(block, above=[], doubts=doubts), body)


def _attempts(
    heading: str, rows: list[Row], ways: list[Cut]
) -> Iterator[tuple[list[str] | None, list[list[Piece]]]]:
    """From the surest way to the least sure."""
    body = [spaced.words(row.spaced) for row in rows]
    yield spaced_headings.by_super_columns(heading, body), body
    for match in (spaced_headings.by_count, spaced_headings.by_position):
        for cut in ways:
            body = [cut(row.spaced) for row in rows]
            yield match(heading, body), body
    if body := completed([ways[0](row.spaced) for row in rows]):
        yield spaced_headings.by_position(heading, body), body


def _holds_several(phrase: str) -> bool:
    parts = [piece.text for piece in spaced.words(phrase)]
    numbers = sum(is_number(part) or is_missing(part) for part in parts)
    return numbers > 1 and not is_number(phrase)


def _is_meant_as_heading(row: Row) -> bool:
    return len(row.cells) > 1 and 2 * known_names(row) >= len(row.cells) and not row.numbers


def _placed(block: Block, body: list[list[Piece]]) -> Block:
    width, spans = width_of(body), spans_of(body)
    names = block.above[0].cells if block.above else []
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
    return replace(block, body=rows)


def _under(pieces: list[Piece], spans: list[Span] | None, width: int) -> list[str] | None:
    """The cells of an incomplete row, if each stands under one column of its own."""
    cells = [""] * width
    if spans is None:
        return [pieces[0].text, *cells[1:]] if len(pieces) == 1 else None
    for piece in pieces:
        columns = [i for i, span in enumerate(spans) if overlap(piece, span) > 0]
        if len(columns) != 1 or cells[columns[0]]:
            return None
        cells[columns[0]] = piece.text
    return cells
