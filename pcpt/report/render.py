"""Writes a study's report folder from its summary."""

import base64
import csv
import io
import re
from pathlib import Path
from typing import Any

import jinja2

from pcpt.basics.files import write_text
from pcpt.report import latex
from pcpt.report.blocks import Figure, Table
from pcpt.report.compose import compose

_LOADER = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
_OPTIONS: dict[str, Any] = {
    "loader": _LOADER,
    "trim_blocks": True,
    "lstrip_blocks": True,
    "keep_trailing_newline": True,
    "undefined": jinja2.StrictUndefined,
}
_HTML = jinja2.Environment(autoescape=True, **_OPTIONS)
_LATEX = jinja2.Environment("<%", "%>", "<<", ">>", "<#", "#>", **_OPTIONS)
_LATEX.filters |= {"tex": latex.escape, "cell": latex.cell}
_PLAIN_NAMES = str.maketrans({"Δ": "d", "ε": "eps", "θ": "theta"})


def render(summary: dict[str, Any], folder: Path) -> None:
    figures, tables = folder / "figures", folder / "tables"
    figures.mkdir(parents=True, exist_ok=True)
    blocks = list(compose(summary, figures))
    images = {}
    for block in blocks:
        if isinstance(block, Table):
            write_text(tables / f"{block.name}.csv", _csv(block))
            write_text(
                tables / f"{block.name}.tex",
                _LATEX.get_template("table.tex.j2").render(table=block),
            )
        elif isinstance(block, Figure):
            images[block.name] = base64.b64encode(
                (figures / f"{block.name}.png").read_bytes()
            ).decode()
        if isinstance(block, Table | Figure):
            # For `snakemake --report`, with reStructuredText's markup escaped.
            caption = re.sub(r"([\\*`_|])", r"\\\1", " ".join(block.caption.split()))
            write_text(folder / ".captions" / f"{block.kind}-{block.name}.rst", caption + "\n")
    context = {"summary": summary, "blocks": [b for b in blocks if getattr(b, "shown", True)]}
    write_text(folder / "macros.tex", latex.macros(summary))
    write_text(folder / "report.tex", _LATEX.get_template("report.tex.j2").render(context))
    write_text(
        folder / "report.html", _HTML.get_template("report.html.j2").render(context, images=images)
    )


def _csv(table: Table) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(_inert(name.translate(_PLAIN_NAMES)) for name in table.columns)
    writer.writerows([_inert(cell.raw) for cell in row] for row in table.rows)
    return output.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return (
        "'" + value
        if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
        else value
    )
