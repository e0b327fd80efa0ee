"""The threads of one solve."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        """Results in order; of several errors, the first item's is raised."""
        return list((self._pool.map if self._pool else map)(function, items))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
