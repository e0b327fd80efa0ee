"""How kernels are compiled and cached."""

import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from pcpt._files import digest, source_digest


def _cache_folder() -> str:
    """One folder for each state of the kernels' source, and each processor.

    numba alone would serve stale code once a callee in another file changes, and unlike
    machines that share a home folder would race for the same index files.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pcpt"
    key = digest(
        source_digest(["scheme/compiled/*.py", "scheme/**/*_kernel.py"]),
        numba.__version__,
        platform.python_version(),
        llvmlite.binding.get_host_cpu_name(),
    )
    return str(Path(os.environ.get("PCPT_CACHE_DIR") or home) / key)


_CACHE_FOLDER = _cache_folder()


class _Locator(caching.UserProvidedCacheLocator):
    """Keeps a cached kernel in that folder, wherever pcpt is installed."""

    def get_cache_path(self) -> str:
        return _CACHE_FOLDER

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        locator = cls(function, file)
        locator.ensure_cache_path()
        return locator


class _Cache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all of its compiler and SciPy, which takes half a second."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a numba that loads in another way, or a cache that cannot be read
            return super().load_overload(signature, context)


# "contract" allows fused multiply-adds and, unlike full fast-math, keeps NaN.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# These are called by other kernels alone, and cached as part of them.
kernel = numba.njit(**_OPTIONS, no_cpython_wrapper=True)
summing_kernel = numba.njit(
    **_OPTIONS | {"fastmath": {"contract", "reassoc"}}, no_cpython_wrapper=True
)


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls, always with the same types.

    Processes that compile it at once then write the same files, so their race does no harm.
    """
    dispatcher, users_locators = (
        numba.njit(**_OPTIONS)(function),
        numba.config.CACHE_LOCATOR_CLASSES,
    )
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
    try:
        with suppress(OSError):  # with no folder to write to, every process compiles
            dispatcher._cache = _Cache(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    return dispatcher


@contextmanager
def compile_clock() -> Iterator[list[float]]:
    """On exit the list holds the seconds spent compiling kernels or loading them."""
    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        yield seconds
