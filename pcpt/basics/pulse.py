"""Lets the caller of a solve hear from it within one step, so that a deadline can end it.

A stationary solve is a single step, which may take many iterations.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener at every `pulse` within this block. It may raise, to end the solve."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def pulse() -> None:
    """Say that another iteration begins."""
    if listener := _listener.get():
        listener()
