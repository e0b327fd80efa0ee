"""One limit and one band for a sweep that refines several axes, each against all of the others.

At the corner where every axis is finest, each axis gives a correction by its own series. The limit
is the corner's value plus their sum. That is exact if the errors add, and the band allows for
their products by the mixed differences at the corner.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pcpt.study.reading.sweep import Sweep

Series = dict[str, Any]
_UNSETTLED_SAFETY = 4.0  # times the recent increments of an axis with no limit, as in a budget
_PRODUCT_SAFETY = 2.0
_MOST_INCREMENTS = 4.0  # that the error of an axis is taken to be, in a product of two


class _Correction(NamedTuple):
    """What removing one source of error adds to the corner's value."""

    size: float
    band: float
    increments: float  # the source's error, over its last increment
    offset: int  # from the corner's run to that of the next coarser level


def joint_limits(
    sweep: Sweep, series: list[Series], values: dict[int, list[float]]
) -> list[dict[str, Any]]:
    """One for each point and each choice of what is not refined. `values` are those of each run."""
    if len(sweep.axes) < 2:
        return []
    groups: dict[str, list[Series]] = {}
    for line in series:
        if line["leading"]:
            others = {n: value for n, value in line["fixed"].items() if n not in sweep.axes}
            groups.setdefault(repr((others, line["at"])), []).append(line)
    points = [sweep.observable.at(index) for index in range(len(sweep.observable.points))]
    joints = []
    for lines in groups.values():
        main = lines[0]
        is_whole = [line["axis"] for line in lines] == list(sweep.axes)
        if is_whole and main["band"] is not None and all(len(line["runs"]) for line in lines):
            point = points.index(main["at"])
            joint = _joint(lines, {run: numbers[point] for run, numbers in values.items()})
            fixed = {n: value for n, value in main["fixed"].items() if n not in sweep.axes}
            joints += [{"fixed": fixed, "at": main["at"]} | joint] if joint else []
    return joints


def _joint(lines: list[Series], values: dict[int, float]) -> dict[str, Any] | None:
    corner = lines[0]["runs"][-1]
    # An axis whose finest entry is 0, as c may be, has no error there, and no level on the corner.
    to_correct = [line for line in lines if line["runs"][-1] == corner]
    is_finest = all(line["is_whole"] for line in lines)
    if not is_finest or any(len(line["runs"]) < 2 for line in to_correct):
        return None
    corrections = [_correction(line) for line in to_correct]
    band = sum(correction.band for correction in corrections)
    for first, second in combinations(corrections, 2):
        cell = [
            corner + first.offset,
            corner + second.offset,
            corner + first.offset + second.offset,
        ]
        if cell[-1] not in values:
            return None
        mixed = values[corner] - values[cell[0]] - values[cell[1]] + values[cell[2]]
        band += _PRODUCT_SAFETY * abs(mixed) * first.increments * second.increments
    removed = {name for line in lines for name in (line["refines"], *line.get("tied", []))}
    return {
        "limit": values[corner] + sum(correction.size for correction in corrections),
        "band": band,
        "run": corner,
        "axes": [line["axis"] for line in lines],
        "corrections": {
            line["axis"]: {"size": correction.size, "band": correction.band}
            for line, correction in zip(to_correct, corrections, strict=True)
        },
        "left_out": [source for source in lines[0]["left_out"] if source not in removed],
    }


def _correction(line: Series) -> _Correction:
    increments = np.abs(np.diff(line["values"]))
    offset = line["runs"][-2] - line["runs"][-1]
    if line["band"] is None:
        band = _UNSETTLED_SAFETY * increments[-2:].max() + 2 * line["noise"]
        return _Correction(0.0, band, 1.0, offset)
    size = line["limit"] - line["values"][-1]
    ratio = abs(size) / increments[-1] if increments[-1] else 0.0
    return _Correction(size, line["band"], min(ratio, _MOST_INCREMENTS), offset)
