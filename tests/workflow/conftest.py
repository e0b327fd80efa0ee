from pathlib import Path

import pytest

from pcpt.study.reading.study import load_study
from pcpt.study.running import batch
from tests.workflow.project import STUDY
from tests.workflow.warm import WarmProject


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The working folder, with a study of one run, which has no figure to draw."""
    monkeypatch.chdir(tmp_path)
    return WarmProject(tmp_path, STUDY.replace("[1/5, 1/10, 1/20]", "1/5"))


@pytest.fixture
def planned(project):
    """The study's runs as a job gets them."""
    return lambda: [run.as_job() for run in load_study(Path("study.yaml")).runs.values()]


@pytest.fixture
def failures():
    """Solves jobs in this process, and gives the causes of those that failed."""

    def failures(jobs):
        for file in Path("results").glob("*.failed.txt"):
            file.unlink()
        batch.solve_runs(jobs, 1, 1e-9)
        return [file.read_text() for file in Path("results").glob("*.failed.txt")]

    return failures
