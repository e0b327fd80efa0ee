"""What is derived from the user's functions is remembered during one call of pcpt, and no longer.

A function may read a parameter from outside, which can change between two calls.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Subject = TypeVar("Subject")
Result = TypeVar("Result")

# Each entry holds its subject beside the result, so that no other object can get the subject's id.
Memo = dict[tuple[Callable[..., Any], int], tuple[object, Any]]
_memo: ContextVar[Memo | None] = ContextVar("memo", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Keep the results of `remembered` until the outermost such block ends. It also decorates."""
    outer = _memo.get()
    token = _memo.set({} if outer is None else outer)
    try:
        yield
    finally:
        _memo.reset(token)


def remembered(function: Callable[[Subject], Result], subject: Subject) -> Result:
    """Return `function(subject)`, which is computed only once within `remembering`."""
    memo = _memo.get()
    if memo is None:
        return function(subject)
    key = (function, id(subject))
    if key not in memo:
        memo[key] = (subject, function(subject))
    return memo[key][1]
