"""Classify a refinement series, then estimate its order, its limit and a band around that."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from pcpt.basics.errors import InputError, non_negative, positive
from pcpt.convergence._known_orders import confirmed, eliminate
from pcpt.convergence._triple import Triple, fit

Verdict = Literal["converging", "oscillating", "diverging", "converged", "inconclusive"]

_ROUND_OFF = 16 * sys.float_info.epsilon
_LEAST_ORDER = 0.05  # below it, a limit cannot be told from a logarithmic drift
_GCI_SAFETY = 1.25
_TOO_HIGH = 0.5  # by which an observed order may pass the highest that theory gives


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
            With `orders`, whether four or more levels bear them out.
        known_orders: those of the given orders that the limit was extrapolated with.
        doubt: a reason to distrust the band itself.
    """

    verdict: Verdict
    reason: str
    order: float | None = None
    limit: float | None = None
    band: float | None = None
    gci: float | None = None
    asymptotic: bool | None = None
    known_orders: tuple[float, ...] | None = None
    doubt: str | None = None


def analyse(
    steps: Iterable[float],
    values: Iterable[float],
    noise: float = 0.0,
    *,
    orders: Iterable[float] | float | None = None,
) -> Analysis:
    """Judge `values`, computed with the step sizes `steps` (in any order), as the step goes to 0.

    `noise` bounds the error of each value that does not come from the step, such as that of an
    iteration's tolerance. Round-off is always allowed for.

    `orders` are the powers of the step that theory allows in the error, such as (1, 2). They are
    used in place of the observed order, unless the data contradict them.
    """
    h, u = _levels(steps, values)
    noise, known = non_negative("noise", noise), _read_orders(orders)
    if not all(map(math.isfinite, u)):
        return Analysis("inconclusive", "a value is not finite")
    if len(u) < 3:
        return Analysis("inconclusive", "an order needs three levels")
    if max(map(abs, u)) > 1e290:
        return Analysis("inconclusive", "the values are too large to extrapolate")
    noise += _ROUND_OFF * max(map(abs, u[-3:]))
    fitted = _with_observed_order(h, u, noise)
    if not known or fitted.verdict == "converged":
        return fitted
    return _with_known_orders(h, u, noise, known, fitted)


def _with_known_orders(
    h: list[float], u: list[float], noise: float, orders: list[float], fitted: Analysis
) -> Analysis:
    # What the lowest order would leave, were the last increment small by chance.
    gain = (h[-2] / h[-1]) ** orders[0]
    last = abs(u[-1] - u[-2]) / (gain - 1)
    least = max(last, abs(u[-2] - u[-3]) / gain / (gain - 1))
    if found := confirmed(h, u, noise, orders):
        reason = f"the levels bear out {_named(found.known_orders)}"
        result = replace(fitted, verdict="converging", reason=reason, **found._asdict())
        if len(h) > 3:
            return replace(result, asymptotic=True)
        return replace(result, band=max(found.band, 1.25 * last))
    if fitted.order is None or fitted.limit is None or fitted.band is None:
        return fitted
    is_too_high = fitted.order > orders[-1] + _TOO_HIGH
    if len(h) == 3 and len(orders) > 1 and fitted.verdict == "converging":
        limit, amplification = eliminate(h, u, orders[:2])
        band = max(3.2 * abs(limit - u[-1]), 1.25 * abs(limit - fitted.limit), least)
        reason = f"three levels cannot confirm {_named(orders[:2])}, so the band is wide"
        band += amplification * noise
        result = replace(
            fitted, reason=reason, known_orders=tuple(orders[:2]), limit=limit, band=band
        )
    elif is_too_high:
        result = replace(fitted, band=max(fitted.band, least))
    else:
        reason = f"{fitted.reason}; {_named(orders)} did not fit"
        result = replace(fitted, reason=reason, band=max(fitted.band, last / 4))
    if not is_too_high:
        return result
    doubt = (
        f"the observed order {fitted.order:.2f} is above any that the scheme has, so errors cancel "
        "by chance"
    )
    return replace(result, doubt=doubt, asymptotic=False)


def _named(orders: Sequence[float]) -> str:
    return f"the order{'s' * (len(orders) > 1)} " + " and ".join(f"{p:g}" for p in orders)


def _read_orders(orders: Iterable[float] | float | None) -> list[float]:
    if orders is None:
        return []
    listed = list(orders) if isinstance(orders, Iterable) else [orders]
    known = sorted({positive("Each order", order) for order in listed})
    if known and not _LEAST_ORDER <= known[0] <= known[-1] <= 20:
        raise InputError(f"orders is {orders!r}. Give powers from {_LEAST_ORDER} to 20, as (1, 2).")
    return known


def _with_observed_order(h: list[float], u: list[float], noise: float) -> Analysis:
    sizes = [abs(fine - coarse) for coarse, fine in pairwise(u)]
    if max(sizes) <= 2 * noise:
        doubt = "they are exact, or the grids are all too coarse to differ"
        reason = "the values are equal on every level"
        return Analysis("converged", reason, None, u[-1], 6 * noise, doubt=f"{reason}: {doubt}")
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
    expected = abs(u[-2] - u[-3]) / (h[-3] / h[-2]) ** 2
    if len(triples) == 1:
        return max(3.2 * error, 1.25 * max(increment, expected) / (ratio**2 - 1))
    doubt = max(3.2 * error, 1.25 * increment / (ratio**2 - 1))
    if not drifts[-1] < 3 * doubt:
        return max(doubt, increment / (ratio - 1), expected)
    return max(min(doubt, 6 * drifts[-1]), 1.5 * drifts[-1])
