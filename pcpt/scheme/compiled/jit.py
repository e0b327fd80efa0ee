"""How kernels are compiled and cached."""

import inspect
import os
import pickle
import platform
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, event, serialize
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

from pcpt.basics import compiling
from pcpt.basics.files import atomic, digest, file_digest, kernel_cache

# One folder for each state of the kernels' source, and each processor: numba alone would serve
# stale code once a callee in another file changes.
_CACHE_FOLDER = kernel_cache() / "-".join(
    [
        compiling.kernels_digest(),
        digest(numba.__version__, platform.python_version(), llvmlite.binding.get_host_cpu_name()),
    ]
)


def _folders(*, make: bool) -> Iterator[Path]:
    """The cache, then a temporary one for when that is read-only or full."""
    yield _CACHE_FOLDER
    with suppress(OSError, AttributeError):  # Windows has no getuid
        spare = Path(tempfile.gettempdir(), f"pcpt-{os.getuid()}")
        if make:
            spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # its files are code
            yield spare / digest(str(_CACHE_FOLDER))


class _Files:
    """A kernel's compiled forms, each in a file with a checksum. Any fault means compiling again.

    It replaces numba's index, for which processes race, and whose damage is an error or a crash.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        self._name, self._source = f"{source.stem}.{function.__name__}", file_digest(source)
        self._turn = ExitStack()

    def load(self, key: Any) -> Any:
        """If it is missing, numba compiles and then saves it. One process at a time does so."""
        if (compiled := self._read(key)) is None:
            self._turn.close()
            self._turn.enter_context(compiling.turn(self._path(_CACHE_FOLDER, key)))
            if (compiled := self._read(key)) is not None:
                self._turn.close()
        return compiled

    def _read(self, key: Any) -> Any:
        for folder in _folders(make=False):
            with suppress(OSError):
                checksum, _, content = self._path(folder, key).read_bytes().partition(b"\n")
                if checksum == digest(content).encode():
                    stored_key, compiled = pickle.loads(content)
                    if stored_key == key:
                        return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content = serialize.dumps((key, compiled))
        with self._turn:
            for folder in _folders(make=True):
                with suppress(OSError):
                    with atomic(self._path(folder, key)) as scratch:
                        scratch.write_bytes(digest(content).encode() + b"\n" + content)
                    return

    def _path(self, folder: Path, key: Any) -> Path:
        return folder / f"{self._name}-{digest(str(self._source), str(key))}.nbc"


class _Locator(caching.UserProvidedCacheLocator):
    """numba wants one, and would refuse a folder that it cannot write to."""

    def ensure_cache_path(self) -> None:
        pass

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        users_locators = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = users_locators
        self._cache_file = _Files(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all of its compiler and SciPy, which takes half a second."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a numba that loads in another way
            return super().load_overload(signature, context)


# "contract" allows fused multiply-adds and, unlike full fast-math, keeps NaN.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# A kernel that allocates nothing need not count references to its arrays, and then compiles a fifth
# faster. The option is numba's own, so it is used only if it is there.
_UNCOUNTED = _OPTIONS | ({"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {})

# These are called by other kernels alone, and cached as part of them.
kernel = numba.njit(**_UNCOUNTED, no_cpython_wrapper=True)
summing_kernel = numba.njit(
    **_UNCOUNTED | {"fastmath": {"contract", "reassoc"}}, no_cpython_wrapper=True
)
inlined = numba.njit(**_OPTIONS, inline="always")


def entry(function: Callable[..., Any], options: dict[str, Any] = _UNCOUNTED) -> Any:
    """A kernel that Python calls. It is compiled once for each set of types, and kept on disk."""
    dispatcher = numba.njit(**options)(function)
    with suppress(Exception):  # if numba's private cache has changed, every process compiles
        dispatcher._cache = _Cache(function)
    return dispatcher


def allocating_entry(function: Callable[..., Any]) -> Any:
    return entry(function, _OPTIONS)


class Bound:
    """A kernel with its first arguments, for many calls with further ones of the same types.

    numba's look-up of the types takes as long as a small step, so only the first call has it.
    Nothing checks the later ones: an array of another type or layout would be misread.
    """

    def __init__(self, dispatcher: Any, *first: Any) -> None:
        self._dispatcher = dispatcher
        self._first = first
        self.call: Callable[..., Any] = self._call_checked

    def _call_checked(self, *further: Any) -> Any:
        result = self._dispatcher(*self._first, *further)
        nones = [argument is None for argument in self._first]
        forms = [
            compiled.entry_point
            for types, compiled in self._dispatcher.overloads.items()
            if [kind is numba.none for kind in types[: len(nones)]] == nones
        ]
        kernel = forms[0] if len(forms) == 1 else self._dispatcher
        self.call = partial(kernel, *self._first)
        return result


@contextmanager
def compile_clock() -> Iterator[Callable[[], float]]:
    """Gives a function for the seconds spent so far on compiling kernels or loading them."""
    timer = event.TimingListener()
    with event.install_listener("numba:compiler_lock", timer):
        yield lambda: timer.duration if timer.done else 0.0
