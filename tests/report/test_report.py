import csv
import html
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from pcpt.report.render import render

pytestmark = pytest.mark.slow

AWKWARD = "a_b 5% & #1 <i> é $x$ {y} \\ ~ ^ Δ 漢"
STUDY = f"""
title: '{AWKWARD}'
model: black_scholes
parameters: {{american: true}}
measure: {{at: [100, 90]}}
scheme: {{h: 4, dt: h^2/200}}
budget: {{tolerance: 1e-2, levels: 3}}
sweeps:
  '=1+1 {AWKWARD}':
    caption: '{AWKWARD} {"x" * 150}'
    h: [8, 4, 2, 1]
    parameters: {{rate: [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]}}
    known: {{limit: [8, 13], source: '=SUM(A1) {"w" * 90}'}}
  two dimensions:
    model: recursive_utility_2d
    measure: {{at: [[1, 1]]}}
    h: [1/2, 1/4]
    J: 2
"""


@pytest.fixture
def folder(solved):
    render(solved(STUDY), Path("report"))
    return Path("report")


def test_text_stays_text_and_the_page_needs_no_network(folder):
    page = (folder / "report.html").read_text()
    title = html.escape(AWKWARD).replace("$x$", '<span class="math"><var>x</var></span>')
    assert f"<h1>{title}</h1>" in page
    assert f"Sweep: =1+1 {html.escape(AWKWARD)}</h2>" in page  # a name holds no mathematics
    assert "<i>" not in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    assert page.index("±") < page.index("<table")
    with open(folder / "tables/comparisons.csv", encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert row["case"].startswith(f"'=1+1 {AWKWARD}")
    assert row["source"].startswith("'=SUM")
    assert float(row["ours"]) > 0
    for kind, first, second in [("figures", "png", "pdf"), ("tables", "csv", "tex")]:
        stems = [{f.stem for f in (folder / kind).glob(f"*.{end}")} for end in (first, second)]
        assert stems[0] == stems[1]
    assert {"budget", "two_dimensions-value", "two_dimensions-policy-1"} <= {
        f.stem for f in folder.glob("figures/*")
    }


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)
def test_latex_compiles_without_overflow_whole_and_table_by_table(folder):
    inputs = "".join(f"\\input{{tables/{file.name}}}\n" for file in folder.glob("tables/*.tex"))
    (folder / "own.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs}\\input{macros}"
        f"\\begin{{document}}\\pcptValue\\pcptBand\n{inputs}\\end{{document}}"
    )
    for name in ("own", "report"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", name]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    assert b"Overfull" not in (folder / "report.log").read_bytes()
    text = subprocess.check_output(["pdftotext", folder / "report.pdf", "-"], text=True)
    assert "a_b 5% & #1 <i> é $x$ {y}" in text
