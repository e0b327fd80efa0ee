"""The threads of one solve."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

Result = TypeVar("Result")


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        """Results in order; of several errors, the first item's is raised."""
        if self._pool is None:
            return list(map(function, items))
        context = copy_context()  # The threads share what the solve remembers.
        return list(self._pool.map(lambda item: context.copy().run(function, item), items))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
