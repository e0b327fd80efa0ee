import json
from pathlib import Path

import pytest

from pcpt.study.analysis.summary import summarise
from pcpt.study.reading.study import load_study
from pcpt.study.running import batch


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load():
    def load(text):
        Path("study.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_study(Path("study.yaml"))

    return load


@pytest.fixture
def solved(load):
    """The summary of a study, solved in this process."""

    def solved(text):
        study = load(text)
        batch.solve_runs([run.as_job() for run in study.runs.values()], 1, 60)
        return json.loads(json.dumps(summarise(study), allow_nan=False))

    return solved
