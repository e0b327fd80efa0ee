"""Runs a function in a process of its own, which leaves nothing running behind it."""

import multiprocessing
import multiprocessing.connection
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

_POLL_SECONDS = 1.0


def run_in_worker(work: Callable[[], None]) -> int:
    """The exit code, or minus the signal that killed it.

    The worker leads a process group, which also holds any process that a model starts.
    """
    job = psutil.Process()
    shell = job.parent()
    snakemake = shell and shell.parent()
    owners = [process for process in (job, shell, snakemake) if process]
    worker = multiprocessing.get_context("fork").Process(target=_lead, args=(work, owners))
    worker.start()

    def signal_group(number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, number)  # type: ignore[arg-type]

    def pause(*_: Any) -> None:
        """The terminal's Ctrl-Z reaches only the job's group."""
        signal_group(signal.SIGSTOP)
        os.kill(job.pid, signal.SIGSTOP)
        signal_group(signal.SIGCONT)

    before = signal.signal(signal.SIGTSTP, pause)
    try:
        worker.join()
    finally:
        signal.signal(signal.SIGTSTP, before)
        worker.kill()
        signal_group(signal.SIGKILL)
    return worker.exitcode or 0


def _lead(work: Callable[[], None], owners: list[psutil.Process]) -> None:
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A process, since a thread could not interrupt a model's compiled code.
    if os.fork() == 0:
        try:
            _wait_until_orphaned(owners)
            owners[0].terminate()
        finally:
            os.killpg(0, signal.SIGKILL)
    work()


def _wait_until_orphaned(owners: list[psutil.Process]) -> None:
    job_ended = multiprocessing.parent_process().sentinel  # type: ignore[union-attr]
    while all(owner.is_running() and owner.status() != psutil.STATUS_ZOMBIE for owner in owners):
        if multiprocessing.connection.wait([job_ended], _POLL_SECONDS):
            return
