"""From a study file to its runs."""

from pathlib import Path

import pytest

from pcpt import InputError, models
from pcpt.basics.files import SHIPPED
from pcpt.study.reading.study import load_study
from pcpt.study.running.early_check import check_runs

STUDY = """\
name: étude
model: recursive_utility
parameters: {b: 0.1}
measure: {at: 1.0, component: last}
scheme: {dt: h/15, eps: h, theta: 1/40, J: 2}
sweeps:
  mesh:
    h: [0.04, 0.02]
    c: 0.001
"""
FORMS = {
    "byte-order mark": STUDY.encode("utf-8-sig"),
    "utf-16": STUDY.encode("utf-16"),
    "code page in a comment": STUDY.encode() + "# déjà".encode("cp1252"),
    "crlf": STUDY.replace("\n", "\r\n"),
    "exponent": STUDY.replace("0.001", "1e-3"),
    "fractions": STUDY.replace("0.04, 0.02", "1/25, 1/50"),
    "quoted": STUDY.replace("0.04, 0.02", "'0.04', \"0,02\""),
    "decimal commas": STUDY.replace("0.04, 0.02", "0,04; 0,02").replace("0.001", "0,001"),
    "title and blanks": "# Title\n\n---\n" + STUDY.replace("\n", "\t\n\n"),
    "default left out": STUDY.replace("parameters: {b: 0.1}\n", ""),
    "alias": STUDY.replace("scheme: {", "scheme: &all {") + "    <<: *all\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_runs(load, form):
    assert list(load(FORMS[form]).runs) == list(load(STUDY).runs)


def test_lists_multiply_out_and_sweeps_share_equal_runs(load):
    study = load(
        STUDY
        + "  more:\n    c: [0.001, 0.002]\n    h: [0.04, 0.01]\n"
        + "    parameters: {b: [0.1, 2*sigma]}\n"
    )
    assert len(study.sweeps["more"].runs) == 8
    assert len(study.runs) == 9
    last = study.sweeps["more"].runs[-1]
    assert (last.parameters, last.settings.steps, last.settings.eps) == ({"b": 0.3}, 1500, 0.01)


def test_a_list_is_one_value_where_the_default_is_a_list(load):
    text = (
        "model: two_asset_option\nscheme: {h: [[0.5, 0.25]]}\nparameters: {on: max, "
        "american: no, sigma: %s}"
    )
    (run,) = load(text % "[0.1, 0.2]").runs.values()
    assert run.parameters == {"on": "max", "american": False, "sigma": [0.1, 0.2]}
    assert run.settings.h == (0.5, 0.25)
    assert len(load(text % "[[0.1, 0.2], [0.3, 0.4]]").runs) == 2


def test_grids_that_follow_the_control(load):
    run = load(STUDY + "    grid: {scale: 1 + a}\n").sweeps["mesh"].runs[0]
    assert [cells for cells, _ in run.settings.grids] == [(50,), (25,)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sweeps", "sweps", "line 6, sweps: unknown key 'sweps'. Did you mean 'sweeps'"),
        ("theta", "thetta", "line 5, scheme.thetta: .*Did you mean 'theta'"),
        ("    c:", "    esp:", "line 9, sweeps.mesh.esp: .*Did you mean 'eps'"),
        ("{b:", "{sigmma:", "line 3, parameters.sigmma: .*Did you mean 'sigma'"),
        ("utility", "utilty", "line 2, model: .*Did you mean 'recursive_utility'"),
        ("recursive_utility", "absent.py:f", "line 2, model: .*absent.py cannot be read"),
        (
            "c: 0.001",
            "c: 0.001\n    c: 0.002",
            "line 10, sweeps.mesh.c: is given twice, first on line 9",
        ),
        ("dt: h/15, eps: h", "dt: eps, eps: 2*dt", "circular: dt -> eps -> dt"),
        ("h/15", "hh/15", "line 5, scheme.dt: .*Did you mean 'h'"),
        ("0.04, 0.02", "0,04, 0,02", "line 8, sweeps.mesh.h: 0,04 is ambiguous"),
        ("{b: 0.1}", "{b: 0,1}", "line 3, parameters: 0,1 is ambiguous"),
        ("0.04, 0.02", "0.04, 1/25", "line 8, .*the same level"),
        ("0.04, 0.02", "", "line 8, .*empty list"),
        ("0.04, 0.02", "1e-12", r"line 8, sweeps.mesh.h: h = 1e-12 needs 2e\+12 nodes"),
        ("0.001", "-1", "line 9, sweeps.mesh.c: c must be 0 or more, but is -1"),
        ("0.001", "9**9**9", "line 9, .*too large"),
        ("J: 2", "J: 2.5", "line 5, scheme.J: J must be a whole number"),
        ("at: 1.0", "at: 7", r"line 4, measure.at: 7 is outside the domain \(0, 2\)"),
        ("last", "5", "line 4, measure.component: .*an index below 2"),
        ("étude", "../x", "line 1, name: .*cannot name a folder"),
        ("c: 0.001", "known: {values: [1, 2, 3]}", "known.values: needs 2 numbers"),
        ("c: 0.001", "expect: {order: 1}", "expect.within: is missing"),
        ("c: 0.001", "c: &loop [*loop]", "nested too deeply"),
        ("c: 0.001", "c: !!python/name:os.system", "has no meaning here"),
        ("name: étude", "My title\nname: a", "line 2 is not valid YAML"),
        ("1/40", "1e-5", "line 7, sweeps.mesh: .*Give theta >= "),
    ],
)
def test_a_wrong_file_gets_its_line_key_and_remedy(load, old, new, message):
    with pytest.raises(
        InputError,
        match=f"study.yaml, .*{message}" if "line" not in message else f"study.yaml, {message}",
    ):
        check_runs(load(STUDY.replace(old, new)))


