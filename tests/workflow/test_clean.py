"""pcpt clean."""

import shutil
from pathlib import Path

import pytest

from pcpt.cli import main
from pcpt.study.reading.run import result_path

OTHER_KEY = "0123456789abcdef"


def stored():
    return {file for folder in ("results", "logs/runs") for file in Path(folder).glob("*")}


def test_unused_results_are_listed_and_go_only_on_request(project, planned, failures, capsys):
    (old,) = planned()
    shutil.copy("study.yaml", "old.yaml")
    project.edit("study.yaml", "1/5", "1/6")
    (new,) = planned()
    assert not failures([old, new])
    Path("logs/runs").mkdir(parents=True)
    unused = {result_path(old["key"]), Path(f"logs/runs/{old['key']}.log")}
    unused |= {Path(f"results/{OTHER_KEY}.{end}") for end in ("checkpoint", "failed.txt")}
    for file in (*unused, Path(f"logs/runs/{new['key']}.log"), Path("logs/runs/notes.log")):
        file.touch()
    for name in ("mine.nc", f"{OTHER_KEY}.nc"):
        shutil.copy(result_path(old["key"]), Path("results", name))
    before = stored()
    capsys.readouterr()

    assert main(["clean"]) == 0
    *listed, total = capsys.readouterr().out.splitlines()
    assert set(map(Path, listed)) == unused
    assert "4 files" in total
    assert stored() == before

    main(["clean", "study.yaml", "old.yaml", "--remove"])
    assert result_path(old["key"]).exists()
    main(["clean", "--remove"])
    assert stored() == before - unused


@pytest.mark.parametrize("is_finished", [True, False])
def test_the_intermediate_runs_of_a_target_are_in_use(project, planned, failures, is_finished):
    Path("study.yaml").write_text("model: kou\nscheme: {h: 50}")
    assert not failures(planned())
    unused = stored()
    Path("study.yaml").write_text("model: heat.py:heat\ntarget: {tolerance: 1e-3}")
    (target,) = planned()
    assert not failures([target])
    if not is_finished:
        result_path(target["key"]).unlink()
        Path(f"results/{OTHER_KEY}.checkpoint").touch()
    before = stored()
    assert len(before) > 4
    main(["clean", "--remove"])
    assert stored() == before - unused


def test_a_study_that_does_not_load_removes_nothing(project, planned, failures, capsys):
    assert not failures(planned())
    project.edit("study.yaml", "dt:", "dtt:")
    assert main(["clean", "--remove"]) == 1
    assert "study.yaml, line 3, scheme.dtt: unknown key" in capsys.readouterr().err
    assert len(project.results()) == 1
