"""What every form of a jump operator provides, and the marks' effect that each starts from."""

from typing import Any

import numpy as np

from pcpt._errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Source
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.compiled.records import Record
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps import sum_kernel
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.pyramid import moment_count

BATCH = 2**17  # pairs of node and mark evaluated at once: few enough to stay in the cache


class JumpSum:
    """For each node, the sum of mass * (u(target) - u(node)) over the large jumps.

    It equals the kernel's sum of weight * u, plus the inflow, minus `rate` * u, plus the terms
    `below` and `above` for neighbours that belong in the implicit matrix.
    """

    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool) -> None:
        self.mesh, self.inflow, self.split_near = mesh, inflow, split_near
        self.record = Record(sum_kernel.Landing)
        self.rate = np.zeros(mesh.size)
        self.below, self.above, self.added_variance = np.zeros((3, *mesh.points.shape))
        self.mean_error = np.zeros(
            mesh.points.shape
        )  # of the weights, which the drift makes up for
        self.is_empty = False
        self.errors: list[BaseException] = []

    def prepare(self, steps: range) -> None:
        self.record.update(inflow=self.inflow.table(steps))

    def apply(self, u: np.ndarray) -> np.ndarray:
        """The kernel's sum of weight * u."""
        landed, moments = np.empty(len(u) + TILE), np.empty(moment_count(len(u)))
        if not sum_kernel.apply(self.record.address, u, landed, moments):
            raise self.errors[0]
        return landed[: len(u)]


def evaluate(
    source: Source, x: np.ndarray, marks: np.ndarray, case: dict[str, Any]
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
