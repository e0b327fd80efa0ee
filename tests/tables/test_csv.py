"""`pcpt analyse` on files as people save them."""

import json

import pytest

from pcpt.cli import main

PLAIN = "h,value\n0.1,1.51\n0.05,1.5025\n0.025,1.500625\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "crlf": PLAIN.replace("\n", "\r\n").encode(),
    "code page": ("Résultats\n" + PLAIN).encode("cp1252"),
    "decimal commas": SEMICOLONS.encode(),
    "excel's hint": ("sep=;\n" + SEMICOLONS).encode(),
    "quoted decimal commas": b'"h","value"\n"0,1","1,51"\n"0,05","1,5025"\n"0,025","1,500625"\n',
    "fractions and exponents": b"h,value\n1/10,1.51\n5e-2,1.5025\n1/40,1500.625E-3\n",
    "title and blanks": (
        "Run of 3 May, 2020\n,\n\n" + PLAIN.replace("\n", "\n\n") + "Source: me\n"
    ).encode(),
    "no heading, spaces": b"  0.1   1.51\n  0.05  1.5025\n  0.025 1.500625\n",
    "columns swapped": b"value,h\n1.51,0.1\n1.5025,0.05\n1.500625,0.025\n",
    "cells counted": b"N,value\n10,1.51\n20,1.5025\n40,1.500625\n",
    "units": PLAIN.replace("value\n", "value\nm,EUR\n").encode(),
    "data frame": b",h,value,seconds\n0,0.1,1.51,1\n1,0.05,1.5025,4\n2,0.025,1.500625,16\n",
}


def run(tmp_path, content, *options):
    file = tmp_path / "mes résultats.csv"
    file.write_bytes(content)
    return main(["analyse", str(file), *options])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(tmp_path, capsys, form):
    assert run(tmp_path, FORMS[form], "--json") == 0
    (result,) = json.loads(capsys.readouterr().out).values()
    assert (result["order"], result["limit"]) == pytest.approx((2, 1.5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h;value\n4;1,160\n2;1,040\n1;1,010\n", "line 2: 1,160 is ambiguous"),
        ("h;value\n0.4;1,16\n0.2;1,04\n0.1;1,01\n", "mixes decimal marks"),
        (PLAIN.replace(".", ","), "line 2: there are more cells"),
        (PLAIN.replace("1.5025", "oops"), "line 3: 'oops' is not a number"),
        (PLAIN.replace("0.05", "0.1"), "occurs twice"),
        (PLAIN.replace("0.05", "0"), "line 3: h is '0'"),
        (PLAIN.replace("0.1,", "about 0.1,"), "line 2: 'about 0.1' is not a number"),
        (PLAIN + ",1.5\n", "line 5: h is ''"),
        ("just words\n", "no rows with a step and a value"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, capsys, content, message):
    assert run(tmp_path, content.encode()) == 1
    error = capsys.readouterr().err
    assert message in error
    assert "mes résultats.csv" in error


def test_an_option_settles_an_ambiguous_mark(tmp_path, capsys):
    assert run(tmp_path, b"h;value\n4;1,160\n2;1,040\n1;1,010\n", "--decimal", ",") == 0
    assert "limit    1.000 ± 0.034" in capsys.readouterr().out


def test_a_missing_value_is_not_dropped_silently(tmp_path, capsys):
    assert run(tmp_path, (PLAIN + "0.0125,\n").encode()) == 0
    assert "inconclusive" in capsys.readouterr().out
