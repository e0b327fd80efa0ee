"""The surroundings in which a model's code runs, and the record of the local code that it loads."""

import importlib
import os
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pcpt.basics.files import file_digest
from pcpt.study.reading.code.local_code import is_local

_EVENTS = {"open", "ctypes.dlopen", "tempfile.mkdtemp", "tempfile.mkstemp"}
_entered: list["ModelScope"] = []


class ModelScope:
    """A model's modules, search path and working folder, hidden from pcpt and from other models."""

    def __init__(self, folder: Path) -> None:
        self.modules: dict[str, types.ModuleType] = {}
        self.working_folder: str | None = None  # if the model has changed it
        self.loaded: set[tuple[Path, str | None]] = set()  # with the digest of what was loaded
        self._folder = folder
        self._search_path = [str(folder)]
        self._generated: list[Path] = []
        _listen()
        importlib.invalidate_caches()

    @contextmanager
    def entered(self) -> Iterator[None]:
        if _entered and _entered[-1] is self:
            yield
            return
        path, before, no_bytecode = sys.path[:], set(sys.modules), sys.dont_write_bytecode
        home = os.getcwd()
        os.chdir(self.working_folder or home)
        sys.path[:0] = self._search_path
        sys.modules.update(self.modules)
        sys.dont_write_bytecode = True
        _entered.append(self)
        try:
            yield
        finally:
            _entered.pop()
            self._put_away(set(sys.modules) - before)
            self._search_path = [e for e in sys.path if e in self._search_path or e not in path]
            sys.path[:], sys.dont_write_bytecode = path, no_bytecode
            self.working_folder = None if os.getcwd() == home else os.getcwd()
            os.chdir(home)

    def _put_away(self, names: set[str]) -> None:
        for name in names - set(self.modules):
            module = sys.modules[name]
            if module is sys.modules.get("__main__"):  # multiprocessing gives it a second name
                continue
            attributes = getattr(module, "__dict__", {})
            file = attributes.get("__file__")
            places = [file] if isinstance(file, str) else attributes.get("__path__") or []
            paths = [Path(place).resolve() for place in places if os.path.isabs(place)]
            local = list(filter(self._is_local, paths))
            if local:
                self.modules[name] = module
            if local and file and not (local[0].suffix == ".py" and local[0].is_file()):
                # A compiled module, or one in a zip file: no source was opened.
                self._record(next(p for p in (local[0], *local[0].parents) if p.exists()))
        for name in names & set(self.modules):
            del sys.modules[name]

    def notice(self, event: str, file: Path, is_written: bool) -> None:
        if event.startswith("tempfile") or is_written:
            self._generated.append(file)
        elif self._is_local(file):
            if file.parent.name == "__pycache__" or (sys.pycache_prefix and file.suffix == ".pyc"):
                # Python trusts bytecode whose source has the same size and second. Refused, it
                # reads the source.
                raise FileNotFoundError(file)
            self._record(file)

    def _record(self, file: Path) -> None:
        """Code that the model wrote itself follows from the rest."""
        if file.is_file() and not any(map(file.is_relative_to, self._generated)):
            self.loaded.add((file, file_digest(file)))

    def _is_local(self, file: Path) -> bool:
        return is_local(file, self._folder)


@cache
def _listen() -> None:
    """An audit hook sees every way of loading code: import, importlib, runpy, exec of a file."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _entered or not isinstance(arguments[0], str | os.PathLike):
        return
    name, is_written = os.fsdecode(arguments[0]), False
    if event == "open":
        # tokenize opens source for tracebacks and warnings.
        reader = sys._getframe(1).f_globals.get("__name__")
        if not name.endswith((".py", ".pyc")) or reader in ("tokenize", file_digest.__module__):
            return
        is_written = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    _entered[-1].notice(event, Path(name).resolve(), is_written)
