"""Finds a study's model, and everything whose change should solve its runs again."""

import ast
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pcpt import models
from pcpt._errors import InputError, PcptError, describe_error, suggestion
from pcpt._files import PACKAGE, digest, source_digest
from pcpt.problem import Problem

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]


class Model:
    """`reference` is a name from the gallery, or file.py:function relative to `folder`."""

    def __init__(self, reference: str, folder: Path, depends: Sequence[str] = ()) -> None:
        self.reference, self.folder, self.depends = reference, folder.resolve(), list(depends)
        self._modules: dict[str, types.ModuleType] = {}
        self._search_path: list[str] = []
        file, colon, self.name = reference.rpartition(":")
        if colon:
            self.function, sources = self._load(self.folder / file.replace("\\", "/"))
        elif reference in models.__all__:
            self.function, sources = (
                getattr(models, reference),
                [source_digest(["models/*.py"]).encode()],
            )
        else:
            raise InputError(
                f"{reference!r} is not in the gallery. {suggestion(reference, models.__all__)} "
                "For your own model write file.py:function."
            )
        self.digest = digest(self.name, *sources, *(self._read(self.folder / d) for d in depends))
        parameters = inspect.signature(self.function).parameters.values()
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.defaults = {
            p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }

    def build(self, parameters: dict[str, Any]) -> Problem:
        try:
            with self.imports():
                problem = self.function(**parameters)
        except PcptError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the model {self.reference} raised {describe_error(error)}."
            ) from None
        if not isinstance(problem, Problem):
            raise InputError(
                f"the model {self.reference} returned {problem!r}. It must return a pcpt.Problem."
            )
        return problem

    @contextmanager
    def imports(self) -> Iterator[None]:
        """Let the model see its own modules, and hide them after: another's may share a name."""
        if not self._search_path:
            yield
            return
        path, before, no_bytecode = sys.path[:], set(sys.modules), sys.dont_write_bytecode
        sys.path[:0] = self._search_path
        sys.modules.update(self._modules)
        sys.dont_write_bytecode = True  # a cached file would hide an edit made within a second
        try:
            yield
        finally:
            for name in set(sys.modules) - before:
                if _local_file(sys.modules[name]):
                    self._modules[name] = sys.modules.pop(name)
            self._search_path += [e for e in sys.path if e not in path + self._search_path]
            sys.path[:], sys.dont_write_bytecode = path, no_bytecode

    def _load(self, file: Path) -> tuple[Any, list[bytes]]:
        source = self._read(file)
        module = types.ModuleType(f"_pcpt_model_{digest(str(file))}")
        module.__file__ = str(file)
        self._modules[module.__name__], self._search_path = module, [str(file.parent)]
        try:
            with self.imports():
                exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"{file} could not be loaded: {describe_error(error)}.") from None
        function = getattr(module, self.name, None)
        if not callable(function):
            names = [n for n, v in vars(module).items() if inspect.isfunction(v)]
            raise InputError(
                f"{file} has no function {self.name!r}. {suggestion(self.name, names)}"
            )
        files = _reachable(
            filter(None, map(_local_file, self._modules.values())), self._search_path
        )
        return function, [source, *sorted(self._read(other) for other in files - {file.resolve()})]

    @staticmethod
    def _read(file: Path) -> bytes:
        try:
            return file.read_bytes()
        except OSError as error:
            raise InputError(
                f"{file} cannot be read: {error.strerror}. Paths are relative to the study file."
            ) from None


def _local_file(module: Any) -> Path | None:
    """A module's source, unless it belongs to Python, to pcpt or to an installed package."""
    name = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(name, str):
        return None
    file = Path(name).resolve()
    installed = any(file.is_relative_to(root) for root in [*_INSTALLED, PACKAGE.resolve()])
    return None if installed or {"site-packages", "dist-packages"} & set(file.parts) else file


def _reachable(loaded: Any, search_path: list[str]) -> set[Path]:
    """Add the files that import statements name, since those in functions have not run yet."""
    found: set[Path] = set()
    pending = list(loaded)
    while pending:
        file = pending.pop()
        if file in found:
            continue
        found.add(file)
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes()))) if file.suffix == ".py" else []
        except (SyntaxError, ValueError):
            continue  # reported if it is ever imported
        for node in nodes:
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, package = getattr(node, "level", 0), getattr(node, "module", None)
            roots = [file.parents[level - 1]] if level else list(map(Path, search_path))
            for alias in node.names:
                parts = f"{package or ''}.{alias.name}".strip(".").split(".")
                stems = [
                    root.joinpath(*parts[: n + 1]) for root in roots for n in range(len(parts))
                ]
                options = [f for s in stems for f in (s.with_suffix(".py"), s / "__init__.py")]
                pending += [f.resolve() for f in options if f.is_file() and parts[0] != "pcpt"]
    return found
