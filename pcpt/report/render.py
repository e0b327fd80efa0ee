"""Writes a study's report folder from its summary."""

import base64
import csv
import io
import re
from pathlib import Path
from typing import Any

import jinja2

from pcpt.basics.files import write_text
from pcpt.drawing.style import figure_style
from pcpt.report import latex
from pcpt.report.blocks import Figure, Table
from pcpt.report.captions import with_maths_in_captions
from pcpt.report.compose import compose, file_names
from pcpt.report.macros import macros
from pcpt.report.markup import as_html, as_plain, number_as_html, symbol, without_markup
from pcpt.stored.results import store
from pcpt.stored.sweeps import sweep_dataset

_LOADER = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
_OPTIONS: dict[str, Any] = {
    "loader": _LOADER,
    "trim_blocks": True,
    "lstrip_blocks": True,
    "keep_trailing_newline": True,
    "undefined": jinja2.StrictUndefined,
}
_TYPES = {"csv": "text/csv", "tex": "text/x-tex", "pdf": "application/pdf", "png": "image/png"}
_PLAIN_NAMES = str.maketrans({"Δ": "d", "ε": "eps", "θ": "theta"})


_HTML = jinja2.Environment(autoescape=True, **_OPTIONS)
_HTML.filters |= {"rich": as_html, "plain": as_plain, "symbol": symbol, "number": number_as_html}
_LATEX = jinja2.Environment("<%", "%>", "<<", ">>", "<#", "#>", **_OPTIONS)
_LATEX.filters |= {"tex": latex.rich, "verbatim": latex.code_line, "cell": latex.cell}
_LATEX.filters |= {"heading": latex.heading, "widths": latex.widths, "parts": latex.parts}
_LATEX.filters |= {"number": latex.number}


def render(summary: dict[str, Any], folder: Path) -> None:
    """Write the report, its tables, its figures and its macros into the folder."""
    summary = with_maths_in_captions(without_markup(summary))
    figures = folder / "figures"
    tables = folder / "tables"
    figures.mkdir(parents=True, exist_ok=True)
    with figure_style(**summary.get("figures") or {}):
        sections = compose(summary, figures)
    for name, stem in file_names(summary)[1].items():
        store(sweep_dataset(summary, name), folder / f"{stem}.nc")
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            write_text(tables / f"{block.name}.csv", _csv(block))
            text = _LATEX.get_template("table.tex.j2").render(table=block)
            write_text(tables / f"{block.name}.tex", text)
        if isinstance(block, Table | Figure):
            # For `snakemake --report`, with reStructuredText's markup escaped.
            caption = re.sub(r"([\\*`_|])", r"\\\1", " ".join(as_plain(block.caption).split()))
            write_text(folder / ".captions" / f"{block.kind}-{block.name}.rst", caption + "\n")

    def embedded(block: Table | Figure, suffix: str) -> str:
        content = (folder / f"{block.kind}s" / f"{block.name}.{suffix}").read_bytes()
        return f"data:{_TYPES[suffix]};base64,{base64.b64encode(content).decode()}"

    context = {"summary": summary, "lead": sections[0], "sections": sections[1:]}
    write_text(folder / "macros.tex", _LATEX.get_template("macros.tex.j2").render(macros(summary)))
    write_text(folder / "report.tex", _LATEX.get_template("report.tex.j2").render(context))
    page = _HTML.get_template("report.html.j2").render(context, embedded=embedded)
    write_text(folder / "report.html", page)


def _csv(table: Table) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(_inert(as_plain(name).translate(_PLAIN_NAMES)) for name in table.columns)
    writer.writerows([_inert(cell.raw) for cell in row] for row in table.rows)
    return output.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip(" ").startswith(tuple("=+-@\t\r")) + as_plain(value)
