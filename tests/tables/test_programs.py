"""The tables of Tecplot, deal.II and Trixi.jl are read with no options."""

import pytest

from tests.tables import programs
from tests.tables.expect import found, notes
from tests.tables.programs import as_legend, as_org, as_tex, as_text, deal_columns, with_cycle

VARIABLES = 'variables="N","h^2=1/N","h=sqrt(1/N)","CD"\n'


def zone(limit, sizes=(32, 16, 8)):
    return "".join(f"{n * n:6}.  {n**-2:.9e}  {1 / n:.5e}  {limit + n**-2:.11E}\n" for n in sizes)


def orders(results):
    return {name: round(result["order"], 1) for name, result in results.items()}


TECPLOT = {
    "one zone": f'# a plate\n{VARIABLES}zone t="A"\n{zone(3)}',
    "no zone": VARIABLES + zone(3),
    "a zone for each grid": VARIABLES + "".join(f"zone\n{zone(3, [n])}" for n in (8, 16, 32)),
    "long headers": 'TITLE = "a plate"\nVARIABLES = "N"\n"h^2"\n"h=N^(-1/2)"\n"CD"\n'
    'DATASETAUXDATA M="0.2"\n'
    'ZONE T="A"\n STRANDID=0, SOLUTIONTIME=0\n I=3, J=1, K=1, ZONETYPE=Ordered\n'
    f" DATAPACKING=POINT\n DT=(DOUBLE DOUBLE DOUBLE DOUBLE )\n{zone(3)}",
    "bare names and commas": "VARIABLES = h, CD\nZONE I=3\n1, 4.0\n0.5, 3.25\n0.25, 3.0625\n",
    "blocks": "VARIABLES = h CD\nZONE I=3, F=BLOCK\n1 0.5\n0.25 4.0\n3.25 3.0625\n",
    "wrapped points": "VARIABLES = h CD\nZONE I=3\n1 4.0 0.5\n3.25 0.25 3.0625\n",
}


@pytest.mark.parametrize("name", TECPLOT)
def test_tecplot(analysed, name):
    results = analysed(TECPLOT[name])
    assert found(results) == {"CD": (2, 3)}
    assert "Guess" not in notes(results["CD"])


def test_each_zone_is_a_series_whatever_its_grids(analysed):
    text = f'{VARIABLES}zone t="A, SA"\n{zone(3, (2, 4, 8))}zone\n{zone(5, (16, 32, 64))}'
    assert found(analysed(text)) == {"CD (A, SA)": (2, 3), "CD (zone 2)": (2, 5)}


def test_a_log_that_mentions_variables_is_no_tecplot_file(analysed):
    assert found(analysed("variables = 12\nh CD\n1 4.0\n0.5 3.25\n0.25 3.0625\n")) == {"CD": (2, 3)}


def test_names_may_hold_markup_commas_and_numbers(analysed):
    names = 'variables="h" , "C<sub>D,p</sub>","C<sub>f</sub> at x=0.97", "Cp at x=1"\n'
    rows = "".join(f"{h} {1 + h * h:.8f} {2 + h * h:.8f} {3 + h:.8f}\n" for h in (1, 0.5, 0.25))
    results = analysed(f'{names}zone, t="A"\n{rows}')
    assert found(results) == {"CD,p": (2, 1), "Cf at x=0.97": (2, 2), "Cp at x=1": (1, 3)}


def test_zones_of_one_name_are_both_kept(analysed):
    results = analysed(f'{VARIABLES}zone t="A"\n{zone(3)}zone t="A"\n{zone(5)}')
    assert list(results) == ["CD (A, table at line 3)", "CD (A, table at line 7)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "variables=h,CD\nzone\n0.5\n3.25 0.25 3.06\n",
            "line 3: there are 2 variables, but it has 1",
        ),
        ("variables=h,CD\nzone f=block\n1 0.5\n4 3.25\n", "the zone has 4 numbers"),
        ("variables=h,CD\nzone\n1 4\nfailed here\n0.25 3.06\n", "line 4: 'failed here' is neither"),
    ],
)
def test_a_tecplot_zone_that_does_not_add_up_is_refused(refused, text, message):
    assert message in refused(text)


