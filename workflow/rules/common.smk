import shlex
import sys

from pcpt import PcptError
from pcpt.study.running.plan import Plan, batch_megabytes, batch_minutes, batch_threads

RETRIES = 2
# Jobs use Snakemake's own Python. -P keeps files in the study folder from shadowing its modules.
JOB = f"{shlex.quote(sys.executable)} -P -m pcpt.cli.jobs"

# The executor is not known yet, but only those for clusters limit the number of jobs.
ON_CLUSTER = workflow.resource_settings.nodes is not None
CORES = None if ON_CLUSTER else workflow.resource_settings.cores or 1

try:
    plan = Plan(config, active=workflow.is_main_process, cores=CORES)
except PcptError as error:
    raise WorkflowError(str(error)) from None


wildcard_constraints:
    study="[^/]+",
    batch="[0-9a-f]+",
