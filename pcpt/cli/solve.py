"""pcpt solve: one run, with a progress bar."""

import os
import sys
from pathlib import Path

from pcpt.basics.text import show
from pcpt.cli.default_study import default_study
from pcpt.report.sentences import duration
from pcpt.scheme.solve import solve_keeping_checkpoint
from pcpt.stored.doubts import stored_doubts
from pcpt.stored.results import store
from pcpt.study.analysis.outcome import final_fields
from pcpt.study.reading.run import solve_arguments
from pcpt.study.reading.single_run import single_run


def solve(
    target: str,
    assignments: list[str],
    sweep: str | None,
    at: list[str] | None,
    output: Path | None,
) -> None:
    if "=" in target and not Path(target).exists():
        target, assignments = default_study(), [target, *assignments]
    run, observable = single_run(target, assignments, sweep, at)
    print(run.label, file=sys.stderr)
    checkpoint = output and output.absolute().with_name(output.name + ".checkpoint")
    threads = run.threads or os.cpu_count() or 1
    with run.model.imports():
        solution = solve_keeping_checkpoint(
            run.problem,
            **solve_arguments(run.arguments),
            threads=threads,
            progress=True,
            checkpoint=checkpoint,
        )
    final = final_fields(solution, observable.component, observable.regime)
    for index, point in enumerate(observable.points):
        policy = "" if run.problem.controls is None else f", policy {show(final.policy_at(point))}"
        place = show(observable.at(index)) + (
            "" if observable.regime is None else f", regime {observable.regime}"
        )
        print(f"x = {place}: value {final.value_at(point):.10g}{policy}")
    for doubt in stored_doubts(solution.attrs):
        print(f"Warning: {doubt.text}", file=sys.stderr)
    print(
        f"One run has no error band: `pcpt run` gives one. Solved in {duration(solution.seconds)}.",
        file=sys.stderr,
    )
    if output and checkpoint:
        store(solution, output)
        checkpoint.unlink(missing_ok=True)
