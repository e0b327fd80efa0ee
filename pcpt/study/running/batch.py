"""Solves a batch of runs in a child process, so that a crash costs only the run that caused it."""

import errno
import json
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

from pcpt.basics.errors import PcptError, describe_error
from pcpt.basics.files import write_text
from pcpt.basics.text import notice
from pcpt.problem.memo import remembering
from pcpt.scheme.solve import solve_keeping_checkpoint
from pcpt.stored.results import store
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.user_code import EditedError
from pcpt.study.reading.run import (
    RESULTS,
    failure_path,
    mean_function,
    result_checksum,
    result_path,
    solve_arguments,
    solver_digest,
)
from pcpt.study.running.hardware import machine
from pcpt.study.running.loaded_code import LoadedCode
from pcpt.study.running.outside.call import SolverKilled, call_solver
from pcpt.study.running.stopwatch import SHORT_SECONDS, quickest
from pcpt.study.running.worker import run_in_worker

Job = dict[str, Any]  # a run, as `Run.as_job` gives it
_PROGRESS_SECONDS = 10.0


def solve_batch(
    jobs: list[Job], threads: int, checkpoint_seconds: float, last_attempt: bool
) -> dict[str, bool]:
    """Whether each run is solved. One that is not has left its cause.

    Raises only if another attempt could help.
    """
    for job in jobs:
        failure_path(job["key"]).unlink(missing_ok=True)
    _remove_leftovers({job["key"] for job in jobs})
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("The job was told to stop."))
    shared = multiprocessing.get_context("fork")
    worth_retrying, cannot_write = shared.RawValue("b", 0), shared.RawValue("b", 0)

    def work(pending: list[Job]) -> None:
        try:
            solve_runs(
                pending, threads, checkpoint_seconds, lambda: setattr(worth_retrying, "value", 1)
            )
        except OSError as error:
            print(notice(f"error: {error}"), file=sys.stderr, flush=True)
            cannot_write.value = 1

    pending = [job for job in jobs if not result_checksum(job["key"])]
    while pending:
        code = run_in_worker(partial(work, pending))
        if cannot_write.value:
            raise PcptError(
                "Results cannot be written. Free some space and run again: finished runs are kept."
            )
        pending = [job for job in pending if not _has_outcome(job["key"])]
        if pending and code:
            _record_failure(pending.pop(0), _crash(code))
            worth_retrying.value |= code < 0
        elif pending:
            _record_failure(pending.pop(0), "It left no result, or that was deleted. Run again.")
    if worth_retrying.value and not last_attempt:
        raise PcptError("A run was cut short. It is tried again, with more memory and time.")
    return {job["key"]: not failure_path(job["key"]).exists() for job in jobs}


def solve_runs(
    jobs: list[Job],
    threads: int,
    checkpoint_seconds: float,
    ask_for_retry: Callable[[], None] = lambda: None,
) -> None:
    """Leave a result, or the cause of its failure, for each."""
    loaded = LoadedCode()
    for job in jobs:
        key = job["key"]
        try:
            if "solver" in job:
                solution = _solve_outside(job, loaded, threads)
            else:
                solution = _solve(job, loaded.get(job, "model"), threads, checkpoint_seconds)
        except Exception as error:
            if isinstance(error, OSError) and not _lacks_memory(error):
                raise
            if isinstance(error, EditedError | SolverKilled) or _lacks_memory(error):
                ask_for_retry()
            _record_failure(job, _cause(error))
            if loaded.forget_spoilt():
                _checkpoint(key).unlink(missing_ok=True)
        else:
            store(solution, result_path(key), key)
            _checkpoint(key).unlink(missing_ok=True)
            print(f"Solved {key} in {solution.seconds:.2f} s: {job['label']}", flush=True)


def _checkpoint(key: str, root: Path = Path()) -> Path:
    return (
        root / RESULTS / f"{key}.checkpoint"
    ).absolute()  # a model may change the working folder


def _has_outcome(key: str) -> bool:
    return failure_path(key).exists() or bool(result_checksum(key))


def _remove_leftovers(keys: set[str]) -> None:
    for scratch in RESULTS.glob(".*.part"):
        if scratch.name.split(".")[1] in keys:
            scratch.unlink(missing_ok=True)


def _record_failure(job: Job, cause: str) -> None:
    print(f"Failed: {job['label']}\n  {cause}", file=sys.stderr, flush=True)
    write_text(failure_path(job["key"]), cause)


