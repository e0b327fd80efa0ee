"""The commands behind the workflow's rules: python -m pcpt.cli.jobs JOB ..."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pcpt.basics.errors import InputError, PcptError, suggestion
from pcpt.basics.files import atomic, write_text
from pcpt.cli.parser import guarded
from pcpt.study.running import freshness, report_files


def solve(
    batch: str, receipt: str, threads: str, checkpoint_seconds: str, retries_left: str
) -> None:
    from pcpt.study.running.batch import solve_batch
    from pcpt.study.running.receipts import read_batch, write_receipt

    jobs, is_last = read_batch(batch)["runs"], int(retries_left) <= 0
    is_solved = solve_batch(jobs, int(threads), float(checkpoint_seconds), is_last)
    write_receipt(Path(receipt), is_solved)


def analyse(file: str, summary: str, latency_seconds: str) -> None:
    from pcpt.study.analysis.summary import summarise
    from pcpt.study.reading.study import load_study
    from pcpt.study.running.receipts import await_results

    study, folder = load_study(Path(file)), Path(summary).parent.name
    if study.folder != folder:
        raise PcptError(f"The name in {file} changed while the workflow ran. Run again.")
    basis = freshness.basis(study, await_results(study.runs, float(latency_seconds)))
    with freshness.recording(folder, "analyse", basis):
        data = summarise(study)
        basis["complete"] = not data["failures"]
        write_text(Path(summary), json.dumps(data, indent=1, allow_nan=False) + "\n")


def render(summary: str) -> None:
    from pcpt.report.render import render

    folder = Path(summary).parent
    recorded = freshness.recorded_files(folder.name)
    # It is rendered apart, which tells its files from those that the user keeps beside them.
    with freshness.recording(folder.name, "render"), tempfile.TemporaryDirectory() as scratch:
        rendered = Path(scratch, folder.name)
        render(json.loads(Path(summary).read_text()), rendered)
        report_files.publish(rendered, folder, recorded)
        for kind, pattern in (("tables", "*.csv"), ("figures", "*.png")):
            (folder / kind).mkdir(exist_ok=True)
            copies = freshness.bundle_path(folder.name) / kind
            copies.mkdir(parents=True, exist_ok=True)
            for file in (rendered / kind).glob(pattern):
                shutil.copy(file, copies)


def missing(study: str, name: str) -> None:
    """Fail for a file that the report does not have, and list those that it has."""
    folder = freshness.REPORTS / study
    names = sorted(report_files.written(folder) or ())
    offered = [other for other in names if not other.startswith(".")]
    raise InputError(f"The report in {folder} has no {name}. {suggestion(name, offered)}")


def verdict(summary: str, receipt: str) -> None:
    """Fails, once the report is written, if a run failed or an expectation was missed."""
    from pcpt.report.answers import terminal_lines
    from pcpt.report.sentences import failures, misses

    freshness.check_still_current(Path(summary).parent.name)
    data = json.loads(Path(summary).read_text())
    print(*terminal_lines(data), f"Report: {Path(summary).with_name('report.html')}", sep="\n")
    faults = [f"Failed run: {failure}" for failure in failures(data)]
    faults += [f"Missed expectation: {miss}" for miss in misses(data)]
    if faults:
        count = f"{len(faults)} fault{'s' * (len(faults) > 1)}."
        raise PcptError(
            "\n".join([f"{faults_of(Path(summary).parent.name)} {count}", *faults[:20]])
        )
    write_text(Path(receipt), "")


def faults_of(study: str) -> str:
    """How the verdict's error starts. The report is whole all the same."""
    return f"the study {study} has"


def pdf(tex: str) -> None:
    source = Path(tex)
    if not shutil.which("pdflatex"):
        raise PcptError(
            "pdflatex was not found. Install TeX with booktabs (on Debian: texlive-latex-base and "
            f"texlive-latex-recommended), or read {source.with_suffix('.html')}."
        )
    with freshness.recording(source.parent.name, "typeset"), tempfile.TemporaryDirectory() as build:
        command = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-output-directory",
            build,
        ]
        for _ in range(2):  # the second pass fills in the contents
            done = subprocess.run(
                [*command, source.name], cwd=source.parent, stdin=subprocess.DEVNULL
            )
            if done.returncode:
                raise PcptError(f"pdflatex failed on {source}. The rule's log has its messages.")
        report_files.claim(source.parent, [report_files.PDF])
        with atomic(source.with_suffix(".pdf")) as scratch:
            shutil.copyfile(Path(build, source.stem + ".pdf"), scratch)


def main() -> int:
    jobs = {job.__name__: job for job in (solve, analyse, render, missing, verdict, pdf)}
    parser = argparse.ArgumentParser(prog="python -m pcpt.cli.jobs")
    parser.add_argument("job", choices=jobs)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    return guarded(lambda: jobs[given.job](*given.arguments))  # type: ignore[operator]


if __name__ == "__main__":
    sys.exit(main())
