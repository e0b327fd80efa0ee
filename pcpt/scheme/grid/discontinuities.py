"""Finds where a function jumps between two points, by bisection."""

from collections.abc import Callable

import numpy as np

from pcpt.scheme.grid.mesh import Mesh

_HALVINGS = 30


def edges_of(mesh: Mesh) -> np.ndarray:
    """The pairs (2, count) of neighbouring nodes that have something between them."""
    axes, nodes = ((mesh.edge <= 0) & ~mesh.sides.integers[:, None]).nonzero()
    return np.array([nodes, mesh.above[axes, nodes]])


def find_jumps(
    function: Callable[[np.ndarray], np.ndarray],
    ends: np.ndarray,
    heights: np.ndarray,
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Halve each segment, and follow its change while that does not shrink.

    Args:
        function: of points (d, count).
        ends: (d, 2, segments).
        heights: (2, segments), the function at the ends.
        noise: the least change that counts.

    Returns:
        The indices of the segments that hold a jump, and its place (d, count) in each.
    """
    segments = np.arange(heights.shape[1])
    earlier = np.zeros(len(segments))
    for halving in range(_HALVINGS):
        middle = (ends[:, 0] + ends[:, 1]) / 2
        height = function(middle)
        changes = np.abs(heights - height)
        most, least = np.maximum(*changes), np.minimum(*changes)
        # The change over a kink or a cusp does shrink, if slowly.
        rough = (most > 2 * least) & (most > noise) & (most > 0.8 * earlier)
        if not rough.any():
            return segments[:0], middle[:, :0]
        earlier = (most if halving % 6 == 5 else earlier)[rough]
        calm_end, kept = changes.argmin(axis=0)[rough], np.arange(rough.sum())
        segments, ends, heights = segments[rough], ends[:, :, rough], heights[:, rough]
        ends[:, calm_end, kept], heights[calm_end, kept] = middle[:, rough], height[rough]
    return segments, ends.mean(axis=1)
