"""The warnings that the tiny grids of these tests earn. Any other is an error."""

import warnings

import pytest

import pcpt

EARNED = (
    r"J = \d+ points stand for the controls",
    "The method 'pcpt' decides only between steps",
    # The source has kinks, and on so few cells its curvature can hide one from the nodes.
    "driver has a feature at",
)


@pytest.fixture(autouse=True)
def _ignore_earned_warnings():
    """Ignore the warnings of few controls, long steps and few cells."""
    with warnings.catch_warnings():
        for message in EARNED:
            warnings.filterwarnings("ignore", message, pcpt.PcptWarning)
        yield
