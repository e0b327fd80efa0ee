"""The one rule by which a report is current.

Each stage of a report leaves a record: what it was made from, and a hash of each file that it made.
A stage is current if its record is the one that it would leave now, and the stage before it is
current too. The first stage is made from the study's basis. Times of files play no part.

Snakemake cannot judge this: it reads only inputs that are newer than an output, and no output.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcpt.basics.errors import InputError
from pcpt.basics.files import digest, file_digest, read_text, source_digest, write_text
from pcpt.study.reading.run import RESULTS, result_checksum, result_path
from pcpt.study.running import report_files

if TYPE_CHECKING:
    from pcpt.study.reading.study import Study

JOBS = RESULTS / ".jobs"
REPORTS = Path("reports")
STAGES = {  # the rules in order, each with one of its outputs under reports/<study>/
    "analyse": "summary.json",
    "render": "report.html",
    "typeset": report_files.PDF,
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


def verdict_path(folder: str) -> Path:
    """Return the file that says that a study's present report has passed its verdict."""
    return JOBS / f"{folder}.passed"


def bundle_path(folder: str) -> Path:
    """Return the folder of the tables and figures that `snakemake --report` takes."""
    return JOBS / f"{folder}.bundle"


def expire(folder: str, now: Basis) -> list[Path]:
    """Return an output of each stale stage, and withdraw the verdict on a stale report."""
    stages = list(STAGES)
    while stages and _read(folder, stages[0]) == _record(folder, stages[0], now):
        stages.pop(0)
    if "render" in stages:
        verdict_path(folder).unlink(missing_ok=True)
    return [REPORTS / folder / STAGES[stage] for stage in stages]


def analysed_keys(folder: str) -> set[str]:
    """Return the keys of the runs in a study's last analysis."""
    record = _read(folder, "analyse") or {}
    return set(record.get("from", {}).get("results", ()))


def recorded_files(folder: str) -> set[str]:
    """Return the files of a report that were last rendered and typeset, by the stages' records."""
    records = (_read(folder, stage) or {} for stage in ("render", "typeset"))
    return {name for record in records for name in record.get("made", ())}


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
    record = {"from": source, "made": _outputs(folder, stage)}
    if stage == "render":
        copies = sorted(bundle_path(folder).glob("*/[!.]*"))
        record["bundle"] = digest(*(f"{file.name} {file_digest(file)}" for file in copies))
    return record


def _outputs(folder: str, stage: str) -> dict[str, str | None]:
    root = REPORTS / folder
    names = {STAGES[stage]}
    if stage == "render":
        names |= (report_files.written(root) or set()) - {report_files.PDF}
    return {name: file_digest(root / name) for name in sorted(names)}


def _path(folder: str, stage: str) -> Path:
    return JOBS / f"{folder}.{stage}.json"


def _read(folder: str, stage: str) -> dict[str, Any] | None:
    try:
        record = json.loads(_path(folder, stage).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None
