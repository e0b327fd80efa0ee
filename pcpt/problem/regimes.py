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

    def rates(self, regime: int, x: np.ndarray, t: float, a: Any) -> np.ndarray:
        """(regime, point): of switching from this one to each other; 0 to itself."""
        table = self.coefficient(x.shape[1:], t=t, x=x, a=a)
        row, rates = table[regime], np.array(table[regime])
        rates[regime] = 0
        unbalanced = np.abs(row.sum(axis=0)) > 1e-6 * np.abs(row).sum(axis=0)
        faulty = unbalanced | (rates < 0).any(axis=0)
        if faulty.any() and (admissible := self.coefficient.admissible):
            # The rest of a row need not sum to 0 once its infinite entries have been dropped.
            is_allowed = admissible(x.shape[1:], t=t, x=x, a=a) != 0
            rates[:, faulty & ~is_allowed] = 0
            faulty &= is_allowed
        if faulty.any():
            point = int(faulty.argmax())
            named = {"t": t, "x": x[:, point], "a": a}
            place = format_place(**{n: named[n] for n in self.coefficient.arguments})
            is_transposed = np.allclose(table.sum(axis=0), 0) and (rates >= 0).all()
            raise InputError(
                f"regimes has the row {row[:, point].tolist()} for regime {regime}"
                f"{place and ' at '}{place}. Entry [i][j] is the rate of switching from i to j, "
                "and not a probability: it must be 0 or more, and each row must sum to 0."
                + " Its columns do, so transpose it."
                * bool(is_transposed)
            )
        return rates
