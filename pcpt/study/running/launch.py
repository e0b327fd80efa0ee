"""What the workflow must know of the Snakemake that runs it."""

import io
import re
import sys
from contextlib import redirect_stderr
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Launch:
    is_main: bool = True  # False where a cluster job reads the Snakefile again
    on_cluster: bool = False
    cores: int | None = 1  # None on a cluster with no --cores


def launch_of(workflow: Any) -> Launch:
    if not workflow.is_main_process:
        return Launch(is_main=False)
    _keep_studies_from_jobs(workflow.config_settings)
    settings = workflow.resource_settings
    cores = None if settings.cores in (None, sys.maxsize) else settings.cores
    # Every cluster needs --jobs, but a local run may have it too.
    if settings.nodes is None or _executor_is_local():
        return Launch(cores=cores or 1)
    return Launch(on_cluster=True, cores=cores)


def _executor_is_local() -> bool:
    """Snakemake sets its executor only after the Snakefile is read, so read its options again."""
    from snakemake.cli import parse_args

    try:
        with redirect_stderr(io.StringIO()):
            _, options = parse_args(sys.argv[1:])
    except (Exception, SystemExit):  # another program drives Snakemake
        return False
    return options.jobs is not None and options.executor in (None, "local", "dryrun", "touch")


def _keep_studies_from_jobs(settings: Any) -> None:
    """Snakemake hands --config to a cluster's shell badly quoted, and a job needs no study."""
    settings.config_args = [
        entry for entry in settings.config_args if not re.match(r"(?s)studies=.*['\"$`\\]", entry)
    ]
