"""Tables, macros, captions and figures, as they come out in a user's paper."""

import copy
import itertools
import random
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.text import Text

from pcpt.basics.errors import InputError
from pcpt.drawing.canvas import COLOURS, canvas, legend
from pcpt.drawing.convergence import draw_errors, finish
from pcpt.drawing.layout import _keep_literal
from pcpt.drawing.solution import draw_surface
from pcpt.drawing.style import OKABE_ITO, figure_style
from pcpt.report import latex
from pcpt.report.blocks import Table
from pcpt.report.captions import with_maths
from pcpt.report.macros import macros
from pcpt.report.markup import as_html, as_plain
from pcpt.report.maths import symbols
from pcpt.report.render import _LATEX, render
from pcpt.report.tables import cells

needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)
STUDY = """
name: put
model: black_scholes
simulate: false
measure: {at: [100, 90]}
sweeps:
  mesh: {h: [8, 4, 2], dt: h^2/400, method: [policy, bdf2], pictures: false}
"""


def typeset(body, preamble="", options=""):
    """Run pdflatex, and return its log and the text of the PDF."""
    Path("paper.tex").write_text(
        f"\\documentclass[{options}]{{article}}\\usepackage{{booktabs}}{preamble}\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}\n",
        encoding="utf-8",
    )
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True)
    text = subprocess.check_output(["pdftotext", "-raw", "paper.pdf", "-"], text=True)
    return Path("paper.log").read_text("latin-1"), text


def errors(log):
    return re.findall("^! (.*)", log, re.M)


# Tables


def write_table(name, rows, columns, is_grouped=False):
    """Write a table whose rows are labelled R0R, R1R and so on. Return its \\input."""
    content = {"run": cells.texts([f"R{row}R" for row in range(rows)])}
    for column in range(columns):
        content[f"error {column}"] = cells.numbers([-1.234e-5] * rows, ".3e")
    table = Table(name, "", content, list(range(1, rows)) if is_grouped else [])
    Path(f"{name}.tex").write_text(_LATEX.get_template("table.tex.j2").render(table=table))
    return f"\\input{{{name}}}"


@needs_tex
@pytest.mark.parametrize("options", ["12pt", "twocolumn"])
@pytest.mark.parametrize(
    "preamble", ["", r"\usepackage{graphicx,underscore}"], ids=["bare", "graphicx"]
)
def test_no_table_overflows_its_column_or_its_page(options, preamble):
    shapes = [(3, 2, False), (3, 4, False), (3, 14, False), (80, 2, True), (80, 14, False)]
    places = [
        "TABLE",
        r"\begin{table}\centering\caption{A caption.}TABLE\end{table}",
        r"\begin{table*}\begin{center}TABLE\end{center}\caption{A caption.}\end{table*}",
        r"\begin{itemize}\item TABLE\end{itemize}",
    ]
    tables = [write_table(f"t{index}", *shape) for index, shape in enumerate(shapes)]
    body = "\nText.\n".join(place.replace("TABLE", table) for table in tables for place in places)
    log, text = typeset(body, preamble, options)
    assert not errors(log)
    assert not re.findall("Overfull.*|Float too large.*", log)
    assert len(re.findall(r"R\d+R", text)) == len(places) * sum(shape[0] for shape in shapes)
    assert "A long table was shrunk" in log


@needs_tex
def test_a_scaled_table_really_ends_at_the_margin():
    table = write_table("wide", 3, 14)
    typeset(rf"\pagestyle{{empty}}\begin{{table}}{table}\end{{table}}", options="twocolumn")
    page = subprocess.check_output(["pdftotext", "-bbox", "paper.pdf", "-"], text=True)
    edges = [float(x) for x in re.findall(r'x(?:Min|Max)="([\d.]+)"', page)]
    assert 220 < max(edges) - min(edges) < 229.5


