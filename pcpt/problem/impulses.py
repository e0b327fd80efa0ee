"""Interventions that move the state at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient


@dataclass(frozen=True)
class Impulses:
    """At any time the controller may move the state, for a reward.

    Args:
        choices: a list, `Interval` or `Box`. The two functions get one of them as `a`.
        target: where the state goes; it may name `t`, `x`, `a` and `regime`.
        reward: what that earns, with the same arguments. With sense="min" it is a cost. An
            infinitely bad one forbids the move.
    """

    choices: Any
    target: Any
    reward: Any


class Moves(NamedTuple):
    choices: Any
    target: Coefficient
    reward: Coefficient

    def uses(self, name: str) -> bool:
        return self.target.uses(name) or self.reward.uses(name)


def read_impulses(given: Any, read: Callable[..., Coefficient], forbidden: float) -> Moves | None:
    if given is None:
        return None
    if not isinstance(given, Impulses) or given.choices is None:
        raise InputError(
            f"impulses is {given!r}. Give pcpt.Impulses(choices, target=..., reward=...)."
        )
    control_sets.discretise(given.choices, 2, "impulses.choices")
    if control_sets.is_unbounded(given.choices):
        raise InputError(
            f"impulses.choices is {given.choices!r}, but every node tries every choice, so they "
            "need finite bounds. Give a range that holds the best ones."
        )
    return Moves(
        given.choices,
        read("impulses.target", given.target, kind="vector"),
        read("impulses.reward", given.reward, may_be=forbidden),
    )
