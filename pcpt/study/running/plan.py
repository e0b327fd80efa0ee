"""What the workflow has to do for its studies, worked out before any of their jobs starts."""

import heapq
import math
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from pcpt.basics.errors import InputError
from pcpt.basics.text import notice
from pcpt.study.reading.run import ALL_CORES, result_checksum, result_path
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.study import Study, load_study
from pcpt.study.reading.target import Refinement
from pcpt.study.running import freshness
from pcpt.study.running.early_check import check_runs
from pcpt.study.running.launch import Launch
from pcpt.study.running.options import Options
from pcpt.study.running.receipts import read_batch, standing_receipts, write_batch

_SECONDS_TO_STORE = 0.03
_BATCH_SECONDS = {"local": 15.0, "cluster": 300.0}  # a job costs 1.5 s here, and a queue wait there


class Plan:
    """Batches for the runs that have no whole result, and the stages of reports that are stale.

    Attributes:
        latest: the last one in this process to which studies were added. `pcpt run` follows it.
        files: the file of each study, by its folder under reports/.
        receipts: those that each study's analysis waits for, by its folder.
        stale_outputs: an output of each job that must run, whatever the times of its files.
        seconds: the estimate for each run that is to be solved.
    """

    latest: ClassVar["Plan | None"] = None

    def __init__(self, options: Options, launch: Launch) -> None:
        self.launch = launch
        self.files: dict[str, Path] = {}
        self.receipts: dict[str, list[str]] = {}
        self.stale_outputs: list[Path] = []
        self.seconds: dict[str, float] = {}
        self._options = options
        self._batches: dict[Path, set[str]] = {}  # the runs of each receipt that a study waits for

    def add(self, files: list[Path]) -> list[str]:
        """Check and plan more studies, and return their folders. Earlier ones may be running."""
        studies = [self._load(file) for file in files]
        runs = {key: run for study in studies for key, run in study.runs.items()}
        checksums = {key: result_checksum(key) for key in runs}
        missing = {key for key in runs if checksums[key] is None}
        for study in studies:
            check_runs(study, missing, strict=False)
        for file in filter(Path.exists, map(result_path, sorted(missing))):
            print(notice(f"{file} is damaged, so its run counts as unsolved."), file=sys.stderr)
        wanted = [run for key, run in runs.items() if key in missing and key not in self.seconds]
        try:
            receipts = standing_receipts(missing, in_use=self._batches) | self._batches
            if not self._options.partial:
                receipts |= self._write_batches(wanted)
            for study in studies:
                keys = set(study.runs)
                needed = {receipt: batch for receipt, batch in receipts.items() if batch & keys}
                self._batches |= needed
                self.receipts[study.folder] = sorted(map(str, needed))
                basis = freshness.basis(study, checksums)
                self.stale_outputs += freshness.expire(study.folder, basis)
        except OSError as error:
            raise InputError(
                f"{freshness.JOBS} cannot be written: {error.strerror}. Free some space, or work "
                "in another folder, and run again."
            ) from None
        Plan.latest = self
        return [study.folder for study in studies]

    def _load(self, file: Path) -> Study:
        study = load_study(file)
        if study.folder in self.files:
            raise InputError(
                f"{self.files[study.folder]} and {file} both have the name {study.name!r}, so one "
                "report would overwrite the other. Change name in one of them."
            )
        self.files[study.folder] = file
        return study

    def _write_batches(self, runs: list[AnyRun | Refinement]) -> dict[Path, set[str]]:
        """Return the receipt of each new batch, with its runs."""
        launch = self.launch
        usual_seconds = _BATCH_SECONDS["cluster" if launch.on_cluster else "local"]
        cores = 1 if launch.on_cluster else launch.cores or 1
        # A new dict, since the thread that shows the progress may be reading the old one.
        self.seconds = self.seconds | {run.key: _seconds_of(run) for run in runs}
        return {
            _write_batch(batch, launch): {run.key for run in batch}
            for batch in _batches(runs, self._options.batch_seconds or usual_seconds, cores)
        }


def batch_threads(file: str) -> int:
    return _needs(file)["threads"]


def batch_megabytes(file: str, attempt: int) -> int:
    return math.ceil(1.5 * _needs(file)["megabytes"] * 2 ** (attempt - 1))


def batch_minutes(file: str, attempt: int) -> int:
    """With room to compile the kernels, and for a solver to reach its own timeout first."""
    seconds = 3 * _needs(file)["seconds"] + _needs(file).get("timeout", 0)
    return math.ceil((3 + seconds / 60) * 2 ** (attempt - 1))


@cache
def _needs(file: str) -> dict[str, Any]:
    """Kept, since Snakemake asks again for a retry, when the file may have been deleted."""
    return {name: value for name, value in read_batch(file).items() if name != "runs"}


def _batches(
    runs: list[AnyRun | Refinement], seconds: float, cores: int
) -> Iterator[list[AnyRun | Refinement]]:
    """Equally long, and enough for every core. Runs share one if they want the same threads."""
    for kind in dict.fromkeys((run.timed, run.timed or run.threads) for run in runs):
        alike = [run for run in runs if (run.timed, run.timed or run.threads) == kind]
        total = sum(map(_seconds_of, alike))
        count = min(cores * math.ceil(total / (cores * seconds)), math.ceil(5 * total / seconds))
        count = 1 if alike[0].timed else min(count, len(alike))
        batches: list[list[AnyRun | Refinement]] = [[] for _ in range(count)]
        loads = [(0.0, index) for index in range(count)]
        for run in sorted(alike, key=_seconds_of, reverse=True):
            load, index = loads[0]
            batches[index].append(run)
            heapq.heapreplace(loads, (load + _seconds_of(run), index))
        yield from batches


def _seconds_of(run: AnyRun | Refinement) -> float:
    return run.cost.seconds + _SECONDS_TO_STORE


def _write_batch(runs: list[AnyRun | Refinement], launch: Launch) -> Path:
    jobs = [run.as_job() for run in runs]
    batch = {
        "timeout": max(job.get("timeout") or 0 for job in jobs),
        "threads": _threads(runs, launch),
        "seconds": sum(map(_seconds_of, runs)),
        "megabytes": max(run.cost.megabytes for run in runs),
        "runs": jobs,
    }
    return write_batch(batch, "timed" if runs[0].timed else "solve")


def _threads(runs: list[AnyRun | Refinement], launch: Launch) -> int:
    threads, timed = {run.threads for run in runs}, runs[0].timed
    # Claiming every core keeps other jobs off a timed one's machine. On a cluster the profile does.
    if ALL_CORES not in threads and (launch.on_cluster or not timed):
        return max(threads)
    if launch.cores is None:
        remedy = "Give --cores with the cores of one node, or give threads a number."
        if timed:
            raise InputError(f"{runs[0].label} is timed with threads: all, on a cluster. {remedy}")
        text = f"A job with threads: all asks the cluster for one core. {remedy}"
        print(notice(text), file=sys.stderr)
    return launch.cores or 1
