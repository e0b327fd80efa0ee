"""Draws the manual's pictures from its own examples. Run it with `make pictures`.

To draw only some, name "examples", "reports", "gallery" or single models as arguments.
"""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image, ImageOps

import pcpt
from pcpt.basics.files import SHIPPED
from pcpt.study.reading.study import load_study
from tests.manual.pages import Shell, blocks_of, run_python, save
from tests.report.test_browser import QUIET

HERE = Path(__file__).absolute().parent
_FIGURE_OF_PAGE = {
    "tutorial": "firm",
    "problems": "basket",
    "refine": "answer",
    "distributions": "wealth",
}
_FLAGS = f"{QUIET} hide-scrollbars force-device-scale-factor=1.3"
_NOTEBOOK = "body{font:14px sans-serif} td,th{text-align:right;padding:3px 10px}"
_NOTEBOOK += "table{border-collapse:collapse} tr:nth-child(even){background:#f3f3f3}"


def keep(source: Any, name: str) -> None:
    """Without its empty margin, and in few colours, since git keeps every version."""
    picture = Image.open(source).convert("RGB")
    picture = ImageOps.expand(picture.crop(ImageOps.invert(picture).getbbox()), 10, "white")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        HERE / f"{name}.png", optimize=True
    )


def keep_figure(figure: Any, name: str, dpi: int) -> None:
    figure.savefig("figure.png", dpi=dpi)
    keep("figure.png", name)
    plt.close("all")


def keep_page(html: str, style: str, name: str) -> None:
    page = Path("page.html").absolute()
    page.write_text(f'<meta charset="utf-8">{html}<style>{style}</style>', encoding="utf-8")
    flags = [*_FLAGS.split(), "window-size=1000,2000", "screenshot=page.png", "user-data-dir=data"]
    command = [shutil.which("chromium") or "chromium", *(f"--{f}" for f in flags), page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    keep("page.png", name)


def of_examples() -> None:
    for page, name in _FIGURE_OF_PAGE.items():
        names: dict[str, Any] = {}
        for block in blocks_of(page):
            if block.file:
                save(block)
            elif block.language == "python":
                run_python(block.code, names)
                if "answer.plot()" in block.code or "hue=" in block.code:
                    keep_figure(plt.gcf(), name, 90)
                if block.code.endswith("\nanswer\n"):
                    keep_page(names["answer"]._repr_html_(), _NOTEBOOK, "notebook")


def of_reports() -> None:
    for line in ("pcpt init", "pcpt run study.yaml methods schemes"):
        Shell().enter(line)
    html = Path("reports/example/report.html").read_text(encoding="utf-8")
    keep_page(html, "section{display:none}", "report")
    others = "h1,.lead,nav,section:not(#section-5){display:none!important}"
    keep_page(html, others, "sweep")
    keep("reports/example/figures/budget.png", "budget")
    keep(min(Path("reports/methods/figures").glob("*-work.png")), "methods")
    keep("reports/schemes/figures/compare-work.png", "schemes")


def of_model(name: str) -> None:
    file = SHIPPED / "config/studies/gallery" / f"{name}.yaml"
    study = load_study(file if file.exists() else SHIPPED / "config/studies/paper.yaml")
    first_part = study.target or next(iter(study.sweeps.values()))
    point = first_part.observable.points[:1]
    relative = 1e-5 if point.size == 1 else 1e-3
    answer = pcpt.refine(getattr(pcpt.models, name)(), point, relative=relative)
    keep_figure(answer.plot(), f"gallery/{name}", 72)


def of_gallery() -> None:
    for name in pcpt.models.__all__:
        of_model(name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        sys.path.insert(0, folder)
        parts = {"examples": of_examples, "reports": of_reports, "gallery": of_gallery}
        for part in sys.argv[1:] or parts:
            if part in parts:
                parts[part]()
            else:
                of_model(part)
