"""Solves a batch of runs in a child process, so that a crash costs only the run that caused it."""

import json
import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from pcpt._errors import InputError, PcptError, describe_error
from pcpt._files import write_text
from pcpt._results import is_whole, store
from pcpt.scheme.solve import solve
from pcpt.study.reading.model import Model
from pcpt.study.reading.run import (
    RESULTS,
    failure_path,
    result_path,
    solve_arguments,
    solver_digest,
)
from pcpt.study.running.hardware import machine

_PROGRESS_SECONDS = 10.0
_CANNOT_WRITE = 74


def solve_batch(file: Path, threads: int, checkpoint_seconds: float, last_attempt: bool) -> None:
    """Raise only if another attempt could help; a run that is wrong in itself leaves its cause."""
    jobs = json.loads(file.read_text(encoding="utf-8"))["runs"]
    for job in jobs:
        failure_path(job["key"]).unlink(missing_ok=True)
    _remove_leftovers({job["key"] for job in jobs})
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("The job was told to stop."))
    killed = False
    while pending := _pending(jobs):
        arguments = (pending, threads, checkpoint_seconds)
        worker = multiprocessing.get_context("fork").Process(
            target=_work, args=arguments, daemon=True
        )
        worker.start()
        worker.join()
        if worker.exitcode == _CANNOT_WRITE:
            raise PcptError(
                "Results cannot be written. Free some space and run again: finished runs are kept."
            )
        if culprits := _pending(pending):
            code = worker.exitcode or 0
            cause = (
                f"was killed by {signal.Signals(-code).name}"
                if code < 0
                else f"exited with code {code}"
            )
            hint = " It may have run out of memory or time." if code < 0 else ""
            _record_failure(culprits[0], f"The solver's process {cause}.{hint}")
            killed = killed or -code in (signal.SIGKILL, signal.SIGTERM, signal.SIGXCPU)
    if killed and not last_attempt:
        raise PcptError("A run was killed. It is tried again, with more memory and time.")


def _pending(jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        j for j in jobs if not (is_whole(result_path(j["key"])) or failure_path(j["key"]).exists())
    ]


def _remove_leftovers(keys: set[str]) -> None:
    for scratch in RESULTS.glob(".*.part"):
        if scratch.name.split(".")[1] in keys:
            scratch.unlink(missing_ok=True)


def _record_failure(job: dict[str, Any], cause: str) -> None:
    print(f"Failed: {job['label']}\n  {cause}", file=sys.stderr, flush=True)
    write_text(failure_path(job["key"]), cause)


def _work(jobs: list[dict[str, Any]], threads: int, checkpoint_seconds: float) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        solve_runs(jobs, threads, checkpoint_seconds)
    except OSError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(_CANNOT_WRITE)


def solve_runs(jobs: list[dict[str, Any]], threads: int, checkpoint_seconds: float) -> None:
    """Leave a result, or the cause of its failure, for each."""
    models: dict[str, Model] = {}
    parent = os.getppid()
    for job in jobs:
        try:
            name = json.dumps(job["model"])
            if name not in models:
                reference, folder, depends = job["model"]
                models[name] = Model(reference, Path(folder), depends)
            solution = _solve(job, models[name], threads, checkpoint_seconds, parent)
        except OSError:
            raise
        except Exception as error:
            _record_failure(
                job, str(error) if isinstance(error, PcptError) else describe_error(error)
            )
        else:
            store(solution, result_path(job["key"]))
            print(f"Solved {job['key']} in {solution.seconds:.2f} s: {job['label']}", flush=True)


def _solve(
    job: dict[str, Any], model: Model, threads: int, checkpoint_seconds: float, parent: int
) -> Any:
    if [model.digest, solver_digest()] != job["digests"]:
        raise InputError(
            "The model or the solver was edited after this run was planned. Run again."
        )
    problem = model.build(job["parameters"])
    arguments = solve_arguments(job["arguments"])
    with model.imports():
        if job["timed"]:
            _warm_up(problem, arguments)
        solution = solve(
            problem,
            **arguments,
            threads=min(job["threads"] or threads, threads),
            progress=_Progress(job["label"], parent),
            checkpoint=None if job["timed"] else RESULTS / f"{job['key']}.checkpoint",
            checkpoint_seconds=checkpoint_seconds,
        )
    return solution.assign_attrs(
        model=model.reference,
        parameters=json.dumps(job["parameters"]),
        model_hash=model.digest,
        solver_hash=solver_digest(),
        machine=machine(),
    )


def _warm_up(problem: Any, arguments: dict[str, Any]) -> None:
    """Take the first steps on one thread, so that loading the kernels is not timed."""

    def stop(done: int, steps: int) -> None:
        raise StopIteration

    with suppress(StopIteration):
        solve(problem, **arguments, progress=stop)


class _Progress:
    def __init__(self, label: str, parent: int) -> None:
        self._label, self._parent = label, parent
        self._start: tuple[float, int] | None = None
        self._printed = time.monotonic()

    def __call__(self, done: int, steps: int) -> None:
        if os.getppid() != self._parent:  # the job was killed; do not run on as an orphan
            os._exit(1)
        now = time.monotonic()
        self._start = started, first = self._start or (now, done)
        if now - self._printed > _PROGRESS_SECONDS and done > first:
            left = timedelta(seconds=round((now - started) * (steps - done) / (done - first)))
            print(f"{done / steps:4.0%}, {left} left: {self._label}", file=sys.stderr, flush=True)
            self._printed = now
