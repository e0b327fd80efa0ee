"""Jump sums by FFT, where every node of a uniform grid sees the same jumps."""

from functools import partial

import numpy as np
import scipy.fft

from pcpt.problem.coefficient import Coefficient
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.mesh import Mesh, tent_weights
from pcpt.scheme.jumps import tent_kernel
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum, batches
from pcpt.scheme.jumps.measure.cloud import Cloud
from pcpt.scheme.jumps.measure.coarsen import coarsen

_GROWTH_IN_A_BLOCK, _MOST_BLOCKS = 30, 32


class ConvolutionSum(JumpSum):
    """The stencil spans the domain's length each way. Longer jumps leave from every node."""

    def __init__(self, mesh: Mesh, inflow: Inflow, split_near: bool, exterior: Coefficient) -> None:
        super().__init__(mesh, inflow, split_near)
        self._exterior = exterior
        self._stencil = np.zeros(2 * mesh.cells + 1)
        self._far = Cloud(np.empty((mesh.dimension, 0)), np.empty(0))

    def add_cells(self, sizes: np.ndarray, masses: np.ndarray) -> None:
        """In one dimension: sizes (cell, 5) and masses (cell, 3)."""
        n = self.mesh.cells[0]
        offsets = self.mesh.h[0] * np.arange(-n, n + 1)
        sizes, masses = packed(sizes), packed(masses)
        pieces, counts = tent_kernel.allocate(len(sizes))
        added, _ = tent_kernel.spread_row(
            offsets,
            tent_kernel.variance_sums(offsets),
            n,
            sizes,
            masses,
            (False, False),
            pieces,
            counts,
        )
        smooth, sharp, runs, escapes = (p[:count] for p, count in zip(pieces, counts, strict=True))
        for nodes in (smooth, sharp):
            np.add.at(self._stencil, nodes[:, 0].astype(int), nodes[:, 1])
        for first, end, alpha, beta in runs:
            run = slice(int(first), int(end))
            self._stencil[run] += self.mesh.h[0] * np.maximum(alpha + beta * offsets[run], 0)
        self.added_variance += added
        self._far = Cloud(escapes[None, :, 0].copy(), escapes[:, 1].copy())

    def add_points(self, jumps: Cloud) -> None:
        """A cloud whose marks are the sizes."""
        mesh = self.mesh
        near = (np.abs(jumps.marks) <= mesh.lengths[:, None]).all(axis=0)
        sizes, masses = jumps.select(near)
        position = sizes / mesh.h[:, None] + mesh.cells[:, None]
        cell = np.clip(np.floor(position), 0, 2 * mesh.cells[:, None] - 1).astype(int)
        fractions = np.clip(position - cell, 0, 1)
        strides = np.array(self._stencil.strides) // self._stencil.itemsize
        nodes, weights = tent_weights(strides @ cell, fractions, strides)
        np.add.at(self._stencil.reshape(-1), nodes, weights * masses)
        self.added_variance += (mesh.h**2 * (fractions * (1 - fractions) * masses).sum(axis=1))[
            :, None
        ]
        far = jumps.select(~near & (jumps.masses > 0))
        groups = max(16, int(2 * np.sqrt(mesh.cells.max())))
        self._far = coarsen(far, np.arcsinh(far.marks / mesh.lengths[:, None]), groups)

    def finish(self) -> None:
        mesh, stencil = self.mesh, self._stencil
        stencil[*mesh.cells] = 0
        for axis, step in enumerate(np.eye(mesh.dimension, dtype=int) if self.split_near else []):
            # A neighbour of a free node is a node, so these weights never reach the exterior.
            self.below[axis], self.above[axis] = (
                stencil[*mesh.cells - step],
                stencil[*mesh.cells + step],
            )
            stencil[*mesh.cells - step] = stencil[*mesh.cells + step] = 0
        self.rate[:] = stencil.sum() + self._far.masses.sum()
        self.is_empty = not self.rate.any()
        if self._far.masses.size:
            self.inflow.add(
                partial(_far_inflow, self._exterior, mesh, self._far),
                mesh.points[:, -1:] + self._far.marks,
            )

        used = np.array(np.nonzero(stencil)) - mesh.cells[:, None]
        back, ahead = -used.min(axis=1, initial=0), used.max(axis=1, initial=0)
        stencil = stencil[*map(slice, mesh.cells - back, mesh.cells + ahead + 1)].copy()
        del self._stencil
        self._correlation = _Correlation(stencil, back, mesh.shape, np.maximum(back, ahead))
        if stencil.any():
            rim = _Rim(self._exterior, mesh, stencil, back, ahead)
            self.inflow.add(rim, rim.targets)

    def apply(self, u: np.ndarray) -> np.ndarray:
        return self._correlation(u.reshape(self.mesh.shape)).ravel()

    def spread(self, masses: np.ndarray) -> np.ndarray:
        # The transpose of a correlation is the same on the mirrored grid.
        return self.apply(masses[::-1])[::-1]


