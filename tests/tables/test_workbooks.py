"""Tables saved as .xlsx."""

import datetime

import openpyxl
import pytest

from tests.tables.expect import found

LEVELS = [["N", "Price", "Order"], [8, 3.16], [16, 3.04], [32, 3.01, "=LOG(4,2)"], [64, 3.0025]]


def save(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None, *row])
    book.save(path)


def test_a_table_is_found_among_titles_and_other_sheets(table, analysed):
    save(table, inputs=[["strike", 40]], runs=[["My runs"], [], *LEVELS, [], ["by me"]])
    assert found(analysed()) == {"Price": (2, 3)}


def test_each_sheet_is_a_table(table, analysed):
    save(table, put=LEVELS, call=[["h", 0.4, 0.2, 0.1], ["Price", 5.404, 5.202, "5.101"]])
    assert found(analysed()) == {
        "Price (table at sheet 'put', row 2)": (2, 3),
        "Price (table at sheet 'call', row 1)": (1, 5),
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([128, "=3+1/1600"], "sheet 'runs', row 6: Price is a formula without a result"),
        ([datetime.date(2020, 1, 8), 3.001], "sheet 'runs', row 6: '2020-01-08"),
    ],
)
def test_a_cell_without_a_number_is_named(table, refused, row, message):
    save(table, runs=[*LEVELS, row])
    assert message in refused()


def test_a_damaged_workbook_is_refused(table, refused):
    save(table, runs=LEVELS)
    table.write_bytes(table.read_bytes()[:2000])
    assert "cannot be read as a workbook" in refused()


def test_the_limit_counts_what_is_unpacked(table, refused, monkeypatch):
    save(table, runs=[*LEVELS, *([f"{n} " + "words " * 5000] for n in range(20))])
    monkeypatch.setenv("PCPT_MAX_FILE_MB", "0.03")
    assert "holds as much as" in refused()
