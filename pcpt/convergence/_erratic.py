"""Allows for a part of the error that is bounded, but does not fall evenly with the step."""

from collections.abc import Sequence
from dataclasses import replace

from pcpt.convergence._analysis import Analysis

_AMPLIFIED = 3  # Richardson's extrapolation at second order amplifies it by 8 / 3


def with_erratic(found: Analysis, values: Sequence[float], bounds: Sequence[float]) -> Analysis:
    """`values` and the `bounds` on that part come coarsest first."""
    if len(values) < 3 or not bounds[-1]:
        return found
    change, earlier = abs(values[-1] - values[-2]), abs(values[-2] - values[-3])
    is_explained = change <= bounds[-1] + bounds[-2] and earlier <= 2 * (bounds[-2] + bounds[-3])
    if is_explained and (found.doubt or not found.asymptotic):
        return Analysis(
            "converged",
            "the changes are within what a free boundary's place in its cell explains",
            limit=values[-1],
            band=max(change, earlier / 2) + _AMPLIFIED * bounds[-1],
        )
    return (
        found if found.band is None else replace(found, band=found.band + _AMPLIFIED * bounds[-1])
    )
