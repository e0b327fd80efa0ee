"""Which Python files are the user's own, and which of them a model may come to import."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import all_suffixes
from pathlib import Path

from pcpt.basics.files import PACKAGE

_INSTALLED = [
    PACKAGE.resolve(),
    *(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")),
]
_LOADS_BY_NAME = (b"import_module", b"__import__", b"sys.path", b"spec_from_file", b"runpy")


def is_local(file: Path, folder: Path) -> bool:
    """Whether a resolved path is outside Python, pcpt and the installed packages.

    `folder` is the model's.
    """
    if {"site-packages", "dist-packages"} & set(file.parts):
        return False
    if any(file.is_relative_to(root) for root in _INSTALLED):
        return False
    targets = filter(None, map(_pip_target, filter(None, map(str, sys.path))))
    return file.is_relative_to(folder) or not any(map(file.is_relative_to, targets))


@cache
def _pip_target(entry: str) -> Path | None:
    """A folder on the search path that `pip install --target` has filled."""
    return Path(entry).resolve() if any(Path(entry).glob("*.dist-info")) else None


def reachable(loaded: Iterable[Path], folder: Path) -> set[Path]:
    """Add the local files that these name, since imports inside functions have not run yet.

    The search path must be the model's.
    """
    found: set[Path] = set()
    pending = list(loaded)
    while pending:
        file = pending.pop()
        if file not in found:
            found.add(file)
            named = {other.resolve() for other in _named_by(file)}
            pending += [other for other in named if is_local(other, folder)]
    return found


def _named_by(file: Path) -> Iterator[Path]:
    try:
        source = file.read_bytes() if file.suffix == ".py" else b""
        nodes = list(ast.walk(ast.parse(source)))
    except (OSError, SyntaxError, ValueError, RecursionError):
        return  # reported if it is ever imported
    # Code that imports by name, or moves the search path, mostly spells out what it wants.
    texts = set()
    if any(word in source for word in _LOADS_BY_NAME):
        texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    paths = [file.parent / text.lstrip("/") for text in texts if _may_be_a_path(text)]
    folders = [path for path in paths if path.is_dir()]
    yield from (path for path in paths if path.suffix == ".py" and path.is_file())
    names = {text for text in texts if _may_be_a_path(text) and text[0].isidentifier()}
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            own = {f"{node.module or ''}.{alias.name}".strip(".") for alias in node.names}
            if not node.level:
                names |= own
            elif node.level <= len(file.parents):
                for name in own:
                    yield from _files_under([file.parents[node.level - 1]], name.split("."))
    for name in names:
        parts = name.split(".")
        if all(part.isidentifier() or part == "*" for part in parts):
            yield from _files_of(parts)
            yield from _files_under(folders, parts)


def _may_be_a_path(text: str) -> bool:
    return 0 < len(text.encode(errors="replace")) < 200 and text.isprintable()


def _files_of(parts: list[str]) -> Iterator[Path]:
    """Python's own finders know of editable installs. For a name with no dot they run no code."""
    spec = None
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(parts[0])
    if spec:
        if spec.origin and spec.has_location and Path(spec.origin).is_file():
            yield Path(spec.origin)
        yield from _files_under(list(map(Path, spec.submodule_search_locations or [])), parts[1:])


def _files_under(folders: list[Path], parts: list[str]) -> Iterator[Path]:
    for part in parts:
        if part == "*":
            for folder in folders:
                yield from (*folder.glob("*.py"), *folder.glob("*/__init__.py"))
        else:
            names = [f"{part}/__init__.py", *(part + suffix for suffix in all_suffixes())]
            files = (folder / name for folder in folders for name in names)
            yield from filter(Path.is_file, files)
            folders = [folder / part for folder in folders]
