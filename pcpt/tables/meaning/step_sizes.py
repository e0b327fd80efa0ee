"""From the numbers in the step's column to step sizes."""

import math
import re
from typing import NamedTuple

from pcpt.tables.headings import Role, may_count_all_axes, plain, says_what_it_counts
from pcpt.tables.ladders import is_ladder, settle_upwards
from pcpt.tables.layout.table import Column
from pcpt.tables.meaning.digits import roundings
from pcpt.tables.meaning.step_kind import kind_of
from pcpt.tables.notation import Number, tidy
from pcpt.tables.rows import TableError
from pcpt.tables.series import Request

_OFFSETS = {"cells": 0, "nodes": -1, "interior": 1}  # from a count to the number of gaps
_EXACTLY = 1e-9
_MOST_LEVELS = 500


class Steps(NamedTuple):
    sizes: list[float]
    reading: str
    notes: list[str]


def step_sizes(column: Column, numbers: list[Number], values: list[float], ask: Request) -> Steps:
    notes: list[str] = []
    amounts, is_grid = _along_one_axis(column, numbers, ask, notes)
    for amount, cell in zip(amounts, column.cells, strict=True):
        if not math.isfinite(amount):
            raise _no_step(column, cell.place, cell.text, 0)
    kind, doubts = kind_of(column, amounts, values, is_grid, ask)
    notes += doubts
    if ask.dimension and kind in ("size", "level"):
        raise TableError(
            column.cells[0].place,
            f"--dimension is for counts, but {column.name} is read as a {kind}. "
            "Leave it out, or name the column of counts with --count.",
        )
    if kind == "level":
        return _levels(column, amounts, values, notes)
    _require_above(0, column, amounts)
    if kind == "size":
        return Steps(_unrounded(column, amounts, numbers, notes), "the step", notes)

    dimension = 1 if is_grid else ask.dimension or 1
    counts = [amount ** (1 / dimension) for amount in amounts]
    offset = _OFFSETS[kind] if kind in _OFFSETS else _offset(column, counts, notes)
    _require_above(max(-offset, 0), column, counts)
    if not (is_grid or ask.dimension) and _may_be_total(column, counts):
        notes.append(
            f"Guess: {column.name} counts along one axis. If it counts a whole mesh, give "
            "--dimension 2 or --dimension 3, and the order is that many times as high; "
            "--dimension 1 confirms the guess."
        )
    count = "n" if dimension == 1 else f"n^(1/{dimension})"
    gaps = f"({count} {'-' if offset < 0 else '+'} 1)" if offset else count
    reading = "a count, so the step is its reciprocal"
    if gaps != "n":
        reading = f"a count n, so the step is 1 / {gaps}"
    return Steps([1 / (n + offset) for n in counts], reading, notes)


def _along_one_axis(
    column: Column, numbers: list[Number], ask: Request, notes: list[str]
) -> tuple[list[float], bool]:
    """Of a grid such as 32x64 or 32^2, the first axis that is refined."""
    powers = [re.fullmatch(r"(\d+)\^([23])", tidy(text)) for text in column.texts]
    if all(powers) and len({power[2] for power in powers if power}) == 1:
        return [float(power[1]) for power in powers if power], True
    if any(len(number.factors) == 1 for number in numbers):
        return [number.factors[0] for number in numbers], False
    if ask.dimension and ask.dimension > 1:
        return [math.prod(number.factors) for number in numbers], False
    axes = [list(axis) for axis in zip(*(number.factors for number in numbers), strict=True)]
    first, *others = [axis for axis in axes if len(set(axis)) > 1] or axes
    if any(
        abs(axis[-1] * first[0] - axis[0] * first[-1]) > 0.1 * axis[0] * first[-1]
        for axis in others
    ):
        notes.append(
            f"Guess: the axes of {column.name} are refined at different rates, and the order is "
            f"that in the first. --dimension {len(axes)} takes their mean."
        )
    return first, True


def _levels(column: Column, levels: list[float], values: list[float], notes: list[str]) -> Steps:
    first = min(levels)
    if max(levels) - first > _MOST_LEVELS:
        raise TableError(
            column.cells[0].place,
            f"{column.name} runs from {first:g} to {max(levels):g}, which is too far for levels "
            "that halve the step. Give --count or --kind size.",
        )
    # Reports on a grid convergence index call their finest grid 1.
    is_reversed = column.role is not Role.LEVEL and settle_upwards(levels, values) is False
    way = "down" if is_reversed else "up"
    if column.halves_step:
        notes.append(
            "No column holds steps. The printed orders show that each row halves the step."
        )
    else:
        notes.append(
            f"Guess: each level {way} in {column.name} halves the step. The order rests on that; "
            "the limit needs only a constant ratio. Add a column of steps, or give --count or "
            "--kind size, to settle it."
        )
    ratio = 2.0 if is_reversed else 0.5
    return Steps(
        [ratio ** (level - first) for level in levels], "levels that halve the step", notes
    )


def _offset(column: Column, counts: list[float], notes: list[str]) -> int:
    """Meshes are refined by a constant ratio, which shows what was counted."""
    stated = "nodes" if column.role is Role.NODES else "cells"
    distinct = sorted(set(counts))
    fitting = [
        kind
        for kind, offset in _OFFSETS.items()
        if is_ladder([n + offset for n in distinct], _EXACTLY)
    ]
    if not fitting or stated in fitting or says_what_it_counts(column.heading):
        return _OFFSETS[stated]
    kind = fitting[0]
    gaps = {"cells": "n", "nodes": "n - 1", "interior": "n + 1"}[kind]
    notes.append(
        f"Guess: a count n in {column.name} means {gaps} gaps, since those grow by a constant "
        f"ratio. --kind {kind} confirms it; --kind {stated} denies it."
    )
    return _OFFSETS[kind]


def _may_be_total(column: Column, counts: list[float]) -> bool:
    distinct = sorted(set(counts))
    return may_count_all_axes(column.heading) or (
        len(distinct) > 1 and distinct[-1] > 3 * distinct[-2] and "t" not in plain(column.heading)
    )


def _unrounded(
    column: Column, sizes: list[float], numbers: list[Number], notes: list[str]
) -> list[float]:
    """Steps such as 0.125, 0.063 and 0.031 are halvings that were rounded for print."""
    halvings = [round(math.log2(sizes[0]) - math.log2(size)) for size in sizes]
    if len(set(halvings)) < max(len(sizes), 3) or max(map(abs, halvings)) > _MOST_LEVELS:
        return sizes
    scaled = [size * 2.0**n for size, n in zip(sizes, halvings, strict=True)]
    slack = [r * 2.0**n * (1 + _EXACTLY) for r, n in zip(roundings(numbers), halvings, strict=True)]
    low = max(x - s for x, s in zip(scaled, slack, strict=True))
    high = min(x + s for x, s in zip(scaled, slack, strict=True))
    if low > high or not _EXACTLY < max(scaled) / min(scaled) - 1 < 0.06:
        return sizes
    notes.append(
        f"Guess: {column.name} holds exact halvings, rounded for print. "
        "Write the steps with more digits to settle it."
    )
    return [(low + high) / 2 / 2.0**n for n in halvings]


def _require_above(least: float, column: Column, amounts: list[float]) -> None:
    for amount, cell in zip(amounts, column.cells, strict=True):
        if amount <= least:
            raise _no_step(column, cell.place, cell.text, least)


def _no_step(column: Column, place: str, text: str, least: float) -> TableError:
    return TableError(
        place,
        f"{column.name} is {text!r}. Give a finite number above {least:g}. If decimal commas "
        "split a number, separate the columns with semicolons.",
    )
