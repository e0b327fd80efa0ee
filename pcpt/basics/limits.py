"""Bounds on size, which turn a typing slip into a refusal instead of a frozen machine."""

import os

from pcpt.basics.errors import InputError

DEFAULTS = {
    "RUNS": 20_000,
    "NODES": 50_000_000,
    "CONTROLS": 20_000,
    "STEPS": 100_000_000,
    "NODE_STEPS": 1e13,
    "MEMORY_MB": 32_000,
    "FILE_MB": 2,
    "FORMULA_DEPTH": 50,
}


def limit(name: str) -> float:
    text = os.environ.get(f"PCPT_MAX_{name}")
    if text is None:
        return DEFAULTS[name]
    try:
        return float(text)
    except ValueError:
        raise InputError(f"PCPT_MAX_{name} is {text!r}. Set it to a number, or unset it.") from None


def enforce(name: str, amount: float, what: str, remedy: str) -> None:
    """Refuse `amount` above the limit. `what` has a {} for the amount."""
    if not amount <= limit(name):
        raise InputError(
            f"{what.replace('{}', _count(amount))}, above the limit of {_count(limit(name))}. "
            f"{remedy}, or raise the limit with the environment variable PCPT_MAX_{name}."
        )


def _count(amount: float) -> str:
    if amount > 1e300:  # an integer may be too large for a float
        return "over 1e+300"
    return f"{amount:,.0f}" if 10 <= amount < 1e9 else f"{amount:.3g}"
