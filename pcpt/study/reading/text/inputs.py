"""The name of a study and the files that it reads, found without loading any of them.

A user's rule may have yet to make those files. Slips are left for `load_study` to report.
"""

import re
import unicodedata
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.study.reading.code.solvers import code_files
from pcpt.study.reading.text import document, schema
from pcpt.study.reading.text.figures import style_file


class StudyInputs:
    """What one study file names. A file that is missing or malformed names nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._keys = _mapping(document.read(path).data)
        except InputError:
            self._keys = {}

    @property
    def folder(self) -> str | None:
        """The study's folder under reports/, or None if it has no name that could be one."""
        name = self._keys.get("name")
        if name is None and self._keys:
            name = self._path.stem
        if not isinstance(name, str) or not re.fullmatch(r"[^/\\{}.][^/\\{}]*", name):
            return None
        return report_folder(unicodedata.normalize("NFC", name))

    @property
    def includes(self) -> list[Path]:
        """The other study files from which it takes sweeps."""
        files = []
        for entry in _names(self._keys.get("include")):
            file = self._path.parent / entry
            if not file.is_file():
                file = self._path.parent / entry.partition(":")[0]
            files.append(file)
        return files

    @property
    def sources(self) -> list[Path]:
        """The code, data and style sheet that it names, and those that its includes name."""
        files = self._code_and_data()
        for included in self.includes:
            files += StudyInputs(included)._code_and_data()
        style = _mapping(self._keys.get("figures")).get("style")
        if isinstance(style, str):
            sheet = style_file(self._path.parent, schema.Figures(style=style))
            files += [sheet] if sheet else []
        return list(dict.fromkeys(files))

    def _code_and_data(self) -> list[Path]:
        keys = self._keys
        sections = [keys, keys.get("target"), keys.get("budget")]
        sections += _mapping(keys.get("sweeps")).values()
        solvers = _mapping(keys.get("solvers")).values()
        functions = [_mapping(section).get("model") for section in sections]
        functions += [_mapping(solver).get("python") for solver in solvers]
        names = [function.rpartition(":")[0] for function in _names(functions)]
        for solver in solvers:
            names += code_files(_names(_mapping(solver).get("command")), self._path.parent)
        for section in (keys, *solvers):
            names += _names(_mapping(section).get("depends"))
        return [self._path.parent / name.replace("\\", "/") for name in names if name]


def report_folder(name: str) -> str:
    """The folder of a study of this name. Snakemake would read <word> in a path as a variable."""
    return re.sub(r"<([a-z][a-z0-9_]*)>", r"(\1)", name)


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _names(value: Any) -> list[str]:
    """Read a key that takes one name or a list of them."""
    entries = value if isinstance(value, list) else [value]
    return [entry for entry in entries if isinstance(entry, str)]