def test_a_code_page_is_named_not_guessed(load):
    with pytest.raises(InputError, match=r"line 1, name: .*code page.* Save it as UTF-8"):
        load(STUDY.encode("cp1252"))


def test_a_million_runs_are_refused_before_any_is_made(load):
    hundred = list(range(2, 102))
    with pytest.raises(InputError, match="1,000,000 runs, above the limit of 20,000"):
        load(f"model: recursive_utility\nscheme: {{h: {hundred}, J: {hundred}, c: {hundred}}}")


def _aliases(first, levels):
    lines = [f"a{i + 1}: &a{i + 1} [" + ", ".join([f"*a{i}"] * 9) + "]" for i in range(levels)]
    return "\n".join([f"a0: &a0 {first}", *lines])


def _parameters(lines):
    return "model: mine.py:f\nscheme: {h: 10}\nparameters:\n" + "".join(f"  {n}\n" for n in lines)


OVERSIZED = {
    "aliases of lists": (lambda: _aliases("[x, x]", 12), "aliases.* above the limit"),
    "aliases of a long text": (lambda: _aliases("x" * 50_000, 3), "aliases for .*PCPT_MAX_FILE_MB"),
    "a long list": (lambda: "h: [" + "1," * 500_000 + "]", "PCPT_MAX_RUNS"),
    "deep brackets": (lambda: "h: " + "[" * 40_000, "nested too deeply"),
    "more runs than a float holds": (
        lambda: _parameters(f"p{i}: [1, 2]" for i in range(1100)),
        r"over 1e\+300 runs",
    ),
    "a chain of formulas": (
        lambda: _parameters([*(f"p{i}: p{i + 1}" for i in range(400)), "p400: 1"]),
        "line 4, parameters.p0: 'p1' starts too long a chain",
    ),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_an_oversized_study_is_refused(load, kind):
    Path("mine.py").write_text("import pcpt\ndef f(**given): return pcpt.models.kou()")
    text, message = OVERSIZED[kind]
    with pytest.raises(InputError, match=message):
        load(text())


def test_a_long_file_is_read_like_a_short_one(load):
    text = FORMS["decimal commas"] + "# é\n" * 30_000
    assert list(load(text).runs) == list(load(STUDY).runs)


def test_an_endless_file_is_refused():
    with pytest.raises(InputError, match="PCPT_MAX_FILE_MB"):
        load_study(Path("/dev/zero"))


def test_a_huge_file_is_refused(load):
    with pytest.raises(InputError, match="PCPT_MAX_FILE_MB"):
        load(STUDY + "#" * 3_000_000)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(:", "SyntaxError"),
        ("def g(): pass", "has no function 'f'"),
        ("def f():\n    return 1 / 0", "ZeroDivisionError at .*mine.py, line 2"),
        ("def f(): pass", "must return a pcpt.Problem"),
        ("def f(strike): pass", "the model needs 'strike'"),
    ],
)
def test_a_wrong_model_file(load, source, message):
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load("model: mine.py:f\nscheme: {h: 0.1}")


def test_keys_follow_what_the_model_imports_and_nothing_else(load):
    files = {
        "mine.py": "import pcpt, top\ndef f():\n    from pack import late\n"
        "    return pcpt.models.kou(rate=top.r + late.r)",
        "top.py": "from deep import r",
        "deep.py": "r = 0.01",
        "pack/late.py": "r = 0.02",
        "data.txt": "1",
        "unused.py": "r = 1",
    }
    Path("pack").mkdir()
    for name, text in files.items():
        Path(name).write_text(text)
    study = "model: mine.py:f\ndepends: data.txt\nscheme: {h: 10}"
    for name, text in files.items():
        before = list(load(study).runs)
        Path(name).write_text(text + "\n")
        assert (list(load(study).runs) != before) == (name != "unused.py"), name


def test_every_shipped_study_is_valid_and_every_model_has_one():
    studies = [load_study(file) for file in (SHIPPED / "config/studies").rglob("*.yaml")]
    assert {run.model.name for study in studies for run in study.runs.values()} >= set(
        models.__all__
    )


def test_a_nan_stops_a_study_early_only_if_no_run_of_its_model_works(load):
    Path("mine.py").write_text(
        "import pcpt, numpy as np\n"
        "def f(p=1.0): return pcpt.Problem(horizon=1, domain=(0, 1), payoff=lambda x: "
        "np.sqrt(p * x))"
    )
    study = "model: mine.py:f\nscheme: {h: 0.1}\nparameters: {p: %s}"
    check_runs(load(study % "[1, -1]"), strict=False)
    for parameters, strict in [("[1, -1]", True), ("[-2, -1]", False)]:
        with pytest.raises(InputError, match=r"study\.yaml.*payoff is nan"):
            check_runs(load(study % parameters), strict=strict)