@pytest.mark.parametrize("write", [as_text, as_org, as_tex, as_legend])
@pytest.mark.parametrize(
    "columns",
    [
        deal_columns(),
        deal_columns(rates=["red.rate"]),
        deal_columns(3, rates=["red.rate.log2"]),
        with_cycle(deal_columns(2)),
    ],
    ids=["both rates", "ratios", "3d", "2d with cycles"],
)
def test_deal_ii(analysed, write, columns):
    results = analysed(write(columns))
    assert orders(results) == {"H1": 1, "L2": 2}
    assert "cells" in results["L2"]["step_column"]


@pytest.mark.parametrize("names", [("H1 error", "L2 error"), ("u_H1", "p"), ("grad u", "mean p")])
def test_the_words_of_a_heading_are_not_dealt_out_to_its_rates(analysed, names):
    table = deal_columns(rates=["red.rate.log2"], names=names)
    assert orders(analysed(as_text(table))) == dict(zip(names, (1, 2), strict=True))


def test_a_rate_with_a_heading_of_its_own_keeps_it(analysed):
    text = "N      Price r\n16    3.2500 -\n32    3.0625 1.06\n64  3.015625 1.02\n"
    assert "Price" in analysed(text)


def test_headings_are_not_spread_over_columns_that_they_do_not_stand_over(refused):
    rows = as_text(deal_columns()).partition("\n")[2]
    assert "cannot be matched" in refused("cells H1 L2\n" + rows)


def test_quoted_org_columns_in_reverse_order(analysed):
    lines = [line.strip("| ").split(" | ") for line in as_org(deal_columns(2)).splitlines()]
    text = "".join("|".join(f'"{cell}"' for cell in cells[::-1]) + "\n" for cells in lines)
    assert orders(analysed(text)) == {"H1": 1, "L2": 2}


def test_the_maximum_norm_in_tex_is_an_error(analysed):
    results = analysed(as_tex(deal_columns(names=["$L^\\infty$-error"])))
    assert "Read as errors" in notes(results["L^∞-error"])


def test_printed_orders_give_the_dimension_of_every_table_in_a_log(analysed):
    log = "".join(
        f"Cycle {cycle}:\n   Number of active cells:       {n * n}\n"
        f"   Number of degrees of freedom: {(n + 1) ** 2}\n"
        for cycle, n in enumerate(programs.SIZES)
    )
    rates = as_text(with_cycle(deal_columns(2)))
    assert orders(analysed(f"{log}\n{rates}")) == {"H1": 1, "L2": 2}
    text = f"{log}\n{as_text(deal_columns(2, rates=()))}\n{rates}"
    results = analysed(text)
    assert list(orders(results).values()) == [1, 2, 1, 2]
    assert all("in 2 dimensions" in notes(result) for result in results.values())
    assert list(orders(analysed(text, "--dimension", "1")).values()) == [0.5, 1, 0.5, 1]


def test_trixi_at_the_end_of_its_log(analysed):
    log = " #timesteps:  40    run time:  1.2e-01 s\n L2 error:    1.1e-03   2.2e-03\n" * 12
    results = analysed(log + programs.trixi())
    assert orders(results) == {
        "rho error (l2)": 1,
        "rho_v1 error (l2)": 2,
        "rho error (linf)": 1,
        "rho_v1 error (linf)": 2,
    }
    assert results["rho error (l2)"]["steps"] == [1, 0.5, 0.25, 0.125]
    assert "Guess" not in notes(results["rho error (l2)"])


def test_trixi_with_one_variable_in_colour_and_without_means(analysed):
    text = programs.trixi(["u"]).replace("mean      1.00", "").replace("l2", "\x1b[1ml2\x1b[0m")
    assert orders(analysed(text)) == {"u error (l2)": 1, "u error (linf)": 1}


def test_any_table_of_errors_and_orders_needs_no_steps(analysed):
    text = "L2 error,order\n1.60e-2,-\n4.00e-3,2.00\n1.00e-3,2.00\nmean,2.00\n"
    assert orders(analysed(text)) == {"L2 error": 2}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.75e-01", "# 3.75e-01", "line 7: there is no column of steps, and rho EOC is 1.00"),
        ("3.75e-01  1.00", "3.75e-01", "line 6: '3.75e-01 4.69e-02 2.00' has 3 cells"),
        ("3.75e-01", "oh dear 3.75e-01", "line 6: 'oh dear 3.75e-01 1.00 4.69e-02 2.00' has 6"),
        ("3.75e-01", "3.7Se-01", "line 6: '3.7Se-01' is not a number"),
    ],
)
def test_a_damaged_trixi_block_is_refused(refused, old, new, message):
    assert message in refused(programs.trixi().replace(old, new, 1))
