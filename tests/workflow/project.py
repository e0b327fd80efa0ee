"""A user's folder, in which the tests run the real workflow."""

import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
PCPT = [sys.executable, "-c", "import sys, pcpt.cli; sys.exit(pcpt.cli.main())"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
# Whether these lines appear depends on the machine's speed, and on its cache of kernels.
_PROGRESS = re.compile(r"^pcpt: compiling|^Refining|runs are solved;|^Writing the report|%\|")
STUDY = """\
name: heat
model: heat.py:heat
scheme: {dt: h^2}
sweeps:
  mesh:
    caption: First words.
    pictures: false
    h: [1/5, 1/10, 1/20]
"""


def lasting_lines(output):
    """Return the lines of a command's output, without those that only show its progress."""
    return [line for line in output.splitlines() if not _PROGRESS.search(line)]


class Project:
    def __init__(self, folder, study=STUDY):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        shutil.copy(Path(__file__).with_name("heat.py"), folder)
        (folder / "volatility.py").write_text("SIGMA = 0.3\n")
        (folder / "study.yaml").write_text(study, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")

    def run(self, *options, succeeds=True, **more):
        code, output = self.execute(*options, **more)
        assert (code == 0) == succeeds, output
        assert "Traceback" not in output, output
        return output

    def execute(self, *options, command=(*PCPT, "run"), env=None):
        done = subprocess.run(
            [*command, *options],
            cwd=self.folder,
            env=env,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=280,
        )
        return done.returncode, done.stdout

    def solved_by(self, *options, **more):
        """How many results a run of the workflow writes; it must leave the others untouched."""
        before = self.results()
        self.run(*options, **more)
        after = self.results()
        assert set(before) <= set(after)
        return sum(before.get(file) != stamp for file, stamp in after.items())

    def results(self):
        return {file: file.stat().st_mtime_ns for file in self.folder.glob("results/*.nc")}

    def report(self, name="report.html"):
        (file,) = self.folder.glob(f"reports/*/{name}")
        return file.read_text(encoding="utf-8")

    def summary(self):
        return json.loads(self.report("summary.json"))

    def wait_for(self, name):
        deadline = time.monotonic() + 200
        while not ((self.folder / name).exists() and (self.folder / name).read_text()):
            assert time.monotonic() < deadline, f"{name} did not appear"
            time.sleep(0.05)
        return (self.folder / name).read_text()
