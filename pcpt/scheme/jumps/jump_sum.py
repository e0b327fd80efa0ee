"""What every form of a jump operator provides, and the marks' effect that each starts from."""

from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.jumps import JumpSource
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.inflow import Inflow

BATCH = 2**17  # pairs of node and mark evaluated at once: few enough to stay in the cache


class JumpSum:
    """For each node, the sum of mass * (u(target) - u(node)) over the large jumps.

    It equals `apply(u)`, plus the inflow, minus `rate` * u, plus the terms `below` and `above`
    for neighbours that belong in the implicit matrix.
    """

    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        self.mesh, self.inflow, self.split_near = mesh, inflow, split_near
        self.rate = np.zeros(mesh.size)
        self.below, self.above, self.added_variance = np.zeros((3, *mesh.points.shape))
        self.mean_error = np.zeros(mesh.points.shape)  # of the weights; the drift makes up for it
        self.is_empty = False

    def apply(self, u: np.ndarray) -> np.ndarray:
        """For each node, the sum of weight * u over the nodes where its jumps land."""
        raise NotImplementedError

    def spread(self, masses: np.ndarray) -> np.ndarray:
        """The transpose of `apply`: for each node, the rate at which mass lands on it."""
        raise NotImplementedError


class TransposedSum(JumpSum):
    """The jumps of the forward equation, in which each node's rate is scaled by a factor."""

    def __init__(self, backward: JumpSum, factor: np.ndarray) -> None:
        self.mesh = backward.mesh
        self.rate = backward.rate * factor
        self._backward = backward
        self._factor = factor

    def apply(self, u: np.ndarray) -> np.ndarray:
        return self._backward.spread(self._factor * u)


def evaluate(
    source: JumpSource, x: np.ndarray, marks: np.ndarray, case: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Sizes (d, N, Q) and weights (N, Q) at the points x (d, N)."""
    shape = (x.shape[1], marks.shape[1])
    place = case | {"x": x[:, :, None], "e": marks[:, None, :]}
    sizes = source.size(shape, **place)
    if source.weight is None:
        return sizes, np.broadcast_to(0.0, shape)
    weights = source.weight(shape, **place)
    if weights.min(initial=0) < 0:
        node, mark = np.unravel_index(weights.argmin(), shape)
        raise InputError(
            f"{source.weight.name} is {weights.min():.6g} at "
            f"{format_place(x=x[:, node], e=marks[:, mark])}. A negative weight breaks the "
            "comparison principle: make it 0 or more, for instance with np.abs."
        )
    return sizes, weights


def batches(nodes: int, marks: int, multiple: int = 1) -> list[slice]:
    size = max(BATCH // max(marks, 1) // multiple, 1) * multiple
    return [slice(start, min(start + size, nodes)) for start in range(0, nodes, size)]
