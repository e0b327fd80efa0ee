"""What the first release wrote for a study is still written. released.json lists it."""

import json
import re
from pathlib import Path

import pytest

from pcpt.report.render import render

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


def key_paths(data, path=""):
    if isinstance(data, list):
        return {own for item in data for own in key_paths(item, path)}
    items = data.items() if isinstance(data, dict) else ()
    return {
        own for key, item in items for own in (f"{path}/{key}", *key_paths(item, f"{path}/{key}"))
    }


def inventory(folder, summary):
    return {
        "files": sorted(f.relative_to(folder).as_posix() for f in folder.glob("[tf]*/[!.]*")),
        "macros": re.findall(r"newcommand\{\\(\w+)", (folder / "macros.tex").read_text()),
        "keys": sorted(key_paths(summary)),
    }


def test_file_names_macros_and_keys_are_all_still_there(solved):
    summary = solved((HERE / "released.yaml").read_text())
    render(summary, Path("report"))
    now = inventory(Path("report"), summary)
    for kind, then in json.loads((HERE / "released.json").read_text()).items():
        assert then
        assert set(then) <= set(now[kind]), kind
