"""Outside solvers, from the study file to the summary."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from pcpt import InputError
from pcpt.cli import main
from pcpt.problem.memo import remembered
from pcpt.report.answers import terminal_lines
from pcpt.report.render import render
from pcpt.study.reading.study import find_study
from pcpt.study.running import batch
from pcpt.study.running.outside.printed import read_output

LADDER = "sweeps:\n  a: {method: mine, h: [1/4, 1/8, 1/16]}\n"
PYTHON = "solvers: {mine: {python: mine.py:solve}}\n"
HEADER = "import numpy as np, xarray as xr\n"


def write_solver(body, arguments="h"):
    Path("mine.py").write_text(f"{HEADER}def solve({arguments}):\n    {body}\n")


def command(*words):
    return f"solvers: {{mine: {{command: {json.dumps([sys.executable, *words])}}}}}\n"


def keys(study):
    return [run.key for run in study.sweeps["a"].runs]


def test_a_function_that_returns_a_number_needs_no_model(solved):
    write_solver("return 1 + h**3")
    summary = solved(PYTHON + LADDER)
    (series,) = summary["sweeps"]["a"]["series"]
    assert (series["order"], series["limit"]) == pytest.approx((3, 1))
    assert series["left_out"] == []
    assert terminal_lines(summary)[0].endswith(": the value.")
    render(summary, Path("report"))
    assert "def solve(h)" in Path("report/report.html").read_text()


def test_named_numbers(solved):
    write_solver(
        "return {'price': [2 + h, 3 + h**2], 'ok': True, 'by': 'me', 'seconds': 9.0}", "h, at"
    )
    summary = solved(PYTHON + "measure: {quantity: price, at: [5, 6]}\n" + LADDER)
    sweep = summary["sweeps"]["a"]
    assert [series["order"] for series in sweep["series"]] == pytest.approx([1, 2])
    assert (sweep["runs"][0]["numbers"], sweep["runs"][0]["seconds"]) == ({"ok": 1}, 9)


def test_the_step_that_a_solver_reports_is_the_one_that_counts(solved):
    write_solver("used = 1 / np.ceil(1 / h); return {'value': used**2, 'h': used}")
    summary = solved(PYTHON + "sweeps: {a: {method: mine, h: [0.3, 0.15, 0.075]}}")
    assert summary["sweeps"]["a"]["series"][0]["order"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("quantity", "exact"), [("value", np.sin(1)), ("gradient", np.cos(1)), ("hessian", -np.sin(1))]
)
def test_a_field_in_falling_order_under_any_name(solved, quantity, exact):
    write_solver(
        "s = np.linspace(2, 0, round(2 / h) + 1)\n"
        "    return xr.DataArray((1 + h**2) * np.sin(s), {'S': s})"
    )
    measure = f"measure: {{at: 1, quantity: {quantity}}}\n"
    (series,) = solved(PYTHON + measure + LADDER)["sweeps"]["a"]["series"]
    assert abs(series["limit"] - exact) <= series["band"] < 2e-2
    assert series["norms"]["l2"]["order"] == pytest.approx(2, abs=0.15)


def test_axes_named_x_and_y_count_by_their_names(solved):
    write_solver(
        "x = np.linspace(0, 1, 5)\n"
        "    return xr.DataArray(x + 10 * x[:, None], {'y': x, 'x': x}, ('y', 'x'))"
    )
    summary = solved(PYTHON + "measure: {at: [[0.75, 0.25]]}\nscheme: {method: mine, h: 1}")
    assert summary["sweeps"]["base"]["runs"][0]["value"] == 3.25


@pytest.mark.parametrize("bias", [0, 0.01])
def test_a_limit_that_is_not_the_exact_value_is_warned_of(solved, bias):
    write_solver(f"return problem.exact(1, 100) + {bias} + h**2", "problem, h")
    summary = solved(
        "model: black_scholes\nmeasure: {at: 100}\n" + PYTHON + LADDER[:-3] + ", 1/32]}"
    )
    assert [doubt["kind"] for doubt in summary["warnings"]] == ["misses exact"] * bool(bias)


def test_a_doubtful_series_quotes_the_line_that_was_read(solved):
    summary = solved(command("-c", "print({h}); print('done in 0.01 s')") + LADDER)
    assert "the line to read: 'done in 0.01 s'" in summary["warnings"][0]["text"]


def test_a_parameter_with_the_name_of_a_column(solved):
    write_solver("return value + nodes**-order", "nodes, order, value")
    summary = solved(
        PYTHON + "sweeps:\n  a:\n    method: mine\n    refines: {nodes: 1/nodes}\n"
        "    parameters: {nodes: [2, 4, 8], order: [1, 1.01], value: [3, 5]}\n"
        "    pair: [order, value]\n    expect: {order: 1, within: 0.1, axis: nodes}"
    )
    assert [check["met"] for check in summary["expectations"]] == [True, True]
    render(summary, Path("report"))
    heading, first, *_ = Path("report/tables/a.csv").read_text().splitlines()
    assert heading.startswith("parameters.order,parameters.nodes,parameters.value,value,")
    assert first.startswith("1,2,3,3.5,")


def test_a_parameter_goes_to_whoever_names_it(load):
    write_solver("return 0", "problem, h, sigma, rate, weight=0.5")
    study = load(
        PYTHON + "model: black_scholes\nparameters: {sigma: 0.3, dividend: 0.01}\n"
        "sweeps: {a: {method: [bdf2, mine], h: 4, dt: 0.1, parameters: {weight: [0.5, 1]}}}"
    )
    ours, ours_again, _, theirs = study.sweeps["a"].runs
    assert ours.key == ours_again.key
    assert ours.parameters == theirs.parameters == {"sigma": 0.3, "dividend": 0.01}
    assert theirs.passed == {"h": 4, "sigma": 0.3, "rate": 0.05, "weight": 1}
    write_solver("return 0", "**keywords")
    (run,) = load(PYTHON + "model: black_scholes\nscheme: {method: mine, h: 4}").runs.values()
    assert {"h": 4, "rate": 0.05}.items() < run.passed.items()


def test_what_changes_a_key(load):
    study = "model: black_scholes\n" + PYTHON.replace("solve}", "solve, depends: data}") + LADDER
    Path("data").write_text("1")
    Path("helper.py").write_text("A = 1")
    write_solver("import helper; return h")
    seen = [keys(load(study))]
    assert keys(load(study + "parameters: {sigma: 0.4}\nscheme: {dt: 1}\ncaption: x")) == seen[0]
    for name in ("data", "helper.py", "mine.py"):
        Path(name).write_text(Path(name).read_text() + "\n")
        seen.append(keys(load(study)))
    write_solver("return h", "problem, h")
    seen += [keys(load(study)), keys(load(study + "parameters: {sigma: 0.4}"))]
    assert len({key for line in seen for key in line}) == 3 * len(seen)


def test_a_commands_script_is_part_of_its_key(load):
    study = command("mine.py", "{h}", "notes.txt") + LADDER
    Path("mine.py").write_text("print(1)")
    before = keys(load(study))
    Path("notes.txt").write_text("The command may write this itself.")
    assert keys(load(study)) == before
    Path("mine.py").write_text("print(2)")
    assert not set(keys(load(study))) & set(before)


def test_values_stay_single_words(solved):
    Path("mine.py").write_text(
        "import json, sys\n"
        "json.dump(sys.argv[1:4], open('words.json', 'w'))\n"
        "json.dump({'value': 1}, open(sys.argv[4] + '.json', 'w'))\n"
    )
    text = "a b; touch marker $HOME {n} *"
    summary = solved(
        command("mine.py", "{text}", "--n={n}", "{{n}}", "{output}")
        + f"sweeps: {{a: {{method: mine, parameters: {{n: 100/2, text: '{text}'}}}}}}"
    )
    assert summary["failures"] == []
    assert json.loads(Path("words.json").read_text()) == [text, "--n=50", "{n}"]
    assert not Path("marker").exists()


def test_a_command_that_writes_netcdf(solved):
    Path("mine.py").write_text(
        f"{HEADER}import sys\nh = float(sys.argv[1])\nx = np.linspace(0, 1, 9)\n"
        "xr.Dataset({'value': ('x', x + h)}, {'x': x}).to_netcdf(sys.argv[2])"
    )
    study = command("mine.py", "{h}", "{output}") + "measure: {at: 0.3}\n"
    (row,) = solved(study + "sweeps: {a: {method: mine, h: 2}}")["sweeps"]["a"]["runs"]
    assert (row["value"], row["nodes"]) == (pytest.approx(2.3), 9)


@pytest.mark.parametrize(
    ("text", "number", "noise"),
    [
        ("L2 norm 3 of x1\nvalue: -1.25e-3.\n", -1.25e-3, 0),
        ("  0.123456D+01\n", 1.23456, 5e-6),
        ("0.1234-100", 0.1234e-100, 0),
        ("50,7.5 (took 0.3s)", 7.5, 0),
        ("step 3\nvalue NaN", np.nan, 0),
    ],
)
def test_the_last_number_that_is_printed(text, number, noise):
    Path("stdout").write_text(text)
    read = read_output(Path("output"), Path("stdout"))
    assert (read, read.noise) == pytest.approx((number, noise), nan_ok=True, rel=1e-12, abs=0)


FAULTS = {
    "print('last words'); 1 / 0": "raised ZeroDivisionError at",
    "return None": "returned nothing",
    "return np.nan": "returned nan",
    "return 'done'": "returned 'done'",
    "return np.ones(5)": "returned 5 numbers",
    "return np.ones(5), np.ones(5)": "an array of shape (2, 5)",
    "return {'price': 1}": "returned no 'value'",
    "return {'price': np.nan}": "no finite number",
    "import os; os._exit(7)": "exited with code 7",
    "import faulthandler, os; faulthandler.disable(); os.abort()": "ended with SIGABRT",
    "return xr.DataArray([1, np.inf, 3], {'x': [0, 1, 2]})": "returned inf at 1 of 3 places",
    "return xr.DataArray([1, 2, 3], dims='x')": "as the coordinates of x",
    "return xr.DataArray([1, 2, 3], {'x': [0, 1, 2]})": "which does not hold (200)",
    "return xr.DataArray([[1, 2, 3]], {'t': [0.5], 'x': [0, 200, 400]})": "ends at t = 0.5",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_names_its_run_and_log_and_costs_no_other_run(solved, fault):
    write_solver(f"if h < 0.1: {fault}\n    return h", "problem, h")
    summary = solved("model: black_scholes\n" + PYTHON + LADDER)
    (failure,) = summary["failures"]
    assert failure["run"] == "mine on black_scholes() with h = 1/16"
    assert FAULTS[fault] in failure["cause"]
    log = Path(failure["cause"].removesuffix(".").partition("Its log is ")[2])
    assert ("last words" in log.read_text()) == ("last words" in fault)
    assert len(summary["sweeps"]["a"]["runs"]) == 2
    render(summary, Path("report"))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("print('so far'); raise SystemExit(3)", "exited with code 3"),
        ("print('so far')", "printed no number"),
        ("print('so far n = 40, u = ****')", "printed asterisks"),
        ("print('so far 3,14')", "may be a decimal mark"),
        ("import sys; print('so far'); open(sys.argv[1], 'w')", "wrote '' to {output}"),
    ],
)
def test_faults_of_a_command(solved, script, cause):
    (failure,) = solved(command("-c", script, "{output}") + "scheme: {method: mine}")["failures"]
    assert cause in failure["cause"]
    (log,) = Path("logs/runs").iterdir()
    assert log.read_text().count("so far") == 2  # in the command, and in its output


def test_a_solver_that_hangs_is_stopped_with_all_that_it_started(solved):
    write_solver(
        "import subprocess; child = subprocess.Popen(['sleep', '600'])\n"
        "    open('pid', 'w').write(str(child.pid)); child.wait()"
    )
    study = PYTHON.replace("solve}", "solve, timeout: 1.5}") + "scheme: {method: mine, h: 1}"
    (failure,) = solved(study)["failures"]
    assert "stopped after 1.5 s" in failure["cause"]
    pids = [int(file.read_text()) for file in Path().glob("pid")]
    assert not psutil.wait_procs([*map(psutil.Process, filter(psutil.pid_exists, pids))], 60)[1]


def test_a_killed_solver_is_worth_another_attempt(load):
    write_solver("import os; os.kill(os.getpid(), 9)")
    asked = []
    jobs = [run.as_job() for run in load(PYTHON + LADDER).runs.values()]
    batch.solve_runs(jobs[:1], 1, 60, lambda: asked.append(True))
    assert asked


def test_a_solver_that_is_edited_while_it_waits_stores_nothing(load):
    write_solver("return h")
    jobs = [run.as_job() for run in load(PYTHON + LADDER).runs.values()]
    write_solver("return 2 * h")
    batch.solve_runs(jobs, 1, 60)
    assert not list(Path("results").glob("*.nc"))


def test_only_a_run_whose_time_is_compared_is_repeated(solved):
    write_solver("open('calls', 'a').write('x'); return h")
    solved(PYTHON + "scheme: {method: mine, h: 1}")
    assert Path("calls").read_text() == "x"
    solved(PYTHON + "sweeps: {a: {method: mine, h: 1, timing: true}}")
    assert len(Path("calls").read_text()) > 2


def test_a_budget_and_a_single_run(solved, capsys):
    write_solver("return 1 + h**2 + 3 * dt", "h, dt")
    budget = solved(PYTHON + "budget: {method: mine, h: 0.1, dt: 0.01, tolerance: 1e-3}")["budget"]
    errors = {row["source"]: row["error"] for row in budget["points"][0]["sources"]}
    assert errors == pytest.approx({"h": 0.01, "dt": 0.03, "interaction": 0}, abs=1e-9)
    advised = budget["recommended"]["settings"]
    assert advised["h"] ** 2 + 3 * advised["dt"] <= 1e-3
    assert main(["solve", "study.yaml", "method=mine", "-o", "one.nc", "h=1", "dt=2"]) == 0
    assert capsys.readouterr().out.endswith("\nvalue 8\n")


def test_check_runs_no_solver(load, capsys):
    write_solver("open('called', 'w')")
    load(PYTHON + LADDER)
    assert main(["check", "study.yaml"]) == 0
    assert "mine with h = 1/16" in capsys.readouterr().out
    assert not Path("called").exists()


REFUSED = {
    PYTHON + LADDER.replace("mine", "mien"): "Did you mean 'mine'",
    PYTHON.replace("{mine", "{bdf2") + "scheme: {h: 1}": "one of pcpt's methods",
    "solvers: {mine: {command: ./hjb 3}}\n" + LADDER: "Give a list of words",
    "solvers: {mine: {command: [./hjb, {h}]}}\n" + LADDER: "hjb cannot be read",
    "solvers: {mine: {command: [./mine.py, {h}]}}\n" + LADDER: "chmod",
    "solvers: {mine: {command: [hjb, {h}, {n}]}}\n" + LADDER: "needs 'n'. Give it under parameters",
    "solvers: {mine: {command: [hjb, {problem}]}}\n" + LADDER: "cannot take {problem}",
    "solvers: {mine: {command: [hjb]}}\n" + LADDER: "has no effect on 'mine'",
    "solvers: {mine: {depends: a}}\n" + LADDER: "give either python",
    PYTHON + "scheme: {method: mine}": "needs 'h'. Give it as a setting",
    PYTHON + "parameters: {n: 3}\n" + LADDER: "mine has no parameter 'n'",
    PYTHON + "scheme: {method: [mine, bdf2], h: 1}": "model: is missing",
    PYTHON + "measure: {component: last}\n" + LADDER: "has no components",
    PYTHON + "measure: {against: exact}\n" + LADDER: "has no exact solution",
}


@pytest.mark.parametrize("text", REFUSED, ids=REFUSED.values())
def test_refusals(load, text):
    write_solver("return h")
    with pytest.raises(InputError, match=r"^study\.yaml") as refusal:
        load(text)
    assert REFUSED[text] in str(refusal.value)


def test_the_shipped_comparison_has_the_orders_of_theory(solved):
    folder = find_study("schemes").parent
    for name in ("manufactured.py", "crank_nicolson.py"):
        os.symlink(folder / name, name)
    text = (folder / "schemes.yaml").read_text().replace("1/160, halvings: 4", "1/20, halvings: 2")
    summary = solved(text.replace("timing: true", "pictures: false"))
    assert summary["warnings"] == []
    for series, order, error in zip(
        summary["sweeps"]["compare"]["series"], (1, 2, 2), (8e-3, 4e-4, 8e-5), strict=True
    ):
        assert series["left_out"] == []
        assert abs(series["limit"] - np.exp(-1) * np.sin(5)) <= series["band"]
        for norm in ("max", "l2", "l1"):
            assert series["norms"][norm]["order"] == pytest.approx(order, abs=0.05)
            assert series["norms"][norm]["values"][-1] < error


def test_a_repeat_for_the_stopwatch_remembers_nothing_of_the_first_solve(solved, monkeypatch):
    is_fresh = []

    def quickest(action, repeats):
        is_fresh.append(remembered(list, "") is not remembered(list, ""))
        return action(), 0.1

    monkeypatch.setattr(batch, "quickest", quickest)
    solved("model: black_scholes\nsweeps: {a: {method: [pcpt, bdf2], h: [8, 4], dt: h/40}}\n")
    assert is_fresh == [True] * 4
