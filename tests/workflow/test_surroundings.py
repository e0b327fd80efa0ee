"""Folders, caches and models as people have them."""

import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from pcpt.cli import main
from pcpt.scheme.compiled import jit
from tests.workflow.project import PCPT
from tests.workflow.warm import Forked, load_everything


def test_stray_folders_and_a_home_that_cannot_be_written(project, monkeypatch):
    for name in ("default", "local", "profiles/default"):
        Path(name).mkdir(parents=True)
    Path("file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(project.folder / "file/cache"))
    output = project.run("--dry-run", "--profile", "local")
    assert "workflow/profiles/local" in output
    assert "workflow/profiles/default" in output


def test_a_working_folder_that_cannot_be_written(project, capsys):
    assert main(["run", "--directory", "study.yaml/below"]) == 1
    assert "is read-only or full" in capsys.readouterr().err


def test_a_model_that_changes_folder(project):
    Path("data").mkdir()
    Path("data/sigma.txt").write_text("0.3")
    Path("volatility.py").write_text(
        "import os\nos.chdir(os.path.dirname(__file__) + '/data')\nSIGMA = 1"
    )
    project.edit("heat.py", "a * SIGMA", "a * np.loadtxt('sigma.txt')")
    project.edit("study.yaml", "scheme:", "parameters: {rate: 0.1}\nscheme:")
    project.run("--config", "checkpoint_seconds=1e-9")
    assert len(project.results()) == 1
    assert os.listdir("data") == ["sigma.txt"]


@pytest.mark.parametrize("method", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_a_model_with_a_pool_of_processes(project, method):
    project.edit(
        "heat.py",
        "    def exterior(",
        "    import multiprocessing, time\n"
        f"    with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "        rate = pool.apply_async(halve, [0.2]).get(60)\n"
        "        pool.apply_async(time.sleep, [600])  # only the pool's SIGTERM ends this\n"
        "        time.sleep(0.05)\n"
        "    def exterior(",
    )
    project.edit("heat.py", "def heat(", "def halve(x):\n    return x / 2\ndef heat(")
    if method == "fork":
        project.run()
    else:  # a spawned process imports the real main program
        subprocess.run([*PCPT, "run"], check=True)
    assert len(project.results()) == 1


def eventually(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def status(process):
    try:
        return process.status()
    except psutil.NoSuchProcess:
        return psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("victim", ["job", "snakemake"])
def test_a_stuck_solver_and_its_children_pause_and_end_with_their_job(project, victim):
    project.edit("study.yaml", "scheme:", "parameters: {fault: hang, rate: 0.1}\nscheme:")
    project.edit("heat.py", "time.sleep(300)", "os.system('sleep 300')")
    Path("faulty").touch()
    load_everything()
    workflow = Forked(lambda: project.execute()[0])
    solver = psutil.Process(int(project.wait_for("hanging")))
    eventually(lambda: any(child.name() == "sleep" for child in solver.children(recursive=True)))
    job, snakemake = solver.parents()[:2]
    family = [solver, *solver.children(recursive=True)]
    try:
        job.send_signal(signal.SIGTSTP)
        eventually(lambda: {status(p) for p in [job, *family]} == {psutil.STATUS_STOPPED})
        job.resume()
        eventually(lambda: status(solver) != psutil.STATUS_STOPPED)
        Path("faulty").unlink()
        {"job": job, "snakemake": snakemake}[victim].kill()
        eventually(lambda: {status(p) for p in [job, *family]} == {psutil.STATUS_ZOMBIE})
    finally:
        for process in family:
            if status(process) != psutil.STATUS_ZOMBIE:
                process.kill()
        workflow.wait()


def _double(x):
    return 2 * x


def is_loaded_from_the_cache():
    kernel = jit.entry(_double)
    assert kernel(3.0) == 6
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_CACHE_FOLDER", tmp_path / "cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "cache"


def test_a_damaged_kernel_is_compiled_again(cache):
    assert not is_loaded_from_the_cache()
    (file,) = cache.iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:-200] + bytes(8) + whole[-192:]):
        file.write_bytes(damaged)
        assert not is_loaded_from_the_cache()
        assert is_loaded_from_the_cache()


def test_a_cache_that_cannot_be_written_is_still_read(cache, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    assert not is_loaded_from_the_cache()
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # modes do not bind root
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert is_loaded_from_the_cache()


def test_kernels_that_the_cache_cannot_take_go_to_a_private_folder(cache):
    cache.touch()
    assert not is_loaded_from_the_cache()
    assert is_loaded_from_the_cache()
    (spare,) = cache.parent.glob("pcpt-*")
    spare.chmod(0o777)
    assert not is_loaded_from_the_cache()
