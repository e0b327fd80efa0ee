"""Outside solvers: a user's own scheme, as a Python function or as a command."""

import inspect
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.basics.files import digest
from pcpt.scheme.methods import METHODS
from pcpt.study.reading.code.user_code import DataFiles, UserFunction
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document

OUTPUT = "output"  # the placeholder for the file that a command may write
_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{([^\W\d]\w*)\}")  # the first form is an escape
# A word that names such a file is code. Any other file may be one that the command writes.
_SCRIPTS = (".py", ".jl", ".m", ".r", ".sh", ".pl", ".rb", ".lua", ".js", ".edp", ".wls")


class PythonSolver(UserFunction):
    """A function that names the arguments that it uses, and returns a run's result."""

    role = "solver"


class CommandSolver(DataFiles):
    """A list of words, in which `{name}` stands for a value of the run. No shell sees them.

    It has the `defaults` and `takes_any` of a function that requires each placeholder.
    """

    takes_any = False

    def __init__(self, words: list[str], folder: Path, depends: Sequence[str]) -> None:
        super().__init__(folder, list(dict.fromkeys([*depends, *code_files(words, folder)])))
        self.words = words
        self.reference = " ".join(words)
        self.digest = digest(json.dumps(words), *self._data.values())
        names = [name for word in words for _, name in _PLACEHOLDER.findall(word) if name]
        self.defaults = {name: inspect.Parameter.empty for name in names if name != OUTPUT}

    def as_job(self) -> list[Any]:
        """The arguments with which another process makes the same solver."""
        return [self.words, str(self.folder), self.depends]

    def source_text(self) -> str:
        return self.reference

    def filled(self, values: dict[str, Any]) -> list[str]:
        """The words with these values in place. Whatever a value holds, it stays in its word."""

        def replace(match: re.Match[str]) -> str:
            return f"{{{match[1]}}}" if match[1] else _as_word(values[match[2]])

        return [_PLACEHOLDER.sub(replace, word) for word in self.words]


Program = PythonSolver | CommandSolver


class Solver:
    """An entry of a study's `solvers`. Its program is loaded when a sweep first uses it."""

    def __init__(self, name: str, document: Document, study: schema.StudyFile) -> None:
        self.name = name
        self.spec = study.solvers[name]
        self._document = document
        self._depends = [*study.depends, *self.spec.depends]
        self._program: Program | None = None
        if name in METHODS:
            raise self.error(f"{name!r} is the name of one of pcpt's methods. Choose another.")

    @property
    def program(self) -> Program:
        if self._program is None:
            with self._document.blame(("solvers", self.name)):
                self._program = self._load()
        return self._program

    def names(self, argument: str) -> bool:
        """Whether the program takes this setting or parameter."""
        return argument in self.program.defaults or self.program.takes_any

    def error(self, message: str) -> InputError:
        return self._document.error(("solvers", self.name), message)

    def _load(self) -> Program:
        folder = self._document.path.parent
        if self.spec.python is not None:
            return PythonSolver(self.spec.python, folder, self._depends)
        command = CommandSolver(self.spec.command, folder, self._depends)
        if "problem" in command.defaults:
            raise InputError(
                "a command cannot take {problem}. Pass the model's parameters, such as {sigma}."
            )
        program = folder / command.words[0]
        if "/" in command.words[0] and program.is_file() and not os.access(program, os.X_OK):
            raise InputError(
                f"{program} may not be executed. Run chmod +x on it, or put its interpreter first."
            )
        return command


def read_solvers(document: Document, study: schema.StudyFile) -> dict[str, Solver]:
    """The solvers of one study file, by name."""
    return {name: Solver(name, document, study) for name in study.solvers}


def code_files(words: list[str], folder: Path) -> list[str]:
    """The words of a command that name its program or a script, and need not be under depends."""
    return [word for index, word in enumerate(words) if _is_code(word, index, folder)]


def _is_code(word: str, index: int, folder: Path) -> bool:
    if _PLACEHOLDER.search(word):
        return False
    if index == 0 and "/" in word:
        return not os.path.isabs(word) or os.path.isfile(word)  # a node may have its own programs
    return word.lower().endswith(_SCRIPTS) and os.path.isfile(folder / word)


def _as_word(value: Any) -> str:
    """Write a value so that any language reads it back: 4.0 as 4, and lists with commas."""
    if isinstance(value, list | tuple):
        return ",".join(map(_as_word, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value)
