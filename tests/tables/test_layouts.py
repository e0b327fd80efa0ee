"""The same series, 3 + 64 / N^2, in the layouts of papers, logs and notebooks."""

import pytest

from tests.tables.expect import found, notes

LAYOUTS = {
    "headings with spaces": """
Space steps  Time steps  Price    Run time
16           5           3.25     0.2
32           10          3.0625   0.9
64           20          3.015625  4.1
""",
    "headings with single spaces": """
Time steps Price CPU time
16 3.25 1
32 3.0625 4
64 3.015625 15
""",
    "a heading over its column": """
Price  Iterations used  Intervals
3.25          7         16
3.0625        9         32
3.015625     12         64
""",
    "no change and no ratio at first": """
Table 2: a put with T = 1, K = 40
N Price Change Ratio Iterations
16 3.25 50
32 3.0625 -0.1875 90
64 3.015625 -0.046875 4.0 170
""",
    "a blank in the middle": """
N    Iterations  Price
16               3.25
32   12          3.0625
64   14          3.015625
""",
    "tabs that line up": "h\t\tPrice\tcpu\n0.5\t\t3.25\t1\n0.25\t\t3.0625\t2\n"
    "0.12500000\t3.015625\t3\n",
    "a data frame": "    N     Price\n0  16  3.250000\n1  32  3.062500\n2  64  3.015625\n",
    "a commented heading": "# run on 4 cores\n# N Price\n16 3.25\n# 24 9\n32 3.0625\n64 3.015625\n",
    "a wrapped heading": '"Time\nsteps",Price\n16,3.25\n32,3.0625\n64,3.015625\n',
    "markdown after another table": """
| name | value |
|---|---|
| strike | 40 |

| $N$ | **Price** | ratio |
|:--|--:|--:|
| 16 | 3.25 | |
| 32 | `3.0625` | |
| 64 | **3.015625** | 4.0 |
""",
    "boxes": """
┌──────┬──────────┬───────┐
│ Δx   │ Price    │ time  │
├──────┼──────────┼───────┤
│ 1/16 │ 3.25     │ 2 s   │
│ 1/32 │ 3.0625   │ 9 s   │
│ 1/64 │ 3.015625 │ 1 min │
└──────┴──────────┴───────┘
""",
    "latex": r"""
\begin{table}\caption{Prices for $K = 40$ \& $T = 1$}
\begin{tabular}{@{}l*{2}{r}@{}} \toprule
$\Delta t$ & \textbf{Price} & CPU (s) \\ \midrule
$\frac{1}{16}$ & $3.25$ & 0.1 \\ % coarse
% $1/24$ & 9 & 9 \\
$2^{-5}$ & \num{3.0625}
  & 0.4 \\[2pt]
$1.5625 \times 10^{-2}$ & $\mathbf{3.015\,625}$ & 1.6 \\ \bottomrule
\end{tabular}\end{table}
""",
    "latex rows alone": "N & Price \\\\\n16 & 3.25 \\\\\n32 & 3.0625 \\\\\n64 & 3.015625\n",
    "a log": """
[09:00:01] starting 3 runs on 2 cores
[09:00:02] solved with N=16, Price=3.25 (took 1 s)
[09:00:04] solved with N=32, Price=3.0625 (took 2 s)
[09:00:09] solved with N=64, Price=3.015625 (took 5 s)
""",
    "a log of single numbers": "N: 16\nPrice: 3.25\nN: 32\nPrice: 3.0625\nN: 64\nPrice: 3.015625",
    "talk between the rows": "N  Price\n16  3.25\nMesh refined\n32  3.0625\n64  3.015625\nDone\n",
    "padding of NULs": "N  Price\0\n16  3.25\0\n32  3.0625\n64  3.015625\n",
    "settings above": "strike,40\nN,64\n\nN,Price\n16,3.25\n32,3.0625\n64,3.015625\n",
    "an exact value below": "N,Price\n16,3.25\n32,3.0625\n64,3.015625\nExact,3\n",
    "rows for columns": "N,16,32,64\nPrice,3.25,3.0625,3.015625\nratio,,,4\n",
    "rows for columns, with spaces": "Time steps  16  32  64\nPrice  3.25  3.0625  3.015625\n",
    "rows for columns, named in the cells": ",N=16,N=32,N=64\nPrice,3.25,3.0625,3.015625\n",
    "rows for columns, in German": "Gitter;16;32;64\nPrice;3,25;3,0625;3,015625\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_price_alone(analysed, layout):
    assert found(analysed(LAYOUTS[layout])) == {"Price": (2, 3)}


def test_headings_that_span_columns_name_them(analysed):
    results = analysed(r"""\begin{tabular}{c|cc|cc}
\multirow{2}{*}{$N$} & \multicolumn{2}{c|}{Upwind} & \multicolumn{2}{c}{Central} \\ \cline{2-5}
 & error & EOC & error & EOC \\ \hline
8 & 0.400 & -- & 0.160 & -- \\ 16 & 0.200 & 1.0 & 0.040 & 2.0 \\ 32 & 0.100 & 1.0 & 0.010 & 2.0
\end{tabular}""")
    assert found(results) == {"Upwind error": (1, 0), "Central error": (2, 0)}


EULER, HEUN = ["8 3.400", "16 3.200", "32 3.100"], ["8 3.160", "16 3.040", "32 3.010"]


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["Euler", "N u", *EULER, "", "Heun", "N u", *HEUN], ["u (Euler)", "u (Heun)"]),
        (["N u", *EULER, *HEUN], ["u (from line 2)", "u (from line 5)"]),
        (["N u", *EULER, "N v", *HEUN], ["u (table at line 2)", "v (table at line 6)"]),
        (
            [
                "p N u",
                *(f"{p} {pair[p - 1]}" for pair in zip(EULER, HEUN, strict=True) for p in (1, 2)),
            ],
            ["u (p = 1)", "u (p = 2)"],
        ),
        (
            ["by,N,u", "a,8,3.400", ",16,3.2", ",32,3.1", "b,6,3.160", ",12,3.04", ",24,3.01"],
            ["u (by = a)", "u (by = b)"],
        ),
        (
            ["N,u,,N,v", "8,3.400,,1,3.090", "16,3.2,,3,3.01", "32,3.1,,6,3.0025"],
            ["u (table at line 2, column 1)", "v (table at line 2, column 4)"],
        ),
    ],
)
def test_several_series_are_kept_apart(analysed, lines, names):
    assert found(analysed("\n".join(lines))) == dict(zip(names, [(1, 3), (2, 3)], strict=True))


