"""Ranges, which stand for lists: {from, to, count}, {from, halvings} and {from, doublings}."""

from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, whole
from pcpt.basics.limits import enforce
from pcpt.study.reading.text.formula import evaluate

_KEYS = {"from", "to", "count", "halvings", "doublings"}
_MOST_HALVINGS = 60
_DIGITS = 13  # rounding to so many makes the 0.15 of a range equal to a typed 0.15


def is_range(given: Any) -> bool:
    """Whether a mapping is meant as a range, rightly written or not."""
    return isinstance(given, dict) and "from" in given and len(_KEYS & set(given)) > 1


def expand_range(given: dict[str, Any]) -> list[str]:
    """The entries of a range, as they would have been typed."""
    keys = set(given) - {"from"}
    if keys == {"to", "count"}:
        count = whole("count", evaluate(given["count"]), 2)
        enforce("RUNS", count, "the range has {} entries", "Lower count")
        first = evaluate(given["from"])
        last = evaluate(given["to"])
        size = max(abs(first), abs(last)) or 1.0
        places = _DIGITS - int(np.ceil(np.log10(size)))
        inner = np.linspace(first, last, count)[1:-1].tolist()
        return [repr(value) for value in (first, *(round(v, places) + 0.0 for v in inner), last)]
    if keys in ({"halvings"}, {"doublings"}) and isinstance(given["from"], str):
        (key,) = keys
        times = whole(key, evaluate(given[key]), 0)
        if times > _MOST_HALVINGS:
            raise InputError(f"{key} is {times}. Give at most {_MOST_HALVINGS}.")
        operator = "/" if key == "halvings" else "*"
        start = given["from"].replace(",", ".") if "(" not in given["from"] else given["from"]
        return [given["from"], *(f"({start}){operator}{2**n}" for n in range(1, times + 1))]
    raise InputError(
        f"{given} is no range. Write {{from: 0.1, to: 0.4, count: 7}}, {{from: 4, halvings: 3}} "
        "or {from: 50, doublings: 3}."
    )
