"""The workflow among a user's own rules."""

import os
import shutil
from pathlib import Path

import pytest

import pcpt.report.render
from pcpt.study.reading.text.inputs import StudyInputs
from tests.workflow.chain import CALIBRATION, MODULE, PAPER, Chain
from tests.workflow.project import SNAKEMAKE, Project

pytestmark = pytest.mark.slow

NOTHING = "Nothing to be done"


@pytest.fixture
def chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Chain(tmp_path)


def copy_rule(source, target):
    shell = 'shell: "cp {input} {output}"'
    return f'\nrule:\n    input: "{source}"\n    output: "{target}"\n    {shell}\n'


def test_a_paper_follows_its_calibration_from_an_empty_folder(chain):
    assert "rule calibrate" in chain.run("--dry-run")
    chain.run()
    first = chain.paper()
    assert chain.is_paper_current()
    assert NOTHING in chain.run()

    Path("quotes.txt").write_text("0.3")
    assert chain.solved_by() == 1
    assert chain.is_paper_current()
    assert chain.paper() != first

    chain.edit("study.yaml", "h: 20", "h: 10")
    planned = chain.run("--dry-run")
    assert "rule pcpt_solve" in planned
    assert "rule paper" in planned


@pytest.mark.parametrize("lost", ["sigma.txt", "results"])
def test_a_lost_intermediate_file_does_not_hide_an_edit(chain, lost):
    chain.run()
    first = chain.paper()
    shutil.rmtree(lost) if Path(lost).is_dir() else os.remove(lost)
    chain.edit("model.py", "0.05", "0.1")
    chain.run()
    assert chain.paper() != first


def test_a_table_that_was_changed_by_hand_does_not_reach_the_paper(chain):
    chain.run()
    first = chain.paper()
    Path("reports/put/tables/mesh.tex").write_text("by hand")
    shutil.rmtree(".snakemake")
    chain.run("--rerun-triggers", "mtime")
    assert chain.paper() == first


@pytest.mark.parametrize(
    ("snakefile", "target"),
    [
        (CALIBRATION + MODULE + PAPER, "calibrate"),
        (MODULE + CALIBRATION + PAPER, "calibrate"),
        (MODULE, "pcpt_all"),
    ],
    ids=["before", "after", "alone"],
)
def test_the_default_target_is_the_users_first_rule(chain, snakefile, target):
    Path("Snakefile").write_text(snakefile)
    Path("study.yaml").write_text("model: black_scholes\nscheme: {h: 20}")
    planned = chain.run("--dry-run")
    assert f"rule {target}:" in planned
    assert ("pcpt_" in planned) == (target == "pcpt_all")


def test_a_file_that_the_report_lacks_is_refused_with_those_that_it_has(chain):
    output = chain.run("reports/put/tables/msh.tex", succeeds=False)
    assert "reports/put has no tables/msh.tex. Did you mean 'tables/mesh.tex'?" in output
    assert "tables/mesh.csv" in output
    assert "a study of that name, among put" in chain.run("reports/pot/macros.tex", succeeds=False)


def test_a_paper_fails_once_its_table_has_left_the_report(chain):
    chain.run()
    chain.edit("study.yaml", "mesh:", "grid:")
    for _ in range(2):
        assert "has no tables/mesh.tex" in chain.run(succeeds=False)


def test_a_missed_expectation_stops_the_paper(chain):
    chain.run()
    first = chain.paper()
    chain.edit("study.yaml", "h: 20", "h: 10, expect: {value: 70, within: 1}")
    for _ in range(2):
        assert "Missed expectation" in chain.run(succeeds=False)
    assert chain.paper() == first


def test_datasets_figures_and_whole_folders_can_be_asked_for(chain):
    def render_a_dataset_too(summary, folder, render=pcpt.report.render.render):
        render(summary, folder)
        (folder / "mesh.nc").touch()

    chain.edit("study.yaml", "h: 20", "h: [20, 10, 5]")
    files = [
        "reports/put/mesh.nc",
        "reports/put/figures/mesh-convergence.pdf",
        "reports/put/tables",
    ]
    chain.run(*files, prepare=lambda: setattr(pcpt.report.render, "render", render_a_dataset_too))
    assert all(map(os.path.exists, [*files, "reports/put/tables/mesh.csv"]))


def test_rules_may_make_the_study_and_every_file_that_it_names(chain):
    Path("study.yaml").rename("part.in")
    Path("model.py").rename("model.in")
    Path("study.in").write_text(
        "name: put\ninclude: part.yaml\nsimulate: false\nfigures: {style: own.mplstyle}\n"
    )
    Path("own.in").write_text("font.size: 9\n")
    for name in ("study.yaml", "part.yaml", "model.py", "own.mplstyle"):
        chain.add(copy_rule(Path(name).with_suffix(".in"), name))
    chain.run("pcpt_all")
    assert NOTHING in chain.run("pcpt_all")

    chain.edit("model.in", "0.05", "0.1")
    chain.edit("study.in", "name: put", "name: other")
    assert chain.solved_by("reports/other/macros.tex") == 1