@needs_tex
def test_the_parts_of_a_table_float_in_order_however_many_they_are(monkeypatch):
    monkeypatch.setattr(latex, "_LINES_ON_A_PAGE", 1)
    table = write_table("long", 60, 8)
    narrow_last_part = r"\pcptfit{R60R}\pcptclosetable"
    source = Path("long.tex").read_text().removesuffix("\\pcptclosetable\n")
    Path("long.tex").write_text(source + narrow_last_part)
    log, text = typeset(f"Text. {table}", options="twocolumn")
    assert not errors(log)
    assert re.findall(r"R(\d+)R", text) == [str(row) for row in range(61)]


# Macros


def write_macros(file, summary):
    text = _LATEX.get_template("macros.tex.j2").render(macros(summary))
    Path(f"{file}.tex").write_text(text, encoding="utf-8")
    return f"\\input{{{file}}}"


def with_limits(summary, name, first):
    """Copy the summary under another name, with the limits first, first + 1 and so on."""
    summary = copy.deepcopy(summary) | {"name": name}
    for index, series in enumerate(summary["sweeps"]["mesh"]["series"]):
        series |= {"limit": first + index, "band": 0.25, "order": 2.0}
    return summary


@needs_tex
def test_the_macros_of_several_studies_load_together(solved):
    summary = solved(STUDY)
    put = write_macros("put", with_limits(summary, "put", 10))
    call = write_macros("call", with_limits(summary, "é call_1 50%", 20))
    body = r"""\section{\pcptResult{put/mesh/method=bdf2,at=90/limit}}
        $\pcptResult{é-call_1-50-/mesh/method=policy,at=100/limit}$
        \def\study{put} \pcptResult{\study/value}"""
    log, text = typeset(body, put + call + put + r"\usepackage{underscore}")
    assert not errors(log)
    assert re.findall(r"\d\d\.\d+", text) == ["13.00", "20.00", "10.00"]
    assert "%   put/mesh/method=bdf2,at=90/order\n" in Path("put.tex").read_text()

    log, text = typeset(r"\pcptResult{put/mesh/limit} \pcptValue\pcptMeshLimit", put + call)
    unknown, *ambiguous = errors(log)
    assert "No result has the key `put/mesh/limit'" in unknown
    assert [line.split()[3] for line in ambiguous] == [r"\pcptValue", r"\pcptMeshLimit"]
    assert ".00" not in text


@needs_tex
def test_short_names_serve_one_study_and_never_show_another(solved):
    summary = solved(STUDY)
    put = write_macros("put", with_limits(summary, "put", 10))
    namesake = write_macros("namesake", with_limits(summary, "put", 20))
    log, text = typeset(r"\pcptValue/\pcptBand/\pcptMeshLimit/\pcptMeshOrder", put + put)
    assert not errors(log)
    assert "10.00/0.25/10.00/2.00" in text

    log, text = typeset(rf"{{{put}\pcptValue}}/{{{namesake}\pcptValue}}")
    assert "10.00/20.00" in text

    log, text = typeset(r"\pcptResult{put/value}\pcptValue", put + namesake)
    assert "Two studies have the key" in errors(log)[0]
    assert "is ambiguous" in errors(log)[1]


def test_every_leading_series_joint_limit_and_norm_has_a_key(solved):
    study = STUDY.replace("h^2/400", "[1/10, 1/20, 1/40]").replace("[100, 90]", "100")
    summary = with_limits(solved(study), "put", 10)
    sweep = summary["sweeps"]["mesh"]
    sweep["joint"] = [
        {"fixed": {"rate": rate}, "at": 100, "limit": limit, "band": 0.5}
        | {"axes": ["h", "dt"], "left_out": [], "run": sweep["runs"][-1]["run"]}
        for rate, limit in [(0.1, 7), (0.1000000001, 8)]
    ]
    for series in sweep["series"]:
        series["norms"] = {"max": {"order": 1.5}, "l2": {"order": None}, "l1": {"order": 1.75}}
    summary["sweeps"] |= {"a b": sweep, "a-b": copy.deepcopy(sweep)}
    for series in summary["sweeps"]["a-b"]["series"]:
        series |= {"at": None, "limit": 99}
    for row in summary["sweeps"]["a-b"]["runs"]:
        row["at"] = None
    keyed = macros(summary)["keyed"]
    for along, method in itertools.product(["", "along-dt/"], ["policy", "bdf2"]):
        assert f"put/mesh/{along}method={method}/limit" in keyed
    assert keyed["put/mesh/joint/rate=0.1/limit"] == "7.00"
    assert keyed["put/mesh/joint/rate=0.1000000001/limit"] == "8.00"
    assert keyed["put/mesh/method=bdf2/l1-order"] == "1.75"
    assert "put/mesh/method=bdf2/l2-order" not in keyed
    assert keyed["put/a-b/method=bdf2(2)/limit"] == "99.00" != keyed["put/a-b/method=bdf2/limit"]
    short = macros(summary)["short"]
    assert (short["pcptMeshJointLimit"], short["pcptMeshJointBand"]) == ("7.00", "0.50")
    assert (short["pcptMeshMaxOrder"], short["pcptMeshLOneOrder"]) == ("1.50", "1.75")


