"""The regimes: the generator of their Markov chain, and the costs of switching between them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place

_FORMS = {
    "regimes": "Give a square table of rates whose rows sum to 0, such as [[-6, 6], [9, -9]].",
    "switching": "Give a square table of costs with 0 on its diagonal, such as [[0, 4], [0.5, 0]].",
}


def read_table(
    name: str, given: Any, read: Callable[..., Coefficient], place: dict[str, Any]
) -> Coefficient | None:
    """Read a table with a row and a column for each regime. It may be called at `place`."""
    if given is None:
        return None
    if isinstance(given, np.ndarray):
        given = given.tolist()
    table = read(name, given).call_reporting(place)
    try:
        is_square = len(table) > 0 and all(len(row) == len(table) for row in table)
    except TypeError:
        is_square = False
    if not is_square:
        shown = "gives no such table" if callable(given) else f"is {given!r}"
        raise InputError(f"{name} {shown}. {_FORMS[name]}")
    return read(name, given, kind="matrix", dimension=len(table))


def count_regimes(rates: Coefficient | None, costs: Coefficient | None) -> int:
    if rates and costs and rates.dimension != costs.dimension:
        raise InputError(
            f"regimes has {rates.dimension} rows, but switching has {costs.dimension}. Both need a "
            "row and a column for each regime."
        )
    return table.dimension if (table := rates or costs) else 1


def checked_costs(costs: Coefficient, t: float, x: np.ndarray) -> np.ndarray:
    """Return the costs (from, to, point) of switching, of which no loop may earn."""
    table = costs(x.shape[1:], t=t, x=x)
    regimes = np.arange(len(table))
    staying = table[regimes, regimes]
    if (is_odd := np.isfinite(staying) & (staying != 0)).any():
        raise InputError(
            f"switching has {staying[is_odd][0]:g} on its diagonal. {_FORMS['switching']}"
        )
    cheapest = table.copy()
    cheapest[regimes, regimes] = np.inf
    for via in regimes:  # Floyd and Warshall's algorithm
        cheapest = np.minimum(cheapest, cheapest[:, via, None] + cheapest[via])
    loops = cheapest[regimes, regimes]
    if (earns := loops < -1e-12 * np.abs(table[np.isfinite(table)]).max(initial=0)).any():
        regime, point = np.argwhere(earns)[0]
        named = {"t": t, "x": x[:, point]}
        place = format_place(**{name: named[name] for name in costs.arguments})
        raise InputError(
            f"switching has a loop from regime {regime} back to it that earns{place and ' at '}"
            f"{place}, so the value is infinite. Its entries are costs, whatever the sense: make "
            "those of every loop add up to 0 or more."
        )
    return table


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
