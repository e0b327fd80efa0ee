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
    "  outside: {method: echo, h: [1, 1/2]}\n"
    'solvers: {echo: {command: [echo, "the value; $HOME is", "{h}"], timeout: 30}}\n'
)
NAME = 'Bob\'s "best" $tudy.yaml'
QUICKLY = ["--seconds-between-status-checks", "2", "--config", "checkpoint_seconds=1e-9"]
SLURM = ["--profile", "slurm", "--slurm-status-command", "squeue"]
SLURM += ["--slurm-init-seconds-before-status-checks", "2"]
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
    return ask("--states", state, "--format", "%i").split()


def ask(*options):
    return subprocess.check_output(["squeue", "--noheader", *options], text=True)


def allocation(job):
    """Megabytes and minutes."""
    memory, limit = ask("--jobs", job, "--format", "%m %l").split()
    return int(memory.removesuffix("M")), int(limit.split(":")[0])


def expire(job):
    """Slurm's shortest limit, so that the test need not wait for the one that the job asked for."""
    subprocess.run(["scontrol", "update", f"JobId={job}", "TimeLimit=1"], check=True)


def cancel(job):
    subprocess.run(["scancel", job], check=True)


def run_and_strike(project, options, *blows):
    """Each blow hits one attempt in mid-solve. Returns what the attempts were given."""
    (project.folder / "study.yaml").rename(project.folder / NAME)
    (project.folder / "faulty").touch()
    given = []
    with subprocess.Popen(
        [*helpers.PCPT, "run", NAME, *options, *QUICKLY], cwd=project.folder
    ) as running:
        for blow in blows:
            solver = project.wait_for("hanging")
            (project.folder / "hanging").unlink()
            environment = Path(f"/proc/{solver}/environ").read_text().split("\0")
            job = next(e.split("=")[1] for e in environment if e.startswith("SLURM_JOB_ID="))
            given.append(allocation(job))
            if blow is blows[-1]:
                (project.folder / "faulty").unlink()
            blow(job)
    assert running.returncode == 0
    resumed = [
        solution.attrs.get("resumed_at_step", 0) > 0 for solution in solutions(project).values()
    ]
    assert resumed.count(True) == 1
    assert_same_numbers(project, solutions(local))
    return given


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

first, second = run_and_strike(slurm, SLURM, expire, cancel)
print("Megabytes and minutes before and after the time limit:", first, second)
assert all(later >= 1.7 * earlier for earlier, later in zip(first, second, strict=True))
assert (len(jobs("TIMEOUT")), len(jobs("CANCELLED"))) == (1, 1)
assert len(jobs("COMPLETED")) == 3, "seven runs should make three batches, and no light rule a job"

run_and_strike(generic, GENERIC, cancel)
assert (len(jobs("CANCELLED")), len(jobs("COMPLETED"))) == (2, 6)
print("Both profiles gave the local numbers. The expired and the cancelled jobs resumed.")
