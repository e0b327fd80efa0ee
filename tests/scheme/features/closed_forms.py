"""The error of a solve against a closed form, and the order in which it falls."""

import numpy as np
import pytest

import pcpt


def max_error(solution, exact):
    """Return the largest error of today's values against `exact(x)`, inside the region if any."""
    today = solution.isel(t=-1)
    x = np.array(np.meshgrid(*(today[name].values for name in today.value.dims), indexing="ij"))
    with np.errstate(all="ignore"):
        errors = np.abs(today.value.values - exact(x if len(x) > 1 else x[0]))
    return errors[today.inside.values].max() if "inside" in today else errors.max()


def assert_second_order(problem, exact, h, most, slack=0.2):
    """Check the order from h to h / 4, and that the error at h / 4 is below `most`."""
    coarse, fine = (
        max_error(pcpt.solve(problem, size, size / 2, method="bdf2"), exact) for size in (h, h / 4)
    )
    assert np.log2(coarse / fine) / 2 == pytest.approx(2, abs=slack)
    assert fine < most
