"""Moving values between grids."""

import numpy as np
import pytest

import pcpt
from pcpt.scheme.grid.transfer import Transfer
from tests.scheme.helpers import line


def test_cubic_transfer_is_third_order_and_keeps_monotone_data_monotone():
    target = line(301, pcpt.Grid(focus=0.6, width=0.3))
    errors = []
    for cells in (20, 40):
        source = line(cells)
        transfer = Transfer(source.axes, target.axes, "cubic")
        errors.append(
            np.abs(transfer(np.exp(2 * source.axes[0])) - np.exp(2 * target.axes[0])).max()
        )
        stairs = transfer(np.floor(4 * source.axes[0] ** 2))
        assert np.diff(stairs).min() >= -1e-15
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)
    assert errors[1] < 1e-4
