"""Payoffs that several models share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import pcpt


def choose(name: str, value: Any, options: dict[Any, Any]) -> Any:
    if value not in options:
        raise pcpt.InputError(f"{name} is {value!r}. Give one of {', '.join(map(repr, options))}.")
    return options[value]


def vanilla(kind: str, price: Any, strike: Any) -> np.ndarray:
    return np.maximum(choose("kind", kind, {"call": 1, "put": -1}) * (price - strike), 0)


def calls(price: Any, strikes: Sequence[float], amounts: Sequence[float], discount: Any = 1) -> Any:
    """A portfolio of calls, with the strikes discounted."""
    if len(strikes) != len(amounts):
        raise pcpt.InputError(
            f"strikes is {strikes} and amounts {amounts}. Give one amount a strike."
        )
    pairs = zip(strikes, amounts, strict=True)
    return sum(amount * np.maximum(price - discount * strike, 0) for strike, amount in pairs)


def far_from_strike(
    kind: str, price: Any, forward: Any, strike: Any, bond: Any, american: bool
) -> Any:
    """An option's value where it is sure to end in or out of the money."""
    held = vanilla(kind, price * forward, strike * bond)
    return np.maximum(held, vanilla(kind, price, strike)) if american else held