# Captions

FORMULAS = {
    r"$\|u_h - u\|_{L^\infty} \le C h^2$": "‖u_h − u‖_(L^∞) ≤ Ch²",
    r"$\frac{a+b}{2} = \sqrt{\Delta t}$": "((a + b)/2) = √(Δt)",
    r"$\mathcal{O}(h^{-1}), x \in \mathbb R^d$": "𝒪(h⁻¹), x ∈ ℝ^d",
    r"$\hat u_0 < \bar\sigma \text{ if } h \log h \to 0$": "u\u0302₀ < σ\u0304 if h log h → 0",
    r"$\operatorname{div} v := \left(-\mathbb{1}\right.$": "div v := (−𝟙",
    r"$$α ≤ u''$$, at \$x\$": "α ≤ u′′, at $x$",
}
TEXTS = [
    "costs $5 or $6",
    "from $5-$6",
    "$ x$",
    "$x $",
    "$x",
    r"$\input{secret}$",
    r"$\text{\input{secret}}$",
    r"$^^5cinput$",
    r"$\def\a{b}$ and \textbf{bold} <b>",
    "$a % b$",
    "$a & b$",
    "$x^2^3$",
    "$x^2'$",
    "$x^2′$",
    r"$\hat{\sqrt{\dot x} + \bar y}$",
    "$x_$",
    "${x$",
    "$x}$",
    r"$\frac{1}$",
    r"$\left( x$",
    r"$\left x \right)$",
    r"$\mathcal{x}$",
    "$" + "{" * 300 + "x" + "}" * 300 + "$",
    "$" + r"\hat" * 12 + " x$",
    "$" + "x" * 2000 + "$",
]


@pytest.mark.parametrize(("caption", "plain"), FORMULAS.items())
def test_a_formula_reads_well_in_the_terminal(caption, plain):
    assert as_plain(with_maths(caption)) == plain


@pytest.mark.parametrize("caption", TEXTS, ids=lambda caption: caption[:24])
def test_what_is_no_understood_formula_stays_text(caption):
    assert with_maths(caption) == caption


def test_no_html_gets_through_a_formula():
    page = as_html(with_maths(r"$<i> \text{<i>&} \operatorname{<i>} x_{<i>}$"))
    assert set(re.findall(r"<(\w+)", page)) == {"span", "var", "sub"}
    assert "&lt;i&gt;&amp;" in page


def random_formulas(count):
    """Draw strings of tokens, most of which are malformed."""
    commands = [*symbols.ACCENTS, *symbols.FONTS, *symbols.FRACTIONS, *symbols.ALPHABETS]
    commands += [*symbols.WORDS, *symbols.SIZES, r"\sqrt", r"\left", r"\right", r"\sum", r"\max"]
    pools = [sorted(commands), sorted(symbols.SYMBOLS), "{}", "{}", "_^'", "_^'", "[]A1~("]
    draw = random.Random(0)
    for _ in range(count):
        tokens = [draw.choice(draw.choice(pools)) for _ in range(draw.randint(1, 9))]
        yield f"${' '.join(tokens)}$"


