"""Finds the stored results that none of some studies uses."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from pcpt.stored.results import load
from pcpt.study.reading.run import RESULTS, RUN_LOGS, result_checksum, result_path, solver_digest
from pcpt.study.reading.study import Study

_KEY = "([0-9a-f]{16})"
# What pcpt writes for a run, in each folder. A killed job leaves the .part files.
_NAMES = [
    (RESULTS, re.compile(rf"{_KEY}\.(?:nc|checkpoint|failed\.txt)")),
    (RESULTS, re.compile(rf"\.{_KEY}\.(?:nc|checkpoint|failed\.txt)\.[0-9a-f]{{8}}\.part")),
    (RUN_LOGS, re.compile(rf"{_KEY}\.log")),
]


def unused_files(studies: Iterable[Study]) -> list[Path]:
    """Return the files that pcpt wrote for runs which are in none of the studies."""
    used: set[str] = set()
    unfinished: set[tuple[str, ...]] = set()  # the digests of each such target's model and solver
    for study in studies:
        used |= set(study.runs)
        for refinement in study.target.runs if study.target else ():
            if result_checksum(refinement.key):
                used |= _intermediate_keys(refinement.key)
            else:
                unfinished.add((refinement.model.digest, solver_digest()))
    files = []
    for folder, pattern in _NAMES:
        for file in sorted(folder.glob("*")):
            found = pattern.fullmatch(file.name)
            if found and found[1] not in used and _may_go(file, found[1], unfinished):
                files.append(file)
    return files


def _intermediate_keys(key: str) -> set[str]:
    """Return the keys of the runs from which a target's answer was made."""
    answer = json.loads(load(result_path(key)).attrs["answer"])
    return {Path(run["file"]).stem for run in answer["runs"] if "file" in run}


def _may_go(file: Path, key: str, unfinished: set[tuple[str, ...]]) -> bool:
    """Whether the file is pcpt's own, and no unfinished target could resume from it.

    Such a target has not yet recorded its runs, so any run of its model may be one of them.
    """
    if not file.is_file():
        return False
    if file.suffix == ".checkpoint":
        return not unfinished
    if file.suffix != ".nc":
        return True
    if not result_checksum(key):  # only the seal shows that pcpt wrote it under this name
        return False
    if not unfinished:
        return True
    attributes = load(file).attrs
    return (attributes.get("model_hash"), attributes.get("solver_hash")) not in unfinished
