"""pcpt removes the files of an earlier report, and never one that it did not write."""

import os
import shutil
from pathlib import Path

import pytest

from pcpt import InputError
from pcpt.study.running import report_files

pytestmark = pytest.mark.slow

REPORT = Path("reports/heat")


@pytest.fixture
def publish(tmp_path):
    """Publishes a report of these files into a folder, which it returns."""

    def publish(*names):
        rendered = tmp_path / "rendered"
        shutil.rmtree(rendered, ignore_errors=True)
        rendered.mkdir()
        for name in names:
            (rendered / name).write_text(name)
        report_files.publish(rendered, tmp_path / "report")
        return tmp_path / "report"

    return publish


@pytest.mark.parametrize("lost", ["results/.jobs/heat.render.json", REPORT / ".written.json"])
def test_a_new_report_removes_the_earlier_ones_files_and_no_others(project, lost):
    project.run()
    own = [REPORT / name for name in ("tables/mesh-mine.tex", "figures/a.png", "report.pdf")]
    for file in own:
        file.write_text("by hand")
    assert "Nothing to be done" in project.run("--verbose")
    os.remove(lost)
    project.edit("study.yaml", "mesh:", "grid:")
    project.run()
    assert not (REPORT / "tables/mesh.tex").exists()
    assert [file.read_text() for file in own] == ["by hand"] * 3


def test_a_damaged_copy_for_snakemakes_report_is_made_again(project):
    project.run()
    copy = Path("results/.jobs/heat.bundle/tables/mesh.csv")
    copy.write_text("damaged")
    project.run()
    assert copy.read_text() == project.report("tables/mesh.csv")


def test_a_users_file_is_not_overwritten_by_a_new_one_of_its_name(publish):
    folder = publish("a.tex")
    (folder / "b.tex").write_text("by hand")
    with pytest.raises(InputError, match=r"b\.tex, but one that pcpt did not write"):
        publish("a.tex", "b.tex")
    assert (folder / "b.tex").read_text() == "by hand"


def test_the_files_of_an_interrupted_report_are_removed_later(publish, monkeypatch):
    def copy_until_c(source, target, copy=shutil.copyfile):
        if source.name == "c.tex":
            raise KeyboardInterrupt
        copy(source, target)

    folder = publish("a.tex")
    monkeypatch.setattr(shutil, "copyfile", copy_until_c)
    with pytest.raises(KeyboardInterrupt):
        publish("a.tex", "b.tex", "c.tex")
    (folder / ".c.tex.0123abcd.part").touch()
    publish("a.tex")
    assert sorted(os.listdir(folder)) == [".written.json", "a.tex"]


def test_a_damaged_list_condemns_no_file(publish):
    folder = publish("a.tex")
    (folder / "c.tex").touch()
    listing = folder / ".written.json"
    listing.write_text(listing.read_text().replace("a.tex", "c.tex"))
    publish("a.tex")
    assert (folder / "c.tex").exists()


def test_nothing_outside_the_folder_is_removed(publish, tmp_path):
    outside = tmp_path / "outside.txt"
    outside.touch()
    report_files.claim(publish("a.tex"), ["../outside.txt", str(outside)])
    publish("a.tex")
    assert outside.exists()