@needs_tex
def test_no_caption_breaks_pdflatex():
    captions = [*FORMULAS, *TEXTS, r"${\hat u^2}^3 x^2~^3 \sqrt[\big]]{x} \text{50% #1}$"]
    captions += [r"$\hat{x^2\mathrm{'u}} \hat{x^2\mathrm{}^3}$"]
    captions += [f"$x {token} y_{{{token}}}$" for token in symbols.SYMBOLS]
    captions += [text for text in random_formulas(8000) if with_maths(text) != text]
    body = "\n\n".join(latex.rich(with_maths(caption)) for caption in captions)
    log, _ = typeset(body, r"\usepackage[T1]{fontenc}\usepackage{lmodern,amsmath,amssymb}")
    assert not errors(log)


@needs_tex
def test_each_caption_of_a_study_holds_maths_and_no_name_does(solved):
    summary = solved(r"""
        name: $n$
        caption: $\alpha \lesssim \mathbb{R}$ for $5 or $6
        model: black_scholes
        simulate: false
        measure: {at: 100}
        scheme: {h: 8, dt: 1/10}
        target: {tolerance: 1e-2, caption: $\xi$}
        budget: {levels: 3, caption: $\chi$}
        sweeps: {$s$: {caption: $\omega$, pictures: false}}
    """)
    render(summary | {"picture": None, "pictures": []}, Path())
    page = Path("report.html").read_text("utf-8")
    assert all(f'<span class="math"><var>{letter}</var>' in page for letter in "αξχω")
    assert all(text in page for text in ("<h1>$n$</h1>", "Sweep: $s$", "for $5 or $6"))
    subprocess.run(["pdflatex", "-halt-on-error", "report"], check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "report.pdf", "-"], text=True)
    assert all(part in text for part in ("α", "ξ", "χ", "ω", "$n$", "$s$", "for $5 or $6"))
    assert {"-n-/target/value", "-n-/budget/limit"} <= set(macros(summary)["keyed"])


# Figures


def draw_many_series(axes):
    for index in range(len(COLOURS)):
        label = f"method = policy, $\\sigma$ = 0.{index}" + ", and a very long name" * (index == 3)
        draw_errors(axes, index, [1e2, 1e10], [1, 1e-8], label)
    finish(axes, "nodes × steps × controls, in a label that is long for its axis", "distance")


def draw_colour_map(axes):
    axes.figure.colorbar(axes.pcolormesh(1e-7 * np.eye(3)), label="control")
    axes.plot([0, 12345.5], [0, 3e-6], label="free boundary")
    axes.locator_params(nbins=12)
    axes.set(xlabel="$x$", ylabel="time to go $t$")
    legend(axes, mpl.patches.Patch(label="stop"))


def draw_a_surface(axes):
    value = xr.DataArray(np.eye(3), {"x": [0, 50, 100], "t": [0, 0.5, 1]})
    draw_surface(axes, value.to_dataset(name="value"), {})


