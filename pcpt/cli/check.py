"""pcpt check: validate studies, and list their runs."""

import itertools

from pcpt.basics.compiling import expected_seconds
from pcpt.cli.default_study import default_study
from pcpt.report.sentences import duration
from pcpt.study.reading.run import Run, result_checksum
from pcpt.study.reading.solver_run import SolverRun
from pcpt.study.reading.study import find_study, load_study
from pcpt.study.running.early_check import check_runs

_MOST_LISTED = 200


def check(studies: list[str]) -> None:
    for name in studies or [default_study()]:
        study = load_study(find_study(name))
        check_runs(study)
        compiling = expected_seconds()
        runs = study.runs
        missing = {key: run for key, run in runs.items() if not result_checksum(key)}
        print(
            f"{'state':7}{'nodes':>12}{'controls':>9}{'steps':>11}{'time':>10}{'memory':>10}  run"
        )
        for key, run in itertools.islice(runs.items(), _MOST_LISTED):
            state, size = "to do" if key in missing else "done", f"{'chosen as it goes':>32}"
            if isinstance(run, SolverRun):
                size = f"{'left to the solver':>32}"
            if isinstance(run, Run):
                size = f"{run.settings.nodes:12,}{run.settings.controls:9,}{run.settings.steps:11,}"
            print(
                f"{state:7}{size}{duration(run.cost.seconds):>10}{run.cost.megabytes:7,.0f} "
                f"MB  {run.label}"
            )
        if len(runs) > _MOST_LISTED:
            print(f"and {len(runs) - _MOST_LISTED:,} more")
        compiling *= any(not isinstance(run, SolverRun) for run in missing.values())
        seconds = compiling + sum(run.cost.seconds for run in missing.values())
        print(
            f"{study.name} is valid: {len(runs):,} runs, {len(missing):,} still to solve, in about "
            f"{duration(seconds)} on one core."
            + f" That includes {duration(compiling)} to compile kernels, once."
            * bool(compiling)
        )
