"""`pcpt run` with the real Snakemake, whose processes are forked here instead of started.

A run then takes a second instead of eight, which would nearly all go to imports.
"""

import concurrent.futures.thread
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import traceback
import types
from functools import cache
from pathlib import Path

import snakemake.cli

import pcpt.cli
from pcpt.cli import jobs, quiet
from tests.workflow.project import Project


class Forked:
    """Calls a function in a child process. It has as much of Popen as Snakemake uses."""

    def __init__(self, function):
        self.pid = os.fork()
        if self.pid == 0:
            concurrent.futures.thread._threads_queues.clear()  # the parent's threads
            os._exit(_exit_code(function))

    def wait(self):
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


class WarmProject(Project):
    def start(self, *options):
        return pcpt.cli.main(["run", *options])

    def execute(self, *options, prepare=lambda: None):
        """`prepare` is called in Snakemake's process, before it starts."""
        load_everything()
        with tempfile.TemporaryFile("a+", encoding="utf-8") as log:

            def command():
                os.setsid()
                os.chdir(self.folder)
                for descriptor in (1, 2):
                    os.dup2(log.fileno(), descriptor)
                sys.stdout, sys.stderr = (os.fdopen(n, "w", buffering=1) for n in (1, 2))
                signal.alarm(280)
                os.execv = _become_snakemake
                shell = sys.modules["snakemake.shell"]
                shell.sp = types.SimpleNamespace(**vars(subprocess) | {"Popen": _start_job})
                prepare()
                return self.start(*options)

            code = Forked(command).wait()
            log.seek(0)
            return code, log.read()


class WarmWorkflow(WarmProject):
    """A folder with the user's own Snakefile, which plain Snakemake runs."""

    def start(self, *options):
        return _become_snakemake(None, ["-m", "snakemake", "--cores", "1", *options])


def on_each_write(action):
    """For `prepare`: calls `action(path)` in any process, just before a finished file appears."""
    replace = Path.replace

    def replace_after_action(scratch, path):
        if scratch.suffix == ".part":
            action(Path(path))
        return replace(scratch, path)

    return lambda: setattr(Path, "replace", replace_after_action)


def _become_snakemake(_, arguments):
    sys.argv = arguments[arguments.index("-m") + 1 :]
    sys.exit({"snakemake": snakemake.cli.main, "pcpt.cli.quiet": quiet.main}[sys.argv[0]]())


def _start_job(command, **options):
    if "pcpt.cli.jobs" not in command or "test -e" in command:  # it needs a real shell
        return subprocess.Popen(command, **options | {"stdout": None})
    words = shlex.split(command[command.index("pcpt.cli.jobs") :])
    end = next(i for i, word in enumerate(words) if word.startswith(("2>", ">")))

    def job():
        # A started job would not inherit Snakemake's handler, with which a pool never ends.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        sys.argv = words[:end]
        return jobs.main()

    return Forked(job)


def _exit_code(function):
    try:
        return function() or 0
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except BaseException:
        traceback.print_exc()
        return 1


@cache
def load_everything():
    import netCDF4  # noqa: F401
    import smart_open  # noqa: F401

    import pcpt.cli.run
    import pcpt.report.render
    import pcpt.study.analysis.summary
    import pcpt.study.running.batch
    import pcpt.study.running.graph

    pcpt.solve(pcpt.models.uncertain_volatility(), h=20)
    snakemake.cli.get_argument_parser()
