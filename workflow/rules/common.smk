import shlex
import sys

from pcpt import PcptError
from pcpt.basics.text import notice
from pcpt.study.running.graph import graph_of
from pcpt.study.running.launch import restore_default_target
from pcpt.study.running.plan import batch_megabytes, batch_minutes, batch_threads

RETRIES = 2
# Jobs use Snakemake's own Python. -P keeps files in the study folder from shadowing its modules.
JOB = f"{shlex.quote(sys.executable)} -P -m pcpt.cli.jobs"

try:
    graph = graph_of(workflow, checkpoints, config)
except PcptError as error:
    raise WorkflowError(notice(f"error: {error}")) from None


def latency_seconds(wildcards):
    """Snakemake knows it only once it executes."""
    return getattr(workflow.execution_settings, "latency_wait", 0)


def no_environment(wildcards):
    """Keep --sdm conda from making one. A job needs the very pcpt and model that were planned."""
    return None


wildcard_constraints:
    study=graph.study_pattern,
    batch="[0-9a-f]+",
    files="[0-9a-f]+",
