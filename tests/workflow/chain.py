"""A user's workflow: calibration, then a study, its table and a paper."""

from tests.workflow.warm import WarmWorkflow

MODULE = """
from pcpt import SNAKEFILE

module pcpt:
    snakefile: SNAKEFILE
    config: {"studies": ["study.yaml"]}

use rule * from pcpt as pcpt_*
"""
PAPER = """
rule paper:
    input: "paper.tex", "reports/put/tables/mesh.tex", "reports/put/macros.tex"
    output: "paper.pdf"
    shell: "cat {input} >{output}"
"""
CALIBRATION = """
rule calibrate:
    input: "quotes.txt"
    output: "sigma.txt"
    shell: "cp {input} {output}"
"""
SOURCES = {
    "Snakefile": MODULE + PAPER + CALIBRATION,
    "quotes.txt": "0.2",
    "paper.tex": "First words.\n",
    "model.py": (
        "import pcpt\n"
        "def put():\n"
        "    return pcpt.models.black_scholes(sigma=float(open('sigma.txt').read()), rate=0.05)\n"
    ),
    "study.yaml": (
        "name: put\n"
        "model: model.py:put\n"
        "depends: sigma.txt\n"
        "simulate: false\n"
        "measure: {at: 100}\n"
        "sweeps:\n"
        "  mesh: {h: 20, dt: 0.1, pictures: false}\n"
    ),
}


class Chain(WarmWorkflow):
    def __init__(self, folder, sources=SOURCES):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        for name, text in sources.items():
            (folder / name).write_text(text)

    def add(self, rules):
        with open(self.folder / "Snakefile", "a") as file:
            file.write(rules)

    def paper(self):
        return (self.folder / "paper.pdf").read_text()

    def is_paper_current(self):
        parts = [self.report("tables/mesh.tex"), self.report("macros.tex")]
        return self.paper() == (self.folder / "paper.tex").read_text() + "".join(parts)
