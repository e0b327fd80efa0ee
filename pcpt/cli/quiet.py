"""Snakemake with its log in a file: the terminal gets the progress, the notices and the answer.

It runs in this very process, so that a signal to `pcpt run` reaches it.
"""

import gc
import io
import json
import os
import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import IO

import snakemake.cli

from pcpt.basics.compiling import NOTICE, announced
from pcpt.basics.errors import PcptError
from pcpt.basics.files import write_text
from pcpt.basics.text import notice
from pcpt.cli.jobs import faults_of
from pcpt.cli.progress import watching
from pcpt.report.answers import terminal_lines
from pcpt.study.running.freshness import REPORTS, verdict_path
from pcpt.study.running.plan import Plan

_LOG = Path("logs/snakemake.log")
# With one of these options, what Snakemake prints is what is wanted.
_ASKS = re.compile(
    "dry_?run|.*dag|.*graph|.*summary|list.*|lint|print.*|cleanup.*|delete.*|unlock|touch|archive"
    "|containerize|generate.*|bash_completion|debug.*"
)
_TAIL = 15


def main() -> int:
    gc.freeze()  # or the collector scans all that was imported, again and again
    options = _options()
    if isinstance(options, str):
        print(notice(f"error: {options}. `pcpt run --help` gives the usage."), file=sys.stderr)
        return 2
    if options is None or any(
        value and _ASKS.fullmatch(name) for name, value in vars(options).items()
    ):
        return _snakemake()
    folder = Path(options.directory or ".").absolute()
    with _scratch(folder) as log:
        with _diverted(log) as terminal, watching(folder, log, terminal), announced():
            code = _snakemake()
        log.seek(0)
        text = log.read().decode(errors="replace")
    with suppress(OSError):
        write_text(folder / _LOG, text)
    if sys.stdout.encoding.lower().replace("-", "") != "utf8":
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _conclude(options, folder, text, code)
    return code


def _options() -> Namespace | str | None:
    """Or what is wrong with them. None if Snakemake itself has something to say."""
    with (
        suppress(Exception, SystemExit),
        redirect_stderr(complaint := io.StringIO()),
        redirect_stdout(io.StringIO()),
    ):
        return snakemake.cli.parse_args(sys.argv[1:])[1]
    return complaint.getvalue().partition(": error: ")[2].strip() or None


def _snakemake() -> int:
    try:
        snakemake.cli.main()
    except SystemExit as stop:
        return int(bool(stop.code))
    except KeyboardInterrupt:
        return 130
    return 0


def _scratch(folder: Path) -> IO[bytes]:
    """In memory if it can be, since it must still take the message that the disk is full."""
    if hasattr(os, "memfd_create"):
        return open(f"/proc/self/fd/{os.memfd_create('log')}", "a+b", buffering=0)
    return tempfile.TemporaryFile("a+b", buffering=0, dir=folder)


@contextmanager
def _diverted(log: IO[bytes]) -> Iterator[IO[str]]:
    """All output, that of the jobs too, goes to the log. Gives the true standard error."""
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    for descriptor in saved:
        os.dup2(log.fileno(), descriptor)
    try:
        with open(saved[2], "w", closefd=False) as terminal:
            yield terminal
    finally:
        for stream, (descriptor, own) in zip((sys.stdout, sys.stderr), saved.items(), strict=True):
            stream.flush()
            os.dup2(own, descriptor)


def _conclude(options: Namespace, folder: Path, log: str, code: int) -> None:
    found = dict.fromkeys(re.findall(r"^pcpt: .*(?:\n  - .*)*", log, re.MULTILINE))
    notices = [own for own in found if own != NOTICE and "is tried again" not in own]
    notices = [own for own in notices if code or not own.startswith("pcpt: error")]  # a retry won
    for study in Plan.latest.files if Plan.latest else ():
        is_judged = any(faults_of(study) in own for own in notices)
        if is_judged or (folder / verdict_path(study)).exists():
            with suppress(OSError, ValueError, PcptError):
                lines = terminal_lines(
                    json.loads((folder / REPORTS / study / "summary.json").read_bytes())
                )
                report = Path(options.directory or ".") / REPORTS / study / "report.html"
                pdf = report.with_suffix(".pdf")
                also = f" and {pdf}" * ("pdf" in options.targets and pdf.exists())
                print(*lines, f"Report: {report}{also}", sep="\n", flush=True)
    if code and not any(own.startswith("pcpt: error") for own in notices):
        tail = [line for line in log.splitlines() if line.strip()][-_TAIL:]
        where = Path(options.directory or ".") / _LOG
        notices.append(notice("\n".join([f"error: the workflow stopped. {where} ends:", *tail])))
    for own in notices:
        print(own, file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