class _Correlation:
    """result[i] = sum of stencil[m] * values[i + m - back], with zeros beyond `values`."""

    def __init__(
        self, stencil: np.ndarray, back: np.ndarray, shape: tuple[int, ...], padding: np.ndarray
    ) -> None:
        self._size = [
            scipy.fft.next_fast_len(int(n), real=True)
            for n in np.maximum(shape + padding, stencil.shape)
        ]
        wrapped = np.zeros(self._size)
        wrapped[*map(slice, stencil.shape)] = stencil
        self._spectrum = np.conj(scipy.fft.rfftn(np.roll(wrapped, -back, range(len(shape)))))
        self._result = tuple(map(slice, shape))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if values.ndim == 1:  # a third of the overhead of rfftn
            size = self._size[0]
            return np.fft.irfft(np.fft.rfft(values, size) * self._spectrum, size)[self._result]
        spectrum = scipy.fft.rfftn(values, self._size)
        spectrum *= self._spectrum
        return scipy.fft.irfftn(spectrum, self._size, overwrite_x=True)[self._result]


class _Rim:
    """The inflow from the nodes that continue the grid beyond the domain."""

    def __init__(
        self,
        exterior: Coefficient,
        mesh: Mesh,
        stencil: np.ndarray,
        back: np.ndarray,
        ahead: np.ndarray,
    ) -> None:
        self._exterior, self._stencil, self._back, self._shape = exterior, stencil, back, mesh.shape
        self._inner = tuple(map(slice, back, back + mesh.shape))
        self._outside = np.ones(back + mesh.shape + ahead, dtype=bool)
        self._outside[self._inner] = False
        index = np.array(np.nonzero(self._outside)) - back[:, None]
        self.targets = mesh.bounds[:, :1] + mesh.h[:, None] * index

    def __call__(self, t: float) -> np.ndarray:
        values = np.zeros(self._outside.shape)
        values[self._outside] = self._exterior(self.targets.shape[1:], t=t, x=self.targets)
        if values.ndim == 1:
            (back,), (nodes,), stencil = self._back, self._shape, self._stencil
            above = _from_beyond(values[back + nodes :], stencil[back + 1 :], nodes)
            return above[::-1] + _from_beyond(values[:back][::-1], stencil[:back][::-1], nodes)
        correlation = _Correlation(self._stencil, self._back, values.shape, 0 * self._back)
        return correlation(values)[self._inner].ravel()


def _from_beyond(values: np.ndarray, weights: np.ndarray, nodes: int) -> np.ndarray:
    """result[q] = sum of values[m] * weights[q + m]; both count outwards from a side.

    An exponential exterior would drown the sums in one FFT's round-off. So it is cut into blocks
    of like size, and each meets only the weights that can reach it.
    """
    result, start = np.zeros(nodes), 0
    sizes = np.maximum.accumulate(np.abs(values))
    while (start := max(start, int(np.searchsorted(sizes, 0, side="right")))) < len(values):
        stop = int(np.searchsorted(sizes, _GROWTH_IN_A_BLOCK * sizes[start], side="right"))
        stop = max(stop, start + len(values) // _MOST_BLOCKS)
        block, tail = values[start:stop], weights[start : stop + nodes]
        size, count = scipy.fft.next_fast_len(len(tail) + len(block), True), min(len(tail), nodes)
        spectrum = np.fft.rfft(tail, size) * np.conj(np.fft.rfft(block, size))
        result[:count] += np.fft.irfft(spectrum, size)[:count]
        start = stop
    return result


def _far_inflow(exterior: Coefficient, mesh: Mesh, far: Cloud, t: float) -> np.ndarray:
    sums = []
    for rows in batches(mesh.size, len(far.masses)):
        targets = mesh.samples[:, rows, None] + far.marks[:, None, :]
        values = exterior(targets.shape[1:], t=t, x=targets)
        sums.append(np.einsum("nq,q->n", values, far.masses))
    return np.concatenate(sums)
