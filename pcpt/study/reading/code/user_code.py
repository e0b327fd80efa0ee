"""A user's function or program, and every file whose change should solve its runs again."""

import importlib.util
import inspect
import sys
import types
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError, describe_error, suggestion
from pcpt.basics.files import digest, file_digest
from pcpt.problem import Problem
from pcpt.stored.results import turn_off_hdf5_locks
from pcpt.study.reading.code.local_code import reachable
from pcpt.study.reading.code.model_scope import ModelScope


class EditedError(InputError):
    """What a run's key stands for is no longer what is on disk."""


class DataFiles:
    """The files that are listed under `depends`, relative to `folder`."""

    def __init__(self, folder: Path, depends: Sequence[str]) -> None:
        self.folder = folder.resolve()
        self.depends = list(depends)
        paths = [self.folder / name.replace("\\", "/") for name in depends]
        self._stamps = {path: _stamp(path) for path in paths}
        self._data = {path: _digest_of(path) for path in paths}

    @property
    def sources(self) -> dict[Path, str | None]:
        """The files in the digest, each with its own."""
        return dict(self._data)

    def check_sources(self, others: Collection[Path] = ()) -> None:
        """Raise if a run may have used files other than those in the digest, or the `others`."""
        for file, stamp in self._stamps.items():
            if _stamp(file) != stamp:  # equal contents would miss an edit that was undone
                raise EditedError(f"{file} was edited while this run was solved. Run again.")


class UserFunction(DataFiles):
    """The function that `reference` names, as file.py:function relative to `folder`.

    `found_late` is that of the function whose `digest` this one should have.

    Attributes:
        defaults: the default of each argument, or `inspect.Parameter.empty`.
        takes_any: whether the function has **keywords.
    """

    role = "function"  # for messages

    def __init__(
        self,
        reference: str,
        folder: Path,
        depends: Sequence[str] = (),
        found_late: Sequence[str] = (),
    ) -> None:
        super().__init__(folder, depends)
        self.reference = reference
        self.name = reference.rpartition(":")[2]
        self._given = set(map(Path, found_late))
        self._scope: ModelScope | None = None
        self.function = self._find()
        parameters = inspect.signature(self.function).parameters.values()
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.defaults = {
            p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }

    def imports(self) -> AbstractContextManager[None]:
        """Call the user's functions within this. There a relative path is theirs."""
        return self._scope.entered() if self._scope else nullcontext()

    def source_text(self) -> str:
        """The file that holds the function."""
        return self._text

    def as_job(self) -> list[Any]:
        """The arguments with which another process loads the same function."""
        return [self.reference, str(self.folder), self.depends, self.found_late]

    @cached_property
    def digest(self) -> str:
        """Fixed when first asked for, so build a study's problems first: they may import more."""
        main = self._file.resolve()
        # Names and order tell swapped files apart. Whole paths would tie the key to one folder.
        others = sorted(self._code, key=lambda file: (file.is_relative_to(self.folder), file))
        code = [f"{file.name} {self._code[file]}" for file in others if file != main]
        return digest(self.name, str(self._code.get(main)), *code, *self._data.values())

    @property
    def sources(self) -> dict[Path, str | None]:
        return self._code | self._data

    @cached_property
    def found_late(self) -> list[str]:
        """Code in the digest that only the building of a problem revealed."""
        return sorted(map(str, set(self._code) - self._named)) if self._scope else []

    def check_sources(self, others: Collection[Path] = ()) -> None:
        super().check_sources()
        known = {*self._code, *map(Path.resolve, self._data), *others}
        for file, loaded in list(self._scope.loaded) if self._scope else []:
            if file not in known:
                raise InputError(
                    f"The {self.role} loaded {file} only while solving, so an edit to that file "
                    f"would go unnoticed. Import it at the top of the {self.role}, or list it "
                    "under depends."
                )
            if loaded != self._code.get(file, loaded):
                raise EditedError(f"{file} was edited while this run was solved. Run again.")

    @cached_property
    def _code(self) -> dict[Path, str | None]:
        if not self._scope:
            return {}
        loaded = dict(self._scope.loaded)
        with self.imports():
            late = reachable(set(loaded) - self._named, self._file.parent.resolve())
        files = self._named | self._given | late
        return {file: loaded.get(file) or file_digest(file) for file in files}

    def _find(self) -> Callable[..., Any]:
        name, colon, _ = self.reference.rpartition(":")
        if not colon:
            raise InputError(f"{self.reference!r} names no function. Write file.py:function.")
        self._file = file = self.folder / name.replace("\\", "/")
        _digest_of(file)  # for its error
        turn_off_hdf5_locks()  # the user's code may be the first to load HDF5
        source = file.read_bytes()
        self._text = source.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
        self._scope = scope = ModelScope(file.parent.resolve())
        scope.loaded.add((file.resolve(), digest(source)))
        module = types.ModuleType(_module_name(file))
        module.__file__ = str(file)
        scope.modules[module.__name__] = module
        try:
            with scope.entered():
                exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"{file} could not be loaded: {describe_error(error)}.") from None
        function = getattr(module, self.name, None)
        if isinstance(problem := function, Problem):  # it has no parameters
            function = lambda: problem
        if not callable(function):
            kinds = (types.FunctionType, Problem)
            names = [name for name, value in vars(module).items() if isinstance(value, kinds)]
            raise InputError(
                f"{file} has no function {self.name!r}. {suggestion(self.name, names)}"
            )
        with scope.entered():
            self._named = reachable(dict(scope.loaded), file.parent.resolve())
        return function


def _module_name(file: Path) -> str:
    """Its own if that is free, so that a process which the model spawns can import it."""
    if "." not in file.stem and file.stem not in sys.modules:
        other = importlib.util.find_spec(file.stem)
        if other is None or other.origin in (None, str(file)):
            return file.stem
    return f"_pcpt_model_{digest(str(file))}"


def _digest_of(file: Path) -> str:
    found = file_digest(file)
    if found is None:
        cause = "it is not a readable file" if file.exists() else "there is no such file"
        raise InputError(f"{file} cannot be read: {cause}. Paths are relative to the study file.")
    return found


def _stamp(file: Path) -> tuple[int, ...] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
