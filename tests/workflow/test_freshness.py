"""When a report counts as current, and when a result counts as whole."""

import os
import shutil
import time
from pathlib import Path

import pytest

import pcpt
from pcpt.stored.results import checksum, store
from tests.workflow.warm import on_each_write

pytestmark = pytest.mark.slow


def measured_at(project):
    return project.summary()["sweeps"]["mesh"]["runs"][0]["at"]


def test_deleted_results_are_solved_again_even_for_a_file_as_the_target(project, monkeypatch):
    Path("volatility.py").write_text("import os\nSIGMA = float(os.environ['SIGMA'])")
    monkeypatch.setenv("SIGMA", "0.3")
    project.run()
    before = project.report("tables/mesh.csv")
    monkeypatch.setenv("SIGMA", "0.6")
    shutil.rmtree("results")
    project.run("--", "reports/heat/report.html")
    assert len(project.results()) == 1
    assert project.report("tables/mesh.csv") != before


def test_a_failed_run_is_tried_again_with_nothing_edited(project):
    project.edit("study.yaml", "scheme:", "parameters: {fault: nan, rate: 0.1}\nscheme:")
    Path("faulty").touch()
    project.run(succeeds=False)
    Path("faulty").unlink()
    project.run("--", "reports/heat/summary.json")
    assert not project.summary()["failures"]


def test_data_that_is_saved_unchanged_during_a_run_costs_only_an_attempt(project):
    project.edit("study.yaml", "scheme:", "depends: data\nparameters: {rate: 0.1}\nscheme:")
    Path("data").touch()

    def save(path):
        if path.suffix == ".checkpoint" and not Path("saved").exists():
            Path("saved").touch()
            os.utime("data", (0, 0))

    output = project.run(
        "--verbose", "--config", "checkpoint_seconds=1e-9", prepare=on_each_write(save)
    )
    assert "data was edited while this run was solved" in output


def test_an_edit_while_solving_is_reported_and_so_is_its_undoing(project):
    def edit(path):
        if path.match("results/*.nc"):
            project.edit("study.yaml", "scheme:", "measure: {at: 0.2}\nscheme:")

    project.run(prepare=on_each_write(edit))
    assert measured_at(project) == 0.2
    project.edit("study.yaml", "measure: {at: 0.2}\n", "")
    for file in Path("reports").rglob("*"):  # as if a node's clock were ahead
        os.utime(file, (time.time() + 3600,) * 2)
    project.run()
    assert measured_at(project) == 0


@pytest.mark.parametrize("pattern", ["study.yaml", "volatility.py", "results/*.nc"])
def test_a_change_after_the_analysis_withholds_the_answer(project, pattern):
    def change(path):
        if path.name == "report.html":
            with open(next(Path().glob(pattern)), "a") as file:
                file.write("\n# more")

    output = project.run(prepare=on_each_write(change), succeeds=False)
    assert "changed while the workflow ran" in output
    assert "the value at" not in output


def test_the_pdf_follows_the_report_and_fails_with_it(project, monkeypatch):
    Path("pdflatex").write_text('#!/bin/sh\ncp "$5" "$4/report.pdf"')
    Path("pdflatex").chmod(0o755)
    monkeypatch.setenv("PATH", f"{project.folder}:{os.environ['PATH']}")
    project.edit("study.yaml", "h: 1/5", "h: 1/5\n    expect: {value: 7, within: 1}")
    for _ in range(2):
        assert "Missed expectation" in project.run("pdf", succeeds=False)
        assert project.report("report.pdf") == project.report("report.tex")
        Path("reports/heat/report.pdf").write_text("cut short")
    project.edit("study.yaml", "value: 7", "value: 1")
    project.run()
    assert not Path("reports/heat/report.pdf").exists()


def test_snakemakes_own_report_is_of_the_study_as_it_is_now(project):
    project.run()
    project.edit("study.yaml", "scheme:", "measure: {at: 0.2}\nscheme:")
    project.edit("study.yaml", "h: 1/5", "h: 1/5\n    expect: {value: 7, within: 1}")
    project.run("--report", "all.html")
    assert measured_at(project) == 0.2
    assert Path("all.html").exists()


def test_any_damage_to_a_result_is_seen(tmp_path):
    file, key = tmp_path / "result.nc", "0123456789abcdef"
    solution = pcpt.solve(pcpt.models.black_scholes(), h=20, save=2)
    store(solution, file, key)
    whole = file.read_bytes()
    assert checksum(file, key)
    assert pcpt.load(file).equals(solution)
    assert not checksum(file, key[::-1])
    for at in [*range(0, len(whole), 97), *range(len(whole) - 50, len(whole))]:
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            file.write_bytes(damaged)
            assert not checksum(file, key), at
    file.write_bytes(whole.replace(solution.x.values[1:3].tobytes(), bytes(16)))
    with pytest.raises(pcpt.InputError, match="checksum fails"):
        pcpt.load(file)
