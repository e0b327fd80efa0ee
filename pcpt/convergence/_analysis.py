"""Classify a refinement series, then estimate its order, its limit and a band around that."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from pcpt._errors import InputError, non_negative, positive
from pcpt.convergence._triple import Triple, fit

Verdict = Literal["converging", "oscillating", "diverging", "converged", "inconclusive"]

_ROUND_OFF = 16 * sys.float_info.epsilon
_LEAST_ORDER = 0.05  # below it, a limit cannot be told from a logarithmic drift
_GCI_SAFETY = 1.25


@dataclass(frozen=True)
class Analysis:
    """What cannot be estimated is None.

    Attributes:
        verdict: the kind of series.
        reason: why, as a phrase.
        order: observed on the three finest levels; negative if the increments grow.
        limit: Richardson's extrapolation to step 0.
        band: the true limit is expected in limit ± band.
        gci: the grid convergence index of the finest level: relative, with safety factor 1.25.
        asymptotic: whether the last two triples of levels agree; None with only one triple.
    """

    verdict: Verdict
    reason: str
    order: float | None = None
    limit: float | None = None
    band: float | None = None
    gci: float | None = None
    asymptotic: bool | None = None


def analyse(steps: Iterable[float], values: Iterable[float], noise: float = 0.0) -> Analysis:
    """Judge `values`, computed with the step sizes `steps` (in any order), as the step goes to 0.

    `noise` bounds the error of each value that does not come from the step, such as that of an
    iteration's tolerance. Round-off is always allowed for.
    """
    h, u = _levels(steps, values)
    noise = non_negative("noise", noise)
    if not all(map(math.isfinite, u)):
        return Analysis("inconclusive", "a value is not finite")
    if len(u) < 3:
        return Analysis("inconclusive", "an order needs three levels")
    noise += _ROUND_OFF * max(map(abs, u[-3:]))
    sizes = [abs(fine - coarse) for coarse, fine in pairwise(u)]
    if sizes[-1] <= 2 * noise:
        # One vanishing increment may be chance, so the one before it still counts.
        band = max(6 * noise, sizes[-2] / 4)
        return Analysis("converged", "the last increment is at the noise floor", None, u[-1], band)
    if sizes[-2] <= 2 * noise:
        return Analysis("inconclusive", "the values stood still and then moved again")

    triples = [
        fit(h[i : i + 3], u[i : i + 3]) if min(sizes[i : i + 2]) > 2 * noise else None
        for i in range(max(len(u) - 5, 0), len(u) - 2)
    ]
    last = triples[-1]
    assert last is not None
    if last.order < _LEAST_ORDER:
        return _without_limit(last, sizes)
    error = abs(last.limit - u[-1])
    gci = _GCI_SAFETY * error / abs(u[-1]) if u[-1] else None
    asymptotic = _agree(triples[-2], last) if len(triples) > 1 else None
    if last.alternates:
        band = error + max(2 * sizes[-1], sizes[-2] / 2) + 2 * noise
        reason = "the increments change sign"
        return Analysis("oscillating", reason, last.order, last.limit, band, gci, asymptotic)
    amplification = ((last.gain + 1) / (last.gain - 1)) ** 2
    band = _band(h, u, triples, bool(asymptotic)) + amplification * noise
    reason = {
        True: "successive triples of levels agree",
        False: "successive triples of levels disagree, so the band is widened",
        None: "three levels cannot confirm the order, so the band is wide",
    }[asymptotic]
    return Analysis("converging", reason, last.order, last.limit, band, gci, asymptotic)


def _levels(steps: Iterable[float], values: Iterable[float]) -> tuple[list[float], list[float]]:
    """Coarsest first."""
    try:
        h, u = [float(s) for s in steps], [math.nan if v is None else float(v) for v in values]
    except (TypeError, ValueError) as error:
        raise InputError(f"steps and values must be lists of numbers: {error}.") from None
    if len(h) != len(u):
        raise InputError(f"There are {len(h)} steps and {len(u)} values. Give one value a step.")
    levels = sorted(zip((positive("Each step", s) for s in h), u, strict=True), reverse=True)
    for (coarse, _), (fine, _) in pairwise(levels):
        if coarse - fine <= 1e-9 * coarse:
            raise InputError(f"The step {fine:g} occurs twice. Give each level once.")
    return [step for step, _ in levels], [value for _, value in levels]


def _without_limit(last: Triple, sizes: Sequence[float]) -> Analysis:
    if sizes[-1] < 0.2 * max(sizes):
        return Analysis("inconclusive", "the increments fell, and then stopped falling")
    if last.alternates and last.order > -_LEAST_ORDER:
        return Analysis("oscillating", "the increments change sign and do not shrink")
    if last.order > 1e-3:
        return Analysis("inconclusive", "the increments shrink too slowly to extrapolate")
    return Analysis("diverging", "the increments do not shrink", min(last.order, 0.0))


def _agree(earlier: Triple | None, later: Triple) -> bool:
    if earlier is None or earlier.alternates != later.alternates:
        return False
    return abs(earlier.order - later.order) <= 0.1 * later.order and earlier.order > _LEAST_ORDER


def _band(
    h: Sequence[float], u: Sequence[float], triples: Sequence[Triple | None], asymptotic: bool
) -> float:
    """The factors are calibrated on the synthetic series of benchmarks/bands.py."""
    last = triples[-1]
    assert last is not None
    error, increment = abs(last.limit - u[-1]), abs(u[-1] - u[-2])
    limits = [t.limit if t and not t.alternates else math.nan for t in triples]
    drifts = [abs(later - earlier) for earlier, later in pairwise(limits)]
    if asymptotic:
        # Two triples can agree by chance; a third, where there is one, guards against that.
        before = min(drifts[-2] / 2, error) if len(drifts) > 1 else 0.0
        return max(4 * drifts[-1], 0.02 * error, error if math.isnan(before) else before)

    # A high order that is not confirmed may come from errors that cancel on one level.
    ratio = h[-2] / h[-1]
    doubt = max(3.2 * error, 1.25 * increment / (ratio**2 - 1))
    if len(triples) == 1:
        return doubt
    if not drifts[-1] < 3 * doubt:
        expected = abs(u[-2] - u[-3]) / (h[-3] / h[-2]) ** 2
        return max(doubt, increment / (ratio - 1), expected)
    return max(min(doubt, 6 * drifts[-1]), 1.5 * drifts[-1])
