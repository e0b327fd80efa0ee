"""What the workflow has to do, worked out before any job starts.

Snakemake deletes a job's outputs when the job fails, so results cannot be outputs: a batch would
lose the runs that it had finished. A batch's output is a receipt instead, and only runs whose
result is missing or cut short go into new batches.
"""

import difflib
import heapq
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pcpt._errors import InputError, positive, suggestion
from pcpt._files import digest, source_digest, write_text
from pcpt._results import is_whole
from pcpt.scheme.solve import available_cores
from pcpt.study.reading.run import ALL_CORES, RESULTS, Run, result_path
from pcpt.study.reading.study import Study, find_study, load_study
from pcpt.study.running.early_check import check_runs

JOBS = RESULTS / ".jobs"
OPTIONS = {"studies": ["paper"], "partial": False, "batch_seconds": None, "checkpoint_seconds": 60}
_SECONDS_TO_STORE = 0.03
_BATCH_SECONDS = {"local": 15.0, "cluster": 300.0}  # a job costs 1.5 s here, and a queue wait there


class Plan:
    """`active` is False where a cluster job reads the Snakefile again, and needs only its batch.

    `cores` is None on a cluster.
    """

    def __init__(self, config: Mapping[str, Any], *, active: bool, cores: int | None) -> None:
        # Other keys may belong to a workflow that uses this one, so only slips are refused.
        for name in set(config) - set(OPTIONS):
            if difflib.get_close_matches(str(name), [*OPTIONS, "study"], cutoff=0.8):
                raise InputError(
                    f"The config has the unknown key {name!r}. {suggestion(name, OPTIONS)}"
                )
        options: dict[str, Any] = OPTIONS | dict(config)
        self.checkpoint_seconds = _seconds("checkpoint_seconds", options["checkpoint_seconds"])
        self.partial = str(options["partial"]).lower() in ("true", "yes", "1")
        self.files: dict[str, str] = {}
        self.receipts: dict[str, list[str]] = {}
        if not active:
            return
        studies = _load_all(options["studies"])
        runs = {key: run for study in studies for key, run in study.runs.items()}
        missing = {key for key in runs if not is_whole(result_path(key))}
        for study in studies:
            check_runs(study, missing, strict=False)
        batches = _finished_batches(missing)
        size = options["batch_seconds"] or _BATCH_SECONDS["local" if cores else "cluster"]
        wanted = [] if self.partial else [run for key, run in runs.items() if key in missing]
        for batch in _batches(wanted, _seconds("batch_seconds", size), cores or 1):
            batches[_write_batch(batch)] = {run.key for run in batch}
        for study in studies:
            keys = set(study.runs)
            self.files[study.folder] = str(study.documents[0].path)
            self.receipts[study.folder] = sorted(r for r, held in batches.items() if held & keys)
            _write_fingerprint(study, missing & keys if self.partial else set())


def batch_threads(file: str) -> int:
    """Snakemake lowers it to the cores that it was given."""
    return _read(file)["threads"] or available_cores()


def batch_megabytes(file: str, attempt: int) -> int:
    return math.ceil(1.5 * _read(file)["megabytes"] * 2 ** (attempt - 1))


def batch_minutes(file: str, attempt: int) -> int:
    """With room to compile the kernels."""
    return math.ceil((3 + 3 * _read(file)["seconds"] / 60) * 2 ** (attempt - 1))


def _read(file: str) -> dict[str, Any]:
    return json.loads(Path(file).read_text(encoding="utf-8"))


def _seconds(name: str, value: Any) -> float:
    try:
        value = float(value)
    except (TypeError, ValueError):
        raise InputError(f"The config's {name} is {value!r}. Give a number of seconds.") from None
    return positive(f"The config's {name}", value)


def _load_all(names: Any) -> list[Study]:
    if not isinstance(names, list):
        names = [str(names)] if Path(str(names)).is_file() else str(names).split(",")
    paths = {path.resolve(): path for path in (find_study(str(name).strip()) for name in names)}
    studies: dict[str, Study] = {}
    for path in paths.values():
        study = load_study(path)
        if study.folder in studies:
            other = studies[study.folder].documents[0].path
            raise InputError(
                f"{other} and {path} both have the name {study.name!r}, so one report would "
                "overwrite the other. Change name in one of them."
            )
        studies[study.folder] = study
    return list(studies.values())


def _finished_batches(missing: set[str]) -> dict[str, set[str]]:
    """The receipts that still hold, with their runs. The others are removed."""
    batches = {}
    for receipt in JOBS.glob("*/*.done"):
        try:
            keys = {job["key"] for job in _read(str(receipt.with_suffix(".json")))["runs"]}
        except (OSError, ValueError):
            keys = missing
        if keys & missing or not keys:
            receipt.unlink(missing_ok=True)
        else:
            batches[str(receipt)] = keys
    return batches


def _batches(runs: list[Run], seconds: float, cores: int) -> Iterator[list[Run]]:
    """Equally long, and enough for every core. Runs share one if they want the same threads."""
    for kind in dict.fromkeys((run.timed, run.timed or run.threads) for run in runs):
        alike = [run for run in runs if (run.timed, run.timed or run.threads) == kind]
        total = sum(map(_seconds_of, alike))
        count = min(cores * math.ceil(total / (cores * seconds)), math.ceil(5 * total / seconds))
        count = 1 if alike[0].timed else min(count, len(alike))
        batches: list[list[Run]] = [[] for _ in range(count)]
        loads = [(0.0, index) for index in range(count)]
        for run in sorted(alike, key=_seconds_of, reverse=True):
            load, index = loads[0]
            batches[index].append(run)
            heapq.heapreplace(loads, (load + _seconds_of(run), index))
        yield from batches


def _seconds_of(run: Run) -> float:
    return run.cost.seconds + _SECONDS_TO_STORE


def _write_batch(runs: list[Run]) -> str:
    threads = {run.threads for run in runs}
    text = json.dumps(
        {
            "threads": ALL_CORES if ALL_CORES in threads else max(threads),
            "seconds": sum(map(_seconds_of, runs)),
            "megabytes": max(run.cost.megabytes for run in runs),
            "runs": [run.as_job() for run in runs],
        },
        indent=1,
    )
    file = JOBS / ("timed" if runs[0].timed else "solve") / f"{digest(text)}.json"
    _write_if_changed(file, text)
    return str(file.with_suffix(".done"))


def _write_fingerprint(study: Study, left_out: set[str]) -> None:
    """The report's input: it changes when the study, a run, or the reporting code does."""
    code = source_digest(
        ["*.py", "convergence/*.py", "study/**/*.py", "report/*.py", "report/*/*.j2"]
    )
    texts = [document.text for document in study.documents]
    _write_if_changed(
        JOBS / f"{study.folder}.plan", digest(code, *texts, *study.runs, "", *sorted(left_out))
    )


def _write_if_changed(file: Path, text: str) -> None:
    try:
        if not file.is_file() or file.read_bytes() != text.encode():
            write_text(file, text)
    except OSError as error:
        raise InputError(
            f"{file} cannot be written: {error.strerror}. Free some space, and run again."
        ) from None
