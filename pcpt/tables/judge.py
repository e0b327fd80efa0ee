"""The analysis of a series that was read from a table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pcpt import convergence
from pcpt.convergence import Analysis
from pcpt.tables.series import Series

_LEAST_ORDER = 0.2  # errors that fall more slowly may be stalling


def judge(
    series: Series, noise: float, orders: Sequence[float] | None
) -> tuple[Analysis, list[str]]:
    """The analysis, and notes on it."""
    result = convergence.analyse(series.steps, series.values, noise, orders=orders)
    if not all(math.isfinite(x or 0) for x in (result.limit, result.band, result.gci)):
        return Analysis("inconclusive", "the values are too large to extrapolate"), []
    if series.are_errors and not orders and all(map(math.isfinite, series.values)):
        return _as_errors(series, result)
    if result.verdict == "converged" and noise and noise == series.rounding:
        return result, ["The printed digits hide any further change. If exact, give --noise 0."]
    return result, []


def _as_errors(series: Series, result: Analysis) -> tuple[Analysis, list[str]]:
    """Errors tend to 0, so two levels give an order, and it is the one that papers print."""
    sizes = [abs(error) for error in series.values[-3:]]
    if len(sizes) < 2 or not all(coarse > fine > 0 for coarse, fine in pairwise(sizes)):
        return result, []
    coarse, fine = series.steps[-2:]
    order = round((math.log(sizes[-2]) - math.log(sizes[-1])) / math.log(coarse / fine), 12)
    floor = (result.limit or 0.0) / series.values[-1] if result.order else 0.0
    if floor > 0.5:
        return result, [
            f"These errors seem not to tend to 0. If they do, the order is {order:.2f}."
        ]
    note = "Read as errors that tend to 0, so the order is that of the two finest levels."
    if result.verdict in ("converging", "oscillating") and result.limit is not None:
        return replace(result, order=order), [note]
    if order < _LEAST_ORDER:
        return result, []
    reason = "the errors fall" + ", but two levels cannot confirm the order" * (len(sizes) == 2)
    return Analysis("converging", reason, order), [note]