@pytest.fixture
def written(monkeypatch):
    """The box of each label that is drawn, as a share of its page, by the file's format."""
    boxes = {}
    draw = Text.draw

    def watched(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text() and text.figure.canvas.is_saving():
            box = text.get_window_extent(renderer).transformed(text.figure.transFigure.inverted())
            boxes.setdefault(type(renderer), {})[text] = box

    monkeypatch.setattr(Text, "draw", watched)
    return boxes


def page_width(file):
    return float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", Path(file).read_bytes())[1]) / 72


@pytest.mark.parametrize("draw", [draw_many_series, draw_colour_map, draw_a_surface])
@pytest.mark.parametrize(
    ("style", "width"),
    [
        (None, 3.2),
        (None, 7),
        ("seaborn-v0_8-poster", 3.2),
        ("fivethirtyeight", 3.2),
        ("classic", 7),
    ],
)
def test_no_label_is_cut_off_or_covers_another(written, draw, style, width):
    subplot = {"projection": "3d"} if draw is draw_a_surface else {}
    with figure_style(style, width=width), canvas(Path(), "figure", **subplot) as axes:
        draw(axes)
    assert page_width("figure.pdf") == pytest.approx(width, abs=1e-9)
    assert axes.get_position().width > 0.4
    assert len(written) == 2
    for boxes in written.values():
        assert not [text for text, box in boxes.items() if box.min.min() < 0 or box.max.max() > 1]
        # The box of a slanted label is much larger than its letters.
        upright = [text for text in boxes if text.get_rotation() % 90 == 0]
        pairs = itertools.combinations(upright, 2)
        assert not [(a, b) for a, b in pairs if boxes[a].overlaps(boxes[b])]


def test_a_style_sheet_gives_colours_and_fonts_but_not_the_width():
    sheet = """
        # A journal's style
        font.family: STIXGeneral  # like Times
        axes.prop_cycle: cycler(color=["#aa0000", "#00aa00"])
        savefig.bbox: tight
        figure.constrained_layout.use: True
        backend: pdf
    """
    with figure_style(style_sheet=sheet, width=3.2), canvas(Path(), "figure") as axes:
        draw_many_series(axes)
    assert [to_hex(line.get_color()) for line in axes.lines[:3]] == [
        "#aa0000",
        "#00aa00",
        "#aa0000",
    ]
    assert b"STIXGeneral" in Path("figure.pdf").read_bytes()
    assert page_width("figure.pdf") == pytest.approx(3.2, abs=1e-9)
    assert list(COLOURS) == OKABE_ITO


def test_a_studys_width_holds_for_every_figure_and_no_later_one(solved):
    summary = solved(STUDY + "figures: {style: ggplot, width: 8.89cm}")
    render(summary, Path("styled"))
    del summary["figures"]
    render(summary, Path("plain"))
    for folder, width in [("styled", 3.5), ("plain", 5.4)]:
        assert {round(page_width(file), 6) for file in Path(folder).glob("*/*.pdf")} == {width}


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("font.size: 9\nfont.size 9", "line 2 .* has no colon"),
        ("font.sise: 9", "Did you mean 'font.size'"),
        ("font.size: huge", "line 1 .* bad value"),
        ("axes.prop_cycle: cycler(", "bad value"),
        ("text.color: #aa0000", "write colours without it"),
        ("font.family: serif\nfont.serif: No Such Font", "finds no font No Such Font. Install"),
        ("text.usetex: True\ntext.latex.preamble: \\usepackage{nosuch}", "'text.usetex: False'"),
    ],
)
def test_a_bad_style_sheet_is_refused_with_the_remedy(sheet, message):
    with pytest.raises(InputError, match=message), figure_style(style_sheet=sheet):
        pass


def test_a_style_that_needs_a_missing_tex_or_another_matplotlib_is_refused(monkeypatch):
    monkeypatch.setenv("PATH", "")
    sheet = "text.usetex: True\ntext.latex.preamble: \\relax"
    with pytest.raises(InputError, match="Install TeX"), figure_style(style_sheet=sheet):
        pass
    with pytest.raises(InputError, match="Did you mean 'ggplot'"), figure_style("ggplot2"):
        pass


def test_a_tex_that_fails_only_on_a_later_label_is_explained_too(monkeypatch):
    monkeypatch.setattr("pcpt.drawing.style._check_tex", lambda: None)
    monkeypatch.setenv("PATH", "")
    with (
        pytest.raises(InputError, match="Install TeX"),
        figure_style(style_sheet="text.usetex: True\ntext.latex.preamble: \\relax"),
        canvas(Path(), "figure") as axes,
    ):
        axes.set_xlabel("nodes × steps")


def test_a_label_stays_text_when_tex_sets_it():
    share = Text(text="share of $x_0$ (%)", usetex=True)
    command = Text(text=r"method = \input{secret}", usetex=True)
    _keep_literal(share)
    _keep_literal(command)
    assert (share.get_text(), share.get_usetex()) == (r"share of $x_0$ (\%)", True)
    assert not command.get_usetex()