def test_the_files_of_solvers_count_as_inputs_and_slips_are_passed_over(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "study.yaml").write_text(
        "name: a <b>\ninclude: [more/part.yaml:mesh, absent.yaml]\nmodel: kou\n"
        "solvers: {a: {python: a.py:solve, depends: a.dat}, b: 7, c: {depends: [{x: 1}, hjb]}}\n"
        "target: {model: t.py:f}\nbudget: [1]\nfigures: {style: ggplot}\n"
    )
    (tmp_path / "more/part.yaml").write_text(
        "solvers: {d: {command: [./d], depends: d}}\nsweeps: {mesh: {model: m.py:f}, other: }"
    )
    inputs = StudyInputs(tmp_path / "study.yaml")
    names = {file.relative_to(tmp_path).as_posix() for file in inputs.sources}
    assert names == {"t.py", "a.py", "a.dat", "hjb", "more/m.py", "more/d"}
    assert inputs.folder == "a (b)"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dt:", "dtt:", "study.yaml, line 7, sweeps.mesh.dtt: unknown key"),
        ("name: put", "name: a/{b}", "cannot name a folder"),
        ("sigma.txt", "sgima.txt", "sgima.txt cannot be read"),
    ],
)
def test_a_wrong_study_is_an_error_even_with_an_earlier_report_at_hand(chain, old, new, message):
    chain.run()
    chain.edit("study.yaml", old, new)
    assert message in chain.run(succeeds=False)


def test_a_study_is_followed_behind_a_checkpoint_of_the_users(chain):
    chain.add(
        '\ncheckpoint choose:\n    output: touch("choice")\n'
        "\nrule last:\n"
        '    input: lambda _: checkpoints.choose.get() and "paper.pdf"\n'
    )
    chain.run("last")
    first = chain.paper()
    chain.edit("study.yaml", "h: 20", "h: 10")
    chain.run("last")
    assert chain.paper() != first


def test_one_study_may_feed_another_and_share_its_runs(chain):
    chain.edit("Snakefile", '"study.yaml"', '"study.yaml", "first.yaml"')
    chain.edit(
        "Snakefile", 'input: "quotes.txt"', 'input: "quotes.txt", "reports/first/macros.tex"'
    )
    chain.edit("Snakefile", "cp {input} ", "cp {input[0]} ")
    Path("first.yaml").write_text("model: black_scholes\nsimulate: false\nscheme: {h: 20}\n")
    Path("study.yaml").write_text(Path("study.yaml").read_text() + "include: both.yaml\n")
    Path("both.yaml").write_text("model: black_scholes\nsweeps: {same: {h: 20, pictures: false}}")
    assert chain.solved_by() == 2
    assert NOTHING in chain.run()


def test_the_users_own_files_and_rules_under_reports_stay_theirs(chain):
    chain.run()
    copy = Path("reports/put/tables/mine.tex")
    copy.write_text("by hand")
    chain.add(copy_rule(copy, "mine.txt") + copy_rule("{x}.tex", "reports/{x}/tables/own.tex"))
    chain.run("mine.txt", "reports/paper/tables/own.tex")
    chain.run("mine.txt", "--delete-all-output")
    assert copy.read_text() == "by hand"


def test_one_of_our_rules_may_be_changed(chain):
    chain.add("\nuse rule analyse from pcpt as pcpt_analyse with:\n    priority: 7\n")
    assert "priority: 7" in chain.run()
    assert chain.is_paper_current()


def test_no_conda_environment_is_made_for_our_rules(chain):
    assert ".yaml" not in chain.run("--list-conda-envs", "--sdm", "conda")


def test_our_rules_inputs_are_the_same_within_a_job(chain):
    name = "Bob's $tudy.yaml"
    Path("study.yaml").rename(name)
    chain.edit("Snakefile", '{"studies": ["study.yaml"]}', "config")
    chain.add(
        '\nrule own:\n    output: "reports/{x}/tables/own.tex"\n    shell: "touch {output}"\n'
        '\nrule listing:\n    input: rules.pcpt_all.input, "reports/mine/tables/own.tex"\n'
        '    output: "list.txt"\n'
        '    run:\n        Path(output[0]).write_text(" ".join(input))\n'
    )
    chain.run("listing", "--config", f"studies={name}")
    assert Path("list.txt").read_text().split() == [
        "results/.jobs/put.passed",
        "reports/put/report.html",
        "reports/mine/tables/own.tex",
    ]


def test_the_chain_on_a_cluster(chain):
    """Only the calibration, the batch and the paper are submitted."""
    options = ["--executor", "shell", "--jobs", "1", "--seconds-between-status-checks", "1"]
    env = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("plugins"))}
    code, output = Project.execute(chain, *options, command=SNAKEMAKE, env=env)
    assert code == 0, output
    assert chain.is_paper_current()
    assert len(Path("submitted").read_text().splitlines()) == 3
