"""The part of slurm.sh that needs the cluster: the same study locally and through each profile."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pcpt

# Loaded by path, so that pcpt itself stays the installed one.
specification = importlib.util.spec_from_file_location(
    "project", Path(sys.argv[1], "tests/workflow/project.py")
)
helpers = importlib.util.module_from_spec(specification)
specification.loader.exec_module(helpers)

STUDY = helpers.STUDY + (
    "  long: {h: 1/8, parameters: {fault: hang, rate: 0.1}, threads: 2, pictures: false}\n"
    "  jumps: {model: recursive_utility, h: 1/25, dt: h/15, J: 3, timing: true, pictures: false}\n"
)
SLURM = [
    "--profile",
    "slurm",
    "--slurm-status-command",
    "squeue",
    "--config",
    "checkpoint_seconds=1e-9",
]
SLURM += ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]
SUBMIT = (
    "sbatch --parsable --cpus-per-task {threads} --mem {resources.mem_mb} --time "
    "{resources.runtime}"
)
GENERIC = [
    "--profile",
    "cluster",
    "--cluster-generic-submit-cmd",
    SUBMIT,
    "--cluster-generic-cancel-cmd",
    "scancel",
]


def jobs(state):
    listing = subprocess.check_output(
        ["squeue", "--noheader", "--format", "%i %m %l", "--states", state], text=True
    )
    return [line.split() for line in listing.splitlines()]


def solutions(project):
    return {file.name: pcpt.load(file) for file in project.results()}


def assert_same_numbers(project, expected):
    found = solutions(project)
    assert found.keys() == expected.keys()
    assert all(found[name].equals(expected[name]) for name in expected)
    assert project.report("tables/mesh.csv") == local.report("tables/mesh.csv")


local, slurm, generic = (
    helpers.Project(Path(name).resolve(), STUDY) for name in ("local", "slurm", "generic")
)
local.run("--profile", "local")

(slurm.folder / "faulty").touch()
with subprocess.Popen([*helpers.PCPT, "run", *SLURM], cwd=slurm.folder) as running:
    solver = slurm.wait_for("hanging")
    environment = Path(f"/proc/{solver}/environ").read_text().split("\0")
    job = next(line.split("=")[1] for line in environment if line.startswith("SLURM_JOB_ID="))
    (slurm.folder / "faulty").unlink()
    subprocess.run(["scancel", job], check=True)
assert running.returncode == 0
(cancelled,), completed = jobs("CANCELLED"), jobs("COMPLETED")
print("Cancelled (job, memory, time):", cancelled, "Completed:", completed)
assert len(completed) == 3, "five runs should make three batches, and no light rule a job"
assert [solution.resumed_at_step > 0 for solution in solutions(slurm).values()].count(True) == 1
assert_same_numbers(slurm, solutions(local))

generic.run(*GENERIC)
assert len(jobs("COMPLETED")) == 6
assert_same_numbers(generic, solutions(local))
print("Slurm and the generic profile gave the local numbers, and the cancelled job resumed.")
