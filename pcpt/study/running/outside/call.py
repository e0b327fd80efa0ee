"""Calls an outside solver in a process of its own, with its output in a log and a time limit."""

import copy
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
import xarray as xr

from pcpt.basics.errors import PcptError, describe_error
from pcpt.problem import Problem
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import OUTPUT, CommandSolver, Program, PythonSolver
from pcpt.study.reading.code.user_code import EditedError
from pcpt.study.reading.run import log_path, solve_arguments
from pcpt.study.running.outside.printed import read_output
from pcpt.study.running.outside.returned import as_result
from pcpt.study.running.stopwatch import quickest

_POLL_SECONDS = 0.2


class SolverKilled(PcptError):
    """The solver may have run out of memory, so that an attempt with more could help."""


def call_solver(
    job: dict[str, Any], program: Program, model: Model | None, threads: int
) -> xr.Dataset:
    """Solve one run. Any fault of the solver's is raised with the name of its log."""
    log = log_path(job["key"])
    log.parent.mkdir(parents=True, exist_ok=True)
    problem = model.build(job["parameters"]) if model else None
    arguments = dict(job["arguments"])
    if "threads" in arguments:
        arguments["threads"] = min(job["threads"] or threads, threads)
    with tempfile.TemporaryDirectory(prefix="pcpt-") as folder:
        scratch = Path(folder)
        attempt = _Attempt(program, model, problem, arguments, scratch, job["is_raced"])
        try:
            result = _in_a_process(attempt.run, log, job["timeout"])
        except EditedError:
            raise
        except PcptError as error:
            raise type(error)(f"{error} Its log is {log}.") from None
        finally:
            with suppress(FileNotFoundError), open(log, "ab") as file:
                file.write((scratch / "stdout").read_bytes())
    return result.assign_attrs(method=job["method"], solver=program.reference)


class _Attempt:
    """The part of a run that is done in the solver's process."""

    def __init__(
        self,
        program: Program,
        model: Model | None,
        problem: Problem | None,
        arguments: dict[str, Any],
        scratch: Path,
        is_raced: bool,
    ) -> None:
        self._program = program
        self._model = model
        self._problem = problem
        self._arguments = arguments
        self._scratch = scratch
        self._is_raced = is_raced

    def run(self, is_alive: Callable[[], None]) -> xr.Dataset:
        """Solve, perhaps several times. Each call of `is_alive` starts the time limit anew."""
        program, model = self._program, self._model

        def call() -> Any:
            is_alive()
            if isinstance(program, PythonSolver):
                return self._call_function(program)
            return self._call_command(program)

        if isinstance(program, PythonSolver):
            with model.imports() if model else nullcontext(), program.imports():
                returned, seconds = quickest(call, self._is_raced)
        else:
            _, seconds = quickest(call, self._is_raced)
            returned = read_output(self._scratch / OUTPUT, self._scratch / "stdout")
        program.check_sources(model.sources if model else ())
        if model:
            model.check_sources(program.sources)
        return as_result(returned, self._arguments, self._problem, seconds)

    def _call_function(self, solver: PythonSolver) -> Any:
        arguments = solve_arguments(copy.deepcopy(self._arguments))
        if self._problem is not None:
            arguments["problem"] = self._problem
        try:
            return solver.function(**arguments)
        except MemoryError:
            raise SolverKilled("The solver ran out of memory.") from None
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            raise PcptError(f"The solver raised {describe_error(error)}.") from None

    def _call_command(self, command: CommandSolver) -> None:
        for file in self._scratch.glob(f"{OUTPUT}*"):  # of an earlier repeat
            file.unlink()
        words = command.filled(self._arguments | {OUTPUT: str(self._scratch / OUTPUT)})
        print(words, flush=True)
        with open(self._scratch / "stdout", "wb") as stdout:
            try:
                done = subprocess.run(words, cwd=command.folder, stdout=stdout)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise PcptError(
                    f"The command {words[0]!r} cannot be started: {cause}. Write ./NAME for a "
                    "program beside the study file, and give each word of the command on its own."
                ) from None
        if done.returncode:
            raise _ended("The command", done.returncode)


def _in_a_process(
    work: Callable[[Callable[[], None]], xr.Dataset], log: Path, timeout: float | None
) -> xr.Dataset:
    """A crash, or a change to any global state, then stays with its run."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    sys.stdout.flush()
    child = context.Process(target=_report, args=(work, log, sender))
    child.start()
    sender.close()
    try:
        outcome = None
        while outcome is None:
            outcome = _next_message(receiver, child, timeout)
    finally:
        _kill_with_descendants(child)
        receiver.close()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _next_message(receiver: Connection, child: Any, timeout: float | None) -> Any:
    waited = 0.0
    # A process that the solver started may hold the pipe open, so its end is no sure sign.
    while not receiver.poll(_POLL_SECONDS) and child.is_alive():
        waited += _POLL_SECONDS
        if timeout is not None and waited > timeout:
            raise PcptError(
                f"The solver was stopped after {timeout:g} s. If it was not stuck, raise its "
                "timeout."
            )
    with suppress(EOFError):
        if receiver.poll():
            return pickle.loads(receiver.recv_bytes())
    child.join()
    raise _ended("The solver's process", child.exitcode)


def _report(
    work: Callable[[Callable[[], None]], xr.Dataset], log: Path, sender: Connection
) -> None:
    """Send None at the start of each call, and then the result or the error."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o666)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    sys.stdout = sys.stderr = os.fdopen(descriptor, "w", buffering=1, errors="backslashreplace")
    outcome: xr.Dataset | PcptError
    try:
        outcome = work(lambda: sender.send_bytes(pickle.dumps(None)))
    except PcptError as error:
        outcome = error
    sys.stdout.flush()
    sender.send_bytes(pickle.dumps(outcome))


def _kill_with_descendants(child: Any) -> None:
    with suppress(psutil.Error):
        for process in (
            psutil.Process(child.pid).children(recursive=True) if child.is_alive() else []
        ):
            with suppress(psutil.Error):
                process.kill()
    child.kill()
    child.join()


def _ended(subject: str, code: int) -> PcptError:
    if code >= 0:
        return PcptError(f"{subject} exited with code {code}.")
    name = next((s.name for s in signal.Signals if s == -code), f"signal {-code}")
    if name == "SIGKILL":
        return SolverKilled(f"{subject} was killed. It may have run out of memory.")
    return PcptError(f"{subject} ended with {name}.")
