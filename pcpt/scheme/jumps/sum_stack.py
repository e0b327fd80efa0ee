"""All jump sums of a one-dimensional solve side by side, as a compiled loop takes them."""

import numpy as np

from pcpt.scheme.compiled.arrays import stacked
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.jumps.pyramid import pyramid_of
from pcpt.scheme.jumps.sum_kernel import Blocks
from pcpt.scheme.jumps.tiled_sum import TiledSum, stack_tiles

_NO_BLOCKS = Blocks(np.empty(0, np.uint64), np.empty((0, 0)), np.empty(0, np.uint32))


class SumStack:
    def __init__(self, mesh: Mesh, sums: list[JumpSum]) -> None:
        self.sums = [jump_sum for jump_sum in sums if isinstance(jump_sum, TiledSum)]
        self.tiles = stack_tiles(self.sums)
        self.blocks = pyramid_of(mesh).blocks if self.sums else _NO_BLOCKS
        self.rates = np.array([jump_sum.rate for jump_sum in self.sums]).reshape(-1, mesh.size)
        self._indices: dict[object, int] = {own: index for index, own in enumerate(self.sums)}

    def indices_of(self, jumps: JumpMoments | None) -> list[int]:
        """Of a control's plain and weighted sums; -1 for one that it lacks."""
        return [
            self._indices.get(jumps and getattr(jumps, form), -1) for form in ("plain", "weighted")
        ]

    def inflows(self) -> np.ndarray:
        """(sum, time, node), for the steps last prepared."""
        tables = [jump_sum.inflow.table for jump_sum in self.sums]
        return stacked(tables) if tables else np.empty((0, 0, 0))
