"""Remedies for the slips that people make in writing a problem."""

import functools
import inspect
import math
import re
from typing import Any, TypeVar

from pcpt.basics.errors import InputError, suggestion

Instance = TypeVar("Instance")

_REQUIRED = ("horizon", "domain", "payoff")
_SYNONYMS = {
    "diffusion sigma vol noise variance": "volatility: that is σ itself, not σ² or σ² / 2",
    "mu b dynamics": "drift",
    "t maturity expiry time": "horizon",
    "terminal terminal_value terminal_condition g initial": "payoff",
    "discount discount_rate rate r": "driver, as in driver=lambda y: -rate * y",
    "reward running_reward running_cost cost source f generator": "driver",
    "boundary boundary_values boundary_condition dirichlet": "exterior",
    "neumann periodic constrained constraints": "sides",
    "region": "inside",
    "ergodic": "average=True",
    "singular": "pushes",
    "arrivals intensity": "jumps=pcpt.Arrivals(rate, size)",
    "bounds": "domain",
    "american exercise stopping": "obstacle, as in obstacle=payoff",
    "actions": "controls",
}
_NOT_FOR_ARRAYS = re.compile(
    "truth value|arrays can be converted|only integer scalar|cannot be interpreted as an integer"
    "|axis \\d+ is out of bounds|must be real number"
)


class WrongName(InputError, TypeError):
    """It is a TypeError too, as Python's own would be."""


def with_name_hints(cls: type[Instance]) -> type[Instance]:
    """Make a class's `__init__` explain a wrong or missing name. Its signature stays visible."""
    initialise = cls.__init__
    known = list(inspect.signature(cls).parameters)

    @functools.wraps(initialise)
    def check_and_initialise(self: Instance, /, *positional: Any, **named: Any) -> None:
        _check_names(positional, named, known)
        initialise(self, **named)

    cls.__init__ = check_and_initialise  # type: ignore[assignment, method-assign]
    return cls


def _check_names(positional: tuple[Any, ...], named: dict[str, Any], known: list[str]) -> None:
    if positional:
        raise WrongName("Problem takes its arguments by name. Write horizon=, domain= and payoff=.")
    for name in (name for name in named if name not in known):
        meant = next((own for words, own in _SYNONYMS.items() if name.lower() in words.split()), "")
        remedy = f"Write {meant}." if meant else suggestion(name, known)
        raise WrongName(f"Problem has no argument {name!r}. {remedy}")
    is_stationary = isinstance(named.get("horizon"), float) and named["horizon"] == math.inf
    for name in _REQUIRED:
        if name not in named and not (name == "payoff" and is_stationary):
            raise WrongName(f"Problem lacks {name}. It needs horizon, domain and payoff.")


def hint_for(error: Exception, flat: str, dimension: int) -> str:
    """For an exception in a user's function."""
    text = str(error)
    if isinstance(error, NameError):
        return "Define that name, import it, or make it an argument of the function."
    if isinstance(error, AttributeError | ImportError | KeyError):
        return "Check that name's spelling."
    if "functools.partial" in text:
        return "In an event, u is a function: write u(x) for its values."
    if _NOT_FOR_ARRAYS.search(text):
        return (
            "It is called with NumPy arrays: use np.maximum, np.where and np.exp, not max, if and "
            "math.exp."
        )
    if isinstance(error, IndexError) or "unpack" in text or "subscriptable" in text:
        state = "x has no components" if "x" in flat else f"x has x[0] to x[{dimension - 1}]"
        return f"Check its indices: {state}, and a has them only for a Box or a list of tuples."
    if "broadcast" in text or "shape" in text or "mismatch" in text:
        return "Its arguments hold many points at once, so it must work entry by entry."
    return "Mend the function at that line."
