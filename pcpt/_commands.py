"""What the subcommands do."""

import dataclasses
import itertools
import json
import os
import sys
from pathlib import Path

from pcpt import convergence
from pcpt._errors import InputError
from pcpt._files import PACKAGE, write_text
from pcpt._results import is_whole, store
from pcpt._text import show
from pcpt.convergence._digits import with_band
from pcpt.convergence._table import read_columns
from pcpt.report.sentences import duration
from pcpt.scheme.solve import solve as solve_problem
from pcpt.study.early import check_runs
from pcpt.study.outcome import final_fields
from pcpt.study.run import result_path, solve_arguments
from pcpt.study.single import single_run
from pcpt.study.study import SHIPPED, find_study, load_study

_DEFAULT_STUDY = "study.yaml"
_TARGETS = ("all", "pdf")
_MOST_LISTED = 200


def init(folder: Path) -> None:
    templates = [PACKAGE / "templates" / name for name in ("model.py", _DEFAULT_STUDY)]
    for template in templates:
        if (folder / template.name).exists():
            raise InputError(
                f"{folder / template.name} exists already. Move it, or name another "
                "folder: pcpt init FOLDER."
            )
    for template in templates:
        write_text(folder / template.name, template.read_text(encoding="utf-8"))
        print(f"Wrote {folder / template.name}")
    print("Next: pcpt run" + ("" if folder == Path() else f" {folder / _DEFAULT_STUDY}"))


def check(studies: list[str]) -> None:
    for name in studies or [_default_study()]:
        study = load_study(find_study(name))
        check_runs(study)
        runs = study.runs
        missing = [run for key, run in runs.items() if not is_whole(result_path(key))]
        print(
            f"{'state':7}{'nodes':>12}{'controls':>9}{'steps':>11}{'time':>10}{'memory':>10}  run"
        )
        for key, run in itertools.islice(runs.items(), _MOST_LISTED):
            settings, state = run.settings, "done" if is_whole(result_path(key)) else "to do"
            size = f"{settings.nodes:12,}{settings.controls:9,}{settings.steps:11,}"
            print(
                f"{state:7}{size}{duration(run.cost.seconds):>10}{run.cost.megabytes:7,.0f} "
                f"MB  {run.label}"
            )
        if len(runs) > _MOST_LISTED:
            print(f"and {len(runs) - _MOST_LISTED:,} more")
        print(
            f"{study.name} is valid: {len(runs):,} runs, {len(missing):,} still to solve, in about "
            f"{duration(sum(run.cost.seconds for run in missing))} on one core."
        )


def run(words: list[str]) -> None:
    """Become Snakemake. Studies come first, or after an option's value if they end in .yaml."""
    leading = list(itertools.takewhile(lambda word: not word.startswith("-"), words))
    options = words[len(leading) :]
    names = [word for word in leading if word not in _TARGETS]
    for before, word in itertools.pairwise(list(options)):
        follows_cores = before.isdigit() or before in ("-n", "--dry-run") or word == options[-1]
        if (
            follows_cores
            and word.endswith((".yaml", ".yml"))
            and "file" not in before
            and "=" not in word
        ):
            names.append(word)
            options.remove(word)
    files = [find_study(name) for name in names or [_default_study()]]
    moves = any(word.split("=")[0] in ("-d", "--directory") for word in options)
    studies = "studies=" + json.dumps(
        [str(f.resolve() if moves else f) for f in files], ensure_ascii=False
    )
    profiles = SHIPPED / "workflow" / "profiles"
    for index, (before, word) in enumerate(itertools.pairwise(options), 1):
        if before == "--profile" and not Path(word).exists() and (profiles / word).is_dir():
            options[index] = str(profiles / word)
    if not any(word.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for word in options):
        options += ["--cores", "all"]
    # A second --config would replace the first.
    at = next((i for i, word in enumerate(options) if word in ("-C", "--config")), None)
    options = (
        [*options, "--config", studies]
        if at is None
        else [*options[: at + 1], studies, *options[at + 1 :]]
    )
    targets = [word for word in leading if word in _TARGETS]
    snakefile = ["--snakefile", str(SHIPPED / "workflow" / "Snakefile")]
    sys.stdout.flush()
    os.execv(
        sys.executable, [sys.executable, "-P", "-m", "snakemake", *targets, *snakefile, *options]
    )


def solve(
    target: str,
    assignments: list[str],
    sweep: str | None,
    at: list[str] | None,
    output: Path | None,
) -> None:
    if "=" in target and not Path(target).exists():
        target, assignments = _default_study(), [target, *assignments]
    run, observable = single_run(target, assignments, sweep, at)
    print(run.label, file=sys.stderr)
    checkpoint = output and output.with_name(output.name + ".checkpoint")
    threads = run.threads or os.cpu_count() or 1
    with run.model.imports():
        solution = solve_problem(
            run.problem,
            **solve_arguments(run.arguments),
            threads=threads,
            progress=True,
            checkpoint=checkpoint,
        )
    final = final_fields(solution, observable.component)
    for index, point in enumerate(observable.points):
        policy = "" if run.problem.controls is None else f", policy {show(final.policy_at(point))}"
        print(f"x = {show(observable.at(index))}: value {final.value_at(point):.10g}{policy}")
    print(
        f"One run has no error band: `pcpt run` gives one. Solved in {duration(solution.seconds)}.",
        file=sys.stderr,
    )
    if output:
        store(solution, output)


def analyse(
    file: Path, step: str | None, value: list[str], noise: float, decimal: str | None, as_json: bool
) -> None:
    columns = read_columns(file, step, value, decimal)
    try:
        results = {
            name: convergence.analyse(columns.steps, values, noise)
            for name, values in columns.values.items()
        }
    except InputError as error:
        raise InputError(f"{file}, {columns.step_name}: {error}") from None
    if as_json:
        print(
            json.dumps(
                {name: dataclasses.asdict(result) for name, result in results.items()}, indent=1
            )
        )
        return
    reading = "a count, so the step is its reciprocal" if columns.is_count else "the step"
    for name, result in results.items():
        print(f"{name}, on {len(columns.steps)} levels of {columns.step_name} ({reading})")
        print(f"  verdict  {result.verdict}: {result.reason}")
        if result.order is not None:
            print(f"  order    {result.order:.6f}")
        if result.limit is not None and result.band is not None:
            print(
                f"  limit    {' ± '.join(with_band(result.limit, result.band))} "
                f"(unrounded {result.limit:.10g})"
            )
        if result.gci is not None:
            print(f"  gci      {result.gci:.6g}")


def _default_study() -> str:
    if not Path(_DEFAULT_STUDY).is_file():
        raise InputError(
            f"There is no {_DEFAULT_STUDY} here. Name a study file, or write an "
            "example with `pcpt init`."
        )
    return _DEFAULT_STUDY
