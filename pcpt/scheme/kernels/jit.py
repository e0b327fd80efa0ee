"""How kernels are compiled and cached."""

import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import event

from pcpt._files import digest, source_digest


def _cache_folder() -> str:
    """One folder for each state of the kernels' source, and each processor.

    numba alone would serve stale code once a callee in another file changes, and unlike
    machines that share a home folder would race for the same index files.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pcpt"
    key = digest(
        source_digest(["scheme/kernels/*.py"]),
        numba.__version__,
        platform.python_version(),
        llvmlite.binding.get_host_cpu_name(),
    )
    return str(Path(os.environ.get("PCPT_CACHE_DIR") or home) / key)


_CACHE_FOLDER = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    # "contract" allows fused multiply-adds and, unlike full fast-math, keeps NaN.
    return _compile(function, {"contract"})


def summing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return _compile(function, {"contract", "reassoc"})


def _compile(function: Callable[..., Any], flags: set[str]) -> Any:
    options = {"nogil": True, "fastmath": flags, "error_model": "numpy"}
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@contextmanager
def compile_clock() -> Iterator[list[float]]:
    """On exit the list holds the seconds spent compiling kernels or loading them."""
    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        yield seconds
