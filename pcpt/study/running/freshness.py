"""The one rule by which a report is current.

Each stage of a report leaves a record: what it was made from, and a hash of each file that it made.
A stage is current if its record is the one that it would leave now, and the stage before it is
current too. The first stage is made from the study's basis. Times of files play no part.
"""

import json
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcpt.basics.errors import InputError
from pcpt.basics.files import digest, file_digest, read_text, source_digest, write_text
from pcpt.study.reading.run import RESULTS, result_checksum, result_path

if TYPE_CHECKING:
    from pcpt.study.reading.study import Study

JOBS = RESULTS / ".jobs"
REPORTS = Path("reports")
STAGES = {  # the rules in order, with their outputs under reports/<study>/
    "analyse": ["summary.json"],
    "render": ["report.html", "report.tex", "macros.tex", "tables", "figures", ".captions"],
    "typeset": ["report.pdf"],
}
Basis = dict[str, Any]


def basis(study: "Study", checksums: Mapping[str, str | None]) -> Basis:
    """All that a summary follows from. `checksums` has None for a run with no whole result."""
    runs = study.runs
    return {
        "pcpt": source_digest(["**/*.py", "**/*.j2"]),
        "documents": [[os.path.relpath(d.path), digest(d.text)] for d in study.documents],
        "sources": {os.path.relpath(f): own for f, own in study.sources.items()},
        "results": {key: checksums[key] for key in runs},
        "complete": True,  # a summary with a failed run records False, and so is never current
    }


def stale_stages(folder: str, now: Basis) -> list[str]:
    stages = list(STAGES)
    for index, stage in enumerate(stages):
        if _read(folder, stage) != _record(folder, stage, now):
            return stages[index:]
    return []


def expire(folder: str, stages: list[str]) -> None:
    """Have Snakemake run these stages again, whatever its target, and keep their files till then.

    It reruns a rule whose input is newer than its output, and has other contents than last time.
    """
    if "render" in stages:
        (JOBS / f"{folder}.passed").unlink(missing_ok=True)
    for stage in STAGES:
        ticket = JOBS / f"{folder}.{stage}.due"
        if stage in stages or not ticket.is_file():
            write_text(ticket, uuid.uuid4().hex)
        earlier = min(ticket.stat().st_mtime, time.time()) - 2
        for output in (REPORTS / folder / name for name in STAGES[stage] if stage in stages):
            with suppress(OSError):
                if output.stat().st_mtime > earlier:  # a coarse clock, or one that was ahead
                    os.utime(output, (earlier, earlier))


@contextmanager
def recording(folder: str, stage: str, now: Basis | None = None) -> Iterator[None]:
    """Do a stage's work within this. The first stage gives the basis that it works from."""
    _path(folder, stage).unlink(missing_ok=True)
    if now is None:
        _check_outputs(folder, _before(stage))
    yield
    write_text(_path(folder, stage), json.dumps(_record(folder, stage, now)))


def check_still_current(folder: str) -> None:
    """Raise if the report's basis has changed since it was analysed."""
    _check_outputs(folder, "render")
    then = _check_outputs(folder, "analyse")["from"]
    changed = [
        *(file for file, own in then["documents"] if digest(read_text(Path(file))) != own),
        *(file for file, own in then["sources"].items() if file_digest(Path(file)) != own),
        *(result_path(key) for key, own in then["results"].items() if result_checksum(key) != own),
    ]
    if changed:
        raise _changed(changed[0])


def _check_outputs(folder: str, stage: str) -> dict[str, Any]:
    record = _read(folder, stage)
    if not record or record.get("made") != _outputs(folder, stage):
        raise _changed(REPORTS / folder)
    return record


def _changed(path: Path | str) -> InputError:
    return InputError(
        f"{path} changed while the workflow ran, so the report is out of date. Run again."
    )


def _before(stage: str) -> str:
    return list(STAGES)[list(STAGES).index(stage) - 1]


def _record(folder: str, stage: str, now: Basis | None) -> dict[str, Any]:
    source = now if stage == "analyse" else file_digest(_path(folder, _before(stage)))
    return {"from": source, "made": _outputs(folder, stage)}


def _outputs(folder: str, stage: str) -> dict[str, str | None]:
    root = REPORTS / folder
    files: list[Path] = []
    for output in (root / name for name in STAGES[stage]):
        files += output.rglob("[!.]*") if output.is_dir() else [output]
    return {file.relative_to(root).as_posix(): file_digest(file) for file in files}


def _path(folder: str, stage: str) -> Path:
    return JOBS / f"{folder}.{stage}.json"


def _read(folder: str, stage: str) -> dict[str, Any] | None:
    try:
        record = json.loads(_path(folder, stage).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None