def _crash(code: int) -> str:
    if code > 0:
        return f"The solver's process exited with code {code}."
    name = next((s.name for s in signal.Signals if s == -code), f"signal {-code}")
    return f"The solver's process was killed by {name}. It may have run out of memory or time."


def _cause(error: Exception) -> str:
    if _lacks_memory(error):
        return "It ran out of memory. Give its job more, or raise h, or lower J or save."
    return str(error) if isinstance(error, PcptError) else describe_error(error)


def _lacks_memory(error: BaseException | None) -> bool:
    """A scheduler that caps a job's address space makes allocations fail, and kills nothing."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        error = error.__context__
    return False


def _provenance(job: Job) -> dict[str, str]:
    about = {"parameters": json.dumps(job["parameters"]), "machine": machine()}
    if job["model"]:
        about |= {"model": job["model"][0], "model_hash": job["digests"]["model"]}
    return about | {"solver_hash": job["digests"].get("solver", job["digests"]["pcpt"])}


def _solve_outside(job: Job, loaded: LoadedCode, threads: int) -> Any:
    model = job["model"] and loaded.get(job, "model")
    return call_solver(job, loaded.get(job, "solver"), model, threads).assign_attrs(
        _provenance(job)
    )


def _solve(job: Job, model: Model, threads: int, checkpoint_seconds: float) -> Any:
    problem, root = model.build(job["parameters"]), Path.cwd()
    threads = min(job["threads"] or threads, threads)

    def solved(solve: Callable[..., Any], key: str) -> Any:
        solution = solve(
            threads=threads,
            progress=_Progress(job["label"], model),
            checkpoint=None if job["timed"] else _checkpoint(key, root),
            checkpoint_seconds=checkpoint_seconds,
        )
        _check_sources(model)
        return solution.assign_attrs(_provenance(job))

    def keep(key: str, solve: Callable[..., Any]) -> None:
        store(solved(solve, key), root / result_path(key), key)
        _checkpoint(key, root).unlink(missing_ok=True)

    with model.imports():
        if "goal" in job:
            from pcpt.study.running.refining import refine_stored  # most jobs do without it

            answer = refine_stored(job, model, problem, keep, lambda _: None, root)
            _check_sources(model)
            return answer
        mean = mean_function(job.get("mean"), model, job["parameters"], problem)
        arguments: dict[str, Any] = solve_arguments(job["arguments"]) | {"mean": mean}
        solve = partial(solve_keeping_checkpoint, problem, **arguments)
        with remembering():  # A timed run reuses the surveys of its warm-up.
            if job["timed"]:
                _warm_up(problem, arguments)
            solution = solved(solve, job["key"])
        if job["is_raced"] and solution.seconds < SHORT_SECONDS:
            # Timed as an outside solver is: the whole call afresh, with no pauses for progress.
            again, seconds = quickest(partial(solve, threads=threads), repeats=True)
            times = {name: again.attrs[name] for name in ("seconds_switching", "seconds_waiting")}
            solution.attrs |= times | {"seconds": seconds}
        return solution


def _check_sources(model: Model) -> None:
    model.check_sources()
    if _solver_on_disk(len(sys.modules)) != solver_digest():
        raise EditedError("pcpt was edited or upgraded while this run was solved. Run again.")


@cache
def _solver_on_disk(modules: int) -> str:
    """Hashed anew after an import, which is the only way for an edit to reach this process."""
    return solver_digest.__wrapped__()


def _warm_up(problem: Any, arguments: dict[str, Any]) -> None:
    """Take the first steps on one thread, so that loading the kernels is not timed."""

    def stop(done: int, steps: int) -> None:
        raise StopIteration

    with suppress(StopIteration):
        solve_keeping_checkpoint(problem, **arguments, progress=stop)


class _Progress:
    """Also stops a run that has left its key, before a checkpoint can keep any of it."""

    def __init__(self, label: str, model: Model) -> None:
        self._label, self._model = label, model
        self._start: tuple[float, int] | None = None
        self._printed = time.monotonic()

    def __call__(self, done: int, steps: int) -> None:
        _check_sources(self._model)
        now = time.monotonic()
        self._start = started, first = self._start or (now, done)
        if now - self._printed > _PROGRESS_SECONDS and done > first:
            left = timedelta(seconds=round((now - started) * (steps - done) / (done - first)))
            print(f"{done / steps:4.0%}, {left} left: {self._label}", file=sys.stderr, flush=True)
            self._printed = now