def test_a_label_may_be_spelt_two_ways_and_be_named_rate(analysed):
    results = analysed(
        "ratio,rate,N,u\n,0.1,8,3.400\n,0.10,16,3.2\n2,0.1,32,3.1\n"
        ",0.2,8,3.160\n,0.2,16,3.04\n4,.2,32,3.01\n"
    )
    assert found(results) == {"u (rate = 0.1)": (1, 3), "u (rate = 0.2)": (2, 3)}


def test_a_table_with_no_complete_row_is_read_by_its_gaps(analysed):
    results = analysed("""
Scheme  N   Error   Order
Euler   8   0.400
        16  0.200   1.0
RK 2    8   0.160
        16  0.040   2.0
""")
    assert found(results) == {
        "Error (Scheme = Euler)": (1, None),
        "Error (Scheme = RK 2)": (2, None),
    }


def test_a_blank_value_is_not_filled_from_the_next_column(analysed):
    result = analysed("N   value   cpu\n8   3.16    1\n16          4\n32  3.01    9\n")["value"]
    assert result["verdict"] == "inconclusive"
    assert "line 3" in notes(result)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("N  Swap value\n8  3.16  1\n16  3.04  4\n32  3.01  9\n", "headings are N | Swap | value"),
        ("N,value,cpu\n8,3.16,1\n16,4\n32,3.01,9\n", "line 3 has 2 of 3 cells"),
    ],
)
def test_a_column_that_may_be_shifted_is_a_stated_guess(analysed, text, guess):
    assert guess in notes(analysed(text)["value"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N value cpu\n8 3.16 1\n16 4\n32 3.01 9\n", "line 3: '16 4' has 2 cells"),
        ("N  value\n8  3.16\n16  3.04  7\n32  3.01\n", "line 3: '16 3.04 7' has 3 cells"),
        ("N value error cpu\n8 3.16 1\n16 3.04 4\n", "line 1: the headings"),
        ("N  value\n8  3.16\n1b  3.04\n32  3.01\n", "line 3: '1b' is not a number"),
        ("N,value\n8,3.16\n16,3.04\n32;3.01\n", "line 4: '32;3.01' is not a number"),
        ("h,value\n1 m,3.16\n50 cm,3.04\n", "line 3: '50 cm' is not in the unit"),
        ("N,order\n8,1.9\n16,2.0\n", "line 2: there is no column of values"),
        ("N & u \\\\\n8 & 3.1 \\\\\n16 & {3.2 \\\\\n", "line 3: a { is never closed"),
        ("%PDF-1.4", "is a PDF file"),
    ],
)
def test_what_cannot_be_placed_is_refused(refused, text, message):
    error = refused(text)
    assert "table.txt" in error
    assert message in error
