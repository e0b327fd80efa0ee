"""The nonlocal operators K and B of one control, with the small jumps moved to the local terms."""

from typing import Any

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum, batches, evaluate
from pcpt.scheme.jumps.measure.quadrature import Rule
from pcpt.scheme.jumps.measure.survey import Cloud
from pcpt.scheme.jumps.point_sum import PointSum
from pcpt.scheme.jumps.tiled_sum import TiledSum
from pcpt.scheme.local.operator import JumpTerms


class JumpOperators:
    """Valid on `steps`: all of them, or one if the jumps depend on time."""

    def __init__(
        self, equation: Equation, rules: list[Rule], mesh: Mesh, a: Any, dt: float, steps: range
    ) -> None:
        self._rules, self._mesh = rules, mesh
        self._case = {"a": a, "t": dt * steps.stop}
        self._in_cells = mesh.dimension == 1 and all(rule.cells is not None for rule in rules)
        self._compensator = np.zeros(mesh.points.shape)
        inflows = [
            Inflow(equation.exterior, mesh.size, dt, steps)
            for _ in range(1 + any(rule.source.weight for rule in rules))
        ]
        if mesh.uniform and not mesh.reflecting.any() and not equation.jumps_use("x"):
            sums = self._convolve(equation, inflows)
        else:
            sums = self._sum_by_rows(inflows)
        self.K, self.B = sums[0], (sums[1] if len(sums) > 1 else None)
        self.terms = JumpTerms(
            self._compensator + self.K.mean_error,
            *small_jump_moments(rules, mesh.samples, self._case),
            self.K.added_variance,
            self.K.below,
            self.K.above,
        )
        if self.B is not None and self.B.is_empty:
            self.B = None
        self.active = (
            [] if self.K.is_empty and self.B is None else [self.K, *filter(None, [self.B])]
        )
        for jump_sum in self.active:
            jump_sum.prepare(steps[:1])

    def _convolve(self, equation: Equation, inflows: list[Inflow]) -> list[JumpSum]:
        from pcpt.scheme.jumps.convolution import ConvolutionSum  # scipy.fft is slow to import

        sizes, masses = self._effects(slice(0, 1), [rule.large for rule in self._rules])
        self._compensator[:] = self._compensator[:, :1]
        sums: list[JumpSum] = []
        for inflow, mass in zip(inflows, masses, strict=False):
            jump_sum = ConvolutionSum(self._mesh, inflow, not sums, equation.exterior)
            if self._in_cells:
                jump_sum.add_cells(sizes[0], mass[0])
            else:
                jump_sum.add_points(Cloud(sizes[:, 0], mass[0]))
            jump_sum.finish()
            sums.append(jump_sum)
        return sums

    def _sum_by_rows(self, inflows: list[Inflow]) -> list[JumpSum]:
        form = TiledSum if self._in_cells else PointSum
        sums = [form(self._mesh, inflow, i == 0) for i, inflow in enumerate(inflows)]
        clouds = [rule.large if self._in_cells else rule.few for rule in self._rules]
        for rows in batches(self._mesh.size, sum(len(c.masses) for c in clouds), TILE):
            sizes, masses = self._effects(rows, clouds)
            for jump_sum, mass in zip(sums, masses, strict=False):
                jump_sum.add(rows, sizes, mass)
        for jump_sum in sums:
            jump_sum.finish()
        return list(sums)

    def _effects(self, rows: slice, clouds: list[Cloud]) -> tuple[np.ndarray, list[np.ndarray]]:
        """Sizes, and the masses for K and for B, of all sources; fills in the compensator."""
        x = self._mesh.samples[:, rows]
        all_sizes, plain, weighted = [], [], []
        for rule, cloud in zip(self._rules, clouds, strict=True):
            if self._in_cells and rule.cells is not None:
                marks, masses = rule.cells
                sizes, weights = evaluate(rule.source, x, marks.reshape(1, -1), self._case)
                shape = (x.shape[1], *marks.shape)
                sizes, weights = sizes.reshape(shape), weights.reshape(shape)[:, :, 1:4]
                self._compensator[0, rows] += np.einsum("ncp,cp->n", sizes[:, :, 1:4], masses)
            else:
                masses = cloud.masses
                sizes, weights = evaluate(rule.source, x, cloud.marks, self._case)
                self._compensator[:, rows] += np.einsum("dnq,q->dn", sizes, masses)
            all_sizes.append(sizes)
            plain.append(masses[None])
            if any(other.source.weight for other in self._rules):
                weighted.append(masses * weights)
        axis = 1 if self._in_cells else 2
        joined = all_sizes[0] if len(all_sizes) == 1 else np.concatenate(all_sizes, axis=axis)
        return joined, [np.concatenate(masses, axis=1) for masses in (plain, weighted) if masses]


def small_jump_moments(
    rules: list[Rule], x: np.ndarray, case: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Their covariance (d, d, N), and the factor (d, N) of Du in their share of B u."""
    covariance, gradient = np.zeros((len(x), *x.shape)), np.zeros(x.shape)
    for rule in rules:
        marks, masses = rule.small
        for rows in batches(x.shape[1], len(masses)) if len(masses) else []:
            sizes, weights = evaluate(rule.source, x[:, rows], marks, case)
            covariance[:, :, rows] += np.einsum("inq,jnq->ijn", sizes * masses, sizes)
            gradient[:, rows] += np.einsum("inq,nq->in", sizes, weights * masses)
    return covariance, gradient
