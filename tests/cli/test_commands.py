import re
from pathlib import Path

import pytest

import pcpt
from pcpt.cli import main
from pcpt.study.running import batch


def test_init_check_and_solve(capsys):
    assert main(["init"]) == 0
    assert main(["check"]) == 0
    assert "example is valid" in capsys.readouterr().out
    assert not Path("results").exists()
    assert main(["solve", "study.yaml", "h=1", "sigma=0.2", "-o", "one.nc"]) == 0
    printed = capsys.readouterr()
    assert "100%" in printed.err
    value = pcpt.load("one.nc").value[-1].sel(x=100).item()
    assert f"value {value:.10g}" in printed.out
    expected = pcpt.solve(pcpt.models.merton(american=True, sigma=0.2, x_max=300), 1, 1 / 400)
    assert value == pytest.approx(expected.value[-1].sel(x=100).item(), abs=1e-9)


def test_init_overwrites_nothing(capsys):
    Path("study.yaml").write_text("mine")
    assert main(["init"]) == 1
    assert "exists already" in capsys.readouterr().err
    assert Path("study.yaml").read_text() == "mine"
    assert not Path("model.py").exists()


def test_solve_takes_a_bare_model(capsys):
    assert main(["solve", "uncertain_volatility", "h=1/4", "dt=1e-4", "--at", "100"]) == 0
    assert "x = 100: value 2.299" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["check"], "pcpt init"),
        (["run", "papr"], "Did you mean 'paper'"),
        (["solve", "kou"], "Give h"),
        (["solve", "kou", "h=1", "sigmma=2"], "Did you mean 'sigma'"),
        (["analyse", "absent.csv"], "absent.csv cannot be read"),
    ],
)
def test_errors_are_messages(capsys, words, message):
    assert main(words) == 1
    assert message in capsys.readouterr().err


def test_a_long_run_prints_its_progress_and_the_time_left(solved, capsys, monkeypatch):
    monkeypatch.setattr(batch, "_PROGRESS_SECONDS", 0)
    solved("model: black_scholes\nscheme: {h: 4}")
    assert re.search(r"\d\d%, \d+:\d\d:\d\d left: black_scholes", capsys.readouterr().err)


def test_solve_to_a_tolerance(capsys):
    assert (
        main(["solve", "kou", "sigma=0.2", "--at", "100", "--tolerance", "1e-4", "-o", "a.nc"]) == 0
    )
    printed = capsys.readouterr().out
    assert printed.startswith(
        f"x = 100: value {pcpt.refine(pcpt.models.kou(sigma=0.2), 100, 1e-4)}\n"
    )
    assert "gradient" in printed
    assert "answer" in pcpt.load("a.nc").attrs
    assert main(["solve", "kou", "h=1", "--tolerance", "1e-4"]) == 1
    assert "chosen for you" in capsys.readouterr().err


def test_solve_takes_a_regime_a_negative_point_and_parameters_after_it(capsys):
    words = "solve huggett --at -1e-2 rate=0.02 --regime 1 --relative 1e-2"
    assert main(words.split()) == 0
    printed = capsys.readouterr()
    assert "huggett(rate = 0.02)" in printed.err
    expected = pcpt.refine(pcpt.models.huggett(rate=0.02), -0.01, relative=1e-2, regime=1)
    assert f"x = -0.01, regime 1: value {expected}" in printed.out


@pytest.mark.parametrize(
    ("words", "remedy"),
    [("solve model.py --tolerance 1", "model.py:FUNCTION"), ("solve kou", "--tolerance")],
)
def test_solve_says_what_is_missing(words, remedy, capsys):
    assert main(words.split()) == 1
    assert remedy in capsys.readouterr().err
