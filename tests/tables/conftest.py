import json

import pytest

from pcpt.cli import main


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table.txt"


@pytest.fixture
def analysed(table, capsys):
    """The JSON for a text, or for the file as it stands."""

    def run(text=None, *options):
        if text is not None:
            table.write_text(text, encoding="utf-8")
        assert main(["analyse", str(table), "--json", *options]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def refused(table, capsys):
    def run(text=None, *options):
        if text is not None:
            table.write_text(text, encoding="utf-8")
        assert main(["analyse", str(table), *options]) == 1
        return capsys.readouterr().err

    return run
