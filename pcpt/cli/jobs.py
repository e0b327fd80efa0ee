"""The commands behind the workflow's rules: python -m pcpt.cli.jobs JOB ..."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pcpt._errors import PcptError
from pcpt._files import atomic, write_text
from pcpt.cli.parser import guarded


def solve(
    batch: str, receipt: str, threads: str, checkpoint_seconds: str, retries_left: str
) -> None:
    from pcpt.study.running.batch import solve_batch

    solve_batch(Path(batch), int(threads), float(checkpoint_seconds), int(retries_left) <= 0)
    write_text(Path(receipt), "")


def analyse(study: str, summary: str) -> None:
    from pcpt.study.analysis.summary import summarise
    from pcpt.study.reading.study import load_study

    text = json.dumps(summarise(load_study(Path(study))), indent=1, allow_nan=False)
    write_text(Path(summary), text + "\n")


def render(summary: str) -> None:
    from pcpt.report.render import render

    render(json.loads(Path(summary).read_text()), Path(summary).parent)


def verdict(summary: str, receipt: str) -> None:
    """Fails, once the report is written, if a run failed or an expectation was missed."""
    from pcpt.report.answers import answers
    from pcpt.report.sentences import misses

    data = json.loads(Path(summary).read_text())
    lines = [f"{answer.text}: the {answer.quantity}" for answer in answers(data)]
    lines += [f"Warning ({warning['where']}): {warning['text']}" for warning in data["warnings"]]
    print(*lines, f"Report: {Path(summary).with_name('report.html')}", sep="\n")
    faults = [f"Failed run: {failure['run']}: {failure['cause']}" for failure in data["failures"]]
    faults += [f"Missed expectation: {miss}" for miss in misses(data)]
    if faults:
        raise PcptError(
            "\n".join([f"the study {data['name']} has {len(faults)} fault(s).", *faults[:20]])
        )
    write_text(Path(receipt), "")


def pdf(tex: str) -> None:
    source = Path(tex)
    if not shutil.which("pdflatex"):
        raise PcptError(
            "pdflatex was not found. Install TeX with booktabs (on Debian: texlive-latex-base and "
            f"texlive-latex-recommended), or read {source.with_suffix('.html')}."
        )
    with tempfile.TemporaryDirectory() as build:
        command = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-output-directory",
            build,
        ]
        if subprocess.run(
            [*command, source.name], cwd=source.parent, stdin=subprocess.DEVNULL
        ).returncode:
            raise PcptError(f"pdflatex failed on {source}. The rule's log has its messages.")
        with atomic(source.with_suffix(".pdf")) as scratch:
            shutil.copyfile(Path(build, source.stem + ".pdf"), scratch)


def main() -> int:
    jobs = {job.__name__: job for job in (solve, analyse, render, verdict, pdf)}
    parser = argparse.ArgumentParser(prog="python -m pcpt.cli.jobs")
    parser.add_argument("job", choices=jobs)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    # Locks fail on NFS and Lustre, and files that appear atomically need none.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    return guarded(lambda: jobs[given.job](*given.arguments))  # type: ignore[operator]


if __name__ == "__main__":
    sys.exit(main())
