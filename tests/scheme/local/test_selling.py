"""Selling's stencil."""

import numpy as np
import pytest

from pcpt.scheme.local.selling_kernel import decompose


@pytest.mark.parametrize("d", [2, 3])
def test_sellings_stencil_adds_up_to_the_covariance(d):
    roots = np.random.default_rng(d).normal(size=(200, d, d))
    covariances = roots @ roots.transpose(0, 2, 1)
    offsets, weights, found = decompose(covariances, 6.0)
    rebuilt = np.einsum("nr,nri,nrj->nij", weights, offsets, offsets)
    assert found.mean() > 0.7
    assert weights.min() >= 0
    assert np.abs(offsets[found][weights[found] > 0]).max() <= 6
    assert rebuilt[found] == pytest.approx(covariances[found], abs=1e-10)
