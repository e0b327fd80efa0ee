"""Packs the jump sums and the traced drivers of a problem on a line for the kernels."""

import numpy as np

from pcpt.scheme.compiled.arrays import packed, stacked
from pcpt.scheme.driver.arguments_kernel import K
from pcpt.scheme.driver.function import join
from pcpt.scheme.hjb.monotonicity import SlopeMonitor
from pcpt.scheme.hjb.operator import Operator, distinct_sums
from pcpt.scheme.hjb.terms_kernel import VECTORS, Drivers, Terms
from pcpt.scheme.jumps.pyramid import moment_count, pyramid_of
from pcpt.scheme.jumps.sum_kernel import Blocks
from pcpt.scheme.jumps.tiled_sum import TiledSum, stack_tiles

_NO_BLOCKS = Blocks(np.empty(0, np.uint64), np.empty((0, 0)), np.empty(0, np.uint32))


class TermPacker:
    """Makes the `Terms` of each block of steps. The jump sums, all tiled, are stacked once."""

    def __init__(self, monitors: list[SlopeMonitor], seen: np.ndarray) -> None:
        self._operators = [monitor.operator for monitor in monitors]
        self._measured = packed([monitor.measured for monitor in monitors], np.int64)
        self._seen = seen
        self._weighted = distinct_sums(op.weighted_sum for op in self._operators)
        sums = self._weighted + distinct_sums(op.jump_sum for op in self._operators)
        self._indices: dict[object, int] = {part: index for index, part in enumerate(sums)}
        self._tiles = stack_tiles([part for part in sums if isinstance(part, TiledSum)])
        self._blocks = pyramid_of(self._operators[0].mesh).blocks if sums else _NO_BLOCKS

    def pack(self) -> Terms:
        """The terms of the block that was last tabulated, with work space of their own."""
        first = self._operators[0]
        nodes = first.mesh.size
        drivers = dict.fromkeys(op.driver for op in self._operators if op.driver.affine is None)
        indices = self._indices | {driver: index for index, driver in enumerate(drivers)}
        parts = [[indices.get(part, -1) for part in _parts_of(op)] for op in self._operators]
        program = join([driver.program for driver in drivers if driver.program])
        inflows = [part.inflow.table for part in self._weighted]
        packed_drivers = Drivers(
            *program[:4],
            packed(first.driver.named, np.int64),
            K in first.driver.named,
            stacked([op.gradients for op in self._operators]) if drivers else np.empty((0,) * 5),
            first.layout,
            stacked(inflows) if inflows else np.empty((0, 0, 0)),
            np.array([part.rate for part in self._weighted]).reshape(-1, nodes),
            self._measured,
            self._seen,
            np.zeros((program.registers, nodes)),
            np.zeros((VECTORS, nodes)),
        )
        moments = np.zeros(moment_count(nodes))
        return Terms(packed(parts, np.int64), packed_drivers, self._blocks, self._tiles, moments)


def with_new_work_space(terms: Terms) -> Terms:
    """The same terms for another thread."""
    drivers = terms.drivers._replace(
        registers=terms.drivers.registers.copy(), vectors=terms.drivers.vectors.copy()
    )
    return terms._replace(drivers=drivers, moments=terms.moments.copy())


def _parts_of(operator: Operator) -> tuple[object, ...]:
    return operator.driver, operator.jump_sum, operator.weighted_sum
