"""The generator of the Markov chain that switches between regimes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place

_FORM = "Give a square table of rates whose rows sum to 0, such as [[-6, 6], [9, -9]]."


class Generator:
    """`read` makes a coefficient of it, and `place` is anywhere that it may be called."""

    def __init__(self, given: Any, read: Callable[..., Coefficient], place: dict[str, Any]) -> None:
        if isinstance(given, np.ndarray):
            given = given.tolist()
        table = read("regimes", given).call_reporting(place)
        try:
            self.count = len(table)
            is_square = self.count > 0 and all(len(row) == self.count for row in table)
        except TypeError:
            is_square = False
        if not is_square:
            shown = "gives no such table" if callable(given) else f"is {given!r}"
            raise InputError(f"regimes {shown}. {_FORM}")
        self.coefficient = read("regimes", given, kind="matrix", dimension=self.count)


def rates_from(
    regime: int, generator: Coefficient, times: np.ndarray, x: np.ndarray, a: Any
) -> np.ndarray:
    """The checked rates (time or 1, regime, point) from one regime to each other; 0 to itself."""
    table = generator.over_time(times, x=x, a=a)
    rows = table[:, regime]
    rates = np.array(rows)
    rates[:, regime] = 0
    is_unbalanced = np.abs(rows.sum(axis=1)) > 1e-6 * np.abs(rows).sum(axis=1)
    is_faulty = is_unbalanced | (rates < 0).any(axis=1)
    if is_faulty.any() and generator.admissible:
        # The rest of a row need not sum to 0 once its infinite entries have been dropped.
        is_allowed = generator.admissible.over_time(times, x=x, a=a) != 0
        rates *= (is_allowed | ~is_faulty)[:, None]
        is_faulty &= is_allowed
    if is_faulty.any():
        time, point = np.argwhere(is_faulty)[0]
        named = {"t": times[time], "x": x[:, point], "a": a}
        place = format_place(**{name: named[name] for name in generator.arguments})
        is_transposed = np.allclose(table[time].sum(axis=0), 0) and (rates >= 0).all()
        hint = " Its columns do, so transpose it." if is_transposed else ""
        raise InputError(
            f"regimes has the row {rows[time, :, point].tolist()} for regime {regime}"
            f"{place and ' at '}{place}. Entry [i][j] is the rate of switching from i to j, "
            f"and not a probability: it must be 0 or more, and each row must sum to 0.{hint}"
        )
    return rates
