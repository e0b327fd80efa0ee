"""A cluster of this machine's shell. It tells a job its memory, and lists that in `submitted`."""

import os
import subprocess

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings

common_settings = CommonSettings(
    non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False
)


class Executor(RemoteExecutor):
    def run_job(self, job):
        megabytes = job.resources.get("mem_mb", 0)
        with open("submitted", "a") as listing:
            print(megabytes, file=listing)
        env = os.environ | {"JOB_MEGABYTES": str(megabytes)}
        shell = subprocess.Popen(self.format_job_exec(job), shell=True, env=env)
        self.report_job_submission(SubmittedJobInfo(job, aux={"shell": shell}))

    async def check_active_jobs(self, active_jobs):
        for job in active_jobs:
            match job.aux["shell"].poll():
                case None:
                    yield job
                case 0:
                    self.report_job_success(job)
                case _:
                    self.report_job_error(job)

    def cancel_jobs(self, active_jobs):
        for job in active_jobs:
            job.aux["shell"].terminate()
