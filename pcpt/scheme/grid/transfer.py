"""Moves values between the grids of different controls, one axis at a time."""

import numpy as np


class Transfer:
    """Linear, or Fritsch and Carlson's cubic. Either stays between the two neighbouring values."""

    def __init__(self, source: list[np.ndarray], target: list[np.ndarray], method: str) -> None:
        """`source` and `target` have the nodes of each axis. Beyond the source's, values stay."""
        self._shape = tuple(map(len, source))
        self._cubic = method == "cubic" and min(self._shape) > 2
        self._axes = []
        for old, new in zip(source, target, strict=True) if source is not target else []:
            cell = np.clip(np.searchsorted(old, new, side="right") - 1, 0, len(old) - 2)
            widths = np.diff(old)
            self._axes.append((cell, np.clip((new - old[cell]) / widths[cell], 0, 1), widths))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = values.reshape(self._shape)
        for cell, fraction, widths in self._axes:
            # The axis in hand goes last; after all of them the order is restored.
            values = np.moveaxis(values, 0, -1)
            left, rise = values[..., cell], np.diff(values)[..., cell]
            moved = left + fraction * rise
            if self._cubic:
                slopes = _limited_slopes(np.diff(values) / widths, widths)
                start, end = (slopes[..., i] * widths[cell] - rise for i in (cell, cell + 1))
                moved += fraction * (1 - fraction) * ((1 - fraction) * start - fraction * end)
            values = moved
        return values.ravel()


def _limited_slopes(secants: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The parabola's slope at each node, cut to three times the smaller secant."""
    before, after = secants[..., :-1], secants[..., 1:]
    share = widths[:-1] / (widths[:-1] + widths[1:])
    inner = before + share * (after - before)
    slopes = np.concatenate(
        [2 * secants[..., :1] - inner[..., :1], inner, 2 * secants[..., -1:] - inner[..., -1:]], -1
    )
    before = np.concatenate([secants[..., :1], secants], axis=-1)
    after = np.concatenate([secants, secants[..., -1:]], axis=-1)
    low, high = 3 * np.maximum(before, after), 3 * np.minimum(before, after)
    return np.clip(slopes, np.minimum(low, 0), np.maximum(high, 0))
