"""What the workflow must know of the Snakemake that runs it."""

import io
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

_ENCODED = "url-encoded/"  # starts a study's name on a job's command line


@dataclass(frozen=True)
class Launch:
    is_main: bool = True  # False where a cluster job or a `run:` job reads the Snakefile again
    on_cluster: bool = False
    cores: int | None = 1  # None on a cluster with no --cores


def launch_of(workflow: Any) -> Launch:
    if not workflow.is_main_process:
        return Launch(is_main=False)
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


def study_names(workflow: Any, config: Mapping[str, Any], names: list[str]) -> list[str]:
    """Return the studies' names, which are the same within a job as in the main process.

    Snakemake hands --config to a job's shell badly quoted, so names with quotes travel encoded.
    """
    if not workflow.is_main_process:
        return [unquote(n.removeprefix(_ENCODED)) if n.startswith(_ENCODED) else n for n in names]
    settings = workflow.config_settings
    if settings.config.get("studies") == config.get("studies"):
        entry = f"studies=[{','.join(map(_encoded, names))}]"
        settings.config_args = [
            entry if re.match(r"(?s)studies=.*['\"$`\\]", given) else given
            for given in settings.config_args
        ]
    return names


def _encoded(name: str) -> str:
    return name if quote(name) == name else _ENCODED + quote(name)


class _Fallback(str):
    """The name of a default target that yields to the next rule.

    Snakemake makes a rule the default if the present one is false, and runs any that is not None.
    """

    def __bool__(self) -> bool:
        return False


def restore_default_target(workflow: Any, earlier: str | None, ours: str) -> None:
    """Leave the default to the user's first rule, before or after ours. Without one it is ours."""
    name = workflow.modifier.modify_rulename(ours)
    if earlier is None and workflow.is_rule(name):
        earlier = _Fallback(name)
    workflow.default_target = earlier
