"""Today's solver gives the values that it gave at the commit 5dc7ff9.

The cases are built from the file's keys, so they stay the same when the covering array changes.
"""

import json
from pathlib import Path

import pytest

from tests.pairs.factors import from_label
from tests.pairs.yardstick import values_of

STORED = json.loads(Path(__file__).with_name("values_at_5dc7ff9.json").read_text())


@pytest.mark.parametrize("key", STORED)
def test_the_values_agree_with_the_stored_ones(key):
    assert values_of(from_label(key)) == pytest.approx(STORED[key], rel=1e-6)
