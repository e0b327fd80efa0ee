"""Continues a solution a little way beyond its region, for the paths that come near the boundary.

The stored values have a kink there, which interpolation and differences would smear over a cell.
"""

import numpy as np

from pcpt.problem.equation import Equation

_FURTHEST = 3.0  # beyond the boundary, against the distance of the node that is extrapolated from


def continue_beyond(
    equation: Equation,
    times: np.ndarray,
    axes: list[np.ndarray],
    is_inside: np.ndarray,
    values: np.ndarray,
    choice: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values, extrapolated along the function `inside`, and the nearest controls."""
    from scipy.ndimage import binary_erosion, distance_transform_edt  # slow to import

    assert equation.inside is not None
    values, choice = values.copy(), choice.copy()
    x = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    for t, mask, u, controls in zip(times.tolist(), is_inside, values, choice, strict=True):
        deep = binary_erosion(mask, border_value=1)
        if mask.all() or not deep.any():
            continue
        _, indices = distance_transform_edt(~deep, return_indices=True)
        nearest = tuple(indices)
        controls[~mask] = controls[nearest][~mask]
        if t > 0 and not equation.has_free_boundary:  # a decision may make the value jump there
            level = equation.inside.unchecked(x.shape[1:], t=t, x=x).reshape(mask.shape)
            ratio = level / np.where(level[nearest] > 0, level[nearest], np.inf)
            shares = np.clip(np.nan_to_num(ratio), -_FURTHEST, 0)
            u += shares * (u[nearest] - u)
    return values, choice
