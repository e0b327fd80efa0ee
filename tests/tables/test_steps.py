"""Sizes, counts and levels, and the options that tell them apart."""

import pytest

from tests.tables.expect import found, notes


def with_steps(heading, steps):
    rows = zip(steps.split(), ["3.1600", "3.0400", "3.0100"], strict=True)
    return f"{heading};u\n" + "".join(f"{step};{value}\n" for step, value in rows)


@pytest.mark.parametrize(
    ("heading", "steps"),
    [
        ("h", "2^-2 2**-3 2⁻⁴"),
        ("h", "π/8 pi/16 π/32"),
        ("dt", "4×10^-2 2.0(-2) 1D-2"),
        ("h", "(0.4,0.2) (0.2,0.1) (0.1,0.05)"),
        ("Mesh size h", "4 2 1"),
        ("Number of time steps", "30 60 120"),
        ("N_x", "2^4 2^5 2^6"),
        ("grid", "8x8 16×16 32X32"),
        ("grid", "8x4x4 16x8x8 32x16x16"),
        ("grid", "50x8 50x16 50x32"),
        ("mesh", "8^2 16² 32^2"),
        ("J", "3 5 9"),
    ],
)
def test_plain_steps_need_no_guess(analysed, heading, steps):
    results = analysed(with_steps(heading, steps))
    assert found(results) == {"u": (2, 3)}
    assert results["u"]["notes"] == []


@pytest.mark.parametrize(
    ("heading", "steps", "option"),
    [
        ("steps", "30 60 120", "--count"),
        ("Maillage", "30 60 120", "--count"),
        ("Maillage", "4 2 1", "--kind size"),
        ("Grid size", "30 60 120", "--count"),
        ("level", "0 1 2", "--kind size"),
        ("k", "3 4 5", "--kind size"),
        ("Grid", "3 2 1", "--kind size"),
        ("nodes", "3 5 9", "--dimension"),
        ("points", "30 60 120", "--kind nodes"),
        ("N", "11 21 41", "--kind cells"),
        ("N", "7 15 31", "--kind interior"),
        ("grid", "9x9 17x17 33x33", "--kind nodes"),
        ("grid", "8x4 16x16 32x64", "--dimension 2"),
        ("h", "0.063 0.031 0.016", "more digits"),
    ],
)
def test_a_guess_is_stated_with_what_settles_it(analysed, heading, steps, option):
    results = analysed(with_steps(heading, steps))
    assert found(results) == {"u": (2, 3)}
    assert any(n.startswith("Guess:") and option in n for n in results["u"]["notes"])


@pytest.mark.parametrize(
    ("heading", "steps", "options"),
    [
        ("h", "30 60 120", "--count"),
        ("Maillage", "30 60 120", "--count Maillage"),
        ("Maillage", "0.5 1 2", "--count 1"),
        ("cells", "100 400 1600", "--dimension 2"),
        ("cells", "10 20 40", "--dimension 1"),
        ("nodes", "125 729 4913", "--dimension 3"),
        ("grid", "8x4 16x8 32x16", "--dimension 2"),
        ("N", "40 20 10", "--kind size"),
        ("N", "11 21 41", "--kind nodes"),
    ],
)
def test_an_option_leaves_no_guess(analysed, heading, steps, options):
    results = analysed(with_steps(heading, steps), *options.split())
    assert found(results) == {"u": (2, 3)}
    assert results["u"]["notes"] == []


def test_cells_of_a_plane_give_half_the_order_and_a_hint(analysed):
    results = analysed(with_steps("Elements", "100 400 1600"))
    assert found(results) == {"u": (1, 3)}
    assert "--dimension 2" in notes(results["u"])


def test_of_two_steps_the_other_is_named_and_can_be_chosen(analysed):
    text = "h,dt,u\n0.4,0.16,3.160\n0.2,0.04,3.04\n0.1,0.01,3.01\n"
    assert found(analysed(text)) == {"u": (2, 3)}
    assert "in h, not dt" in notes(analysed(text)["u"])
    assert found(analysed(text, "--step", "dt")) == {"u": (1, 3)}


def test_sizes_that_fall_by_one_are_not_levels(analysed):
    assert found(analysed("mesh size,u\n3,3.090\n2,3.04\n1,3.01\n")) == {"u": (2, 3)}


def test_a_series_that_diverges_is_not_turned_round(analysed):
    result = analysed("steps,u\n10,3.010\n20,3.04\n40,3.16\n")["u"]
    assert (result["verdict"], result["order"]) == ("diverging", pytest.approx(-2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--dimension 2", "line 2: --dimension is for counts"),
        ("--dimension 0", "--dimension must be a whole number of 1 or more"),
        ("--step h --count u", "Give one of them"),
        ("--count --kind size", "Give one of them"),
        ("--count hh", "Did you mean 'h'?"),
        ("--noise -1", "--noise must be 0 or more"),
    ],
)
def test_options_that_cannot_hold_are_refused(refused, options, message):
    assert message in refused(with_steps("h", "0.4 0.2 0.1"), *options.split())
