"""The nonlocal operators K and B of one control, with the small jumps moved to the local terms."""

from functools import partial
from typing import Any

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.slopes import slopes_over, way_from_image
from pcpt.scheme.grid.times import TimeGrid
from pcpt.scheme.jumps.inflow import Inflow
from pcpt.scheme.jumps.jump_sum import JumpSum, batches, evaluate
from pcpt.scheme.jumps.measure.cloud import MASSES_ON_PIECES, PLACES_ON_PIECES, Cloud, join
from pcpt.scheme.jumps.measure.quadrature import Rule
from pcpt.scheme.jumps.point_sum import PointSum
from pcpt.scheme.jumps.tiled_sum import TiledSum
from pcpt.scheme.local.operator import JumpTerms


class JumpMoments:
    """The jumps' share of the local operator at the points x, without their sums.

    `case` holds the control and the time.
    """

    plain: JumpSum | None = None
    weighted: JumpSum | None = None

    def __init__(self, rules: list[Rule], x: np.ndarray, case: dict[str, Any]) -> None:
        self.rules, self.case, self._x = rules, case, x
        compensator, none = np.zeros(x.shape), np.zeros((1, 1))
        for rule in (rule for rule in rules if rule.source.rate is None):
            marks, masses = rule.large if len(x) == len(rule.large.marks) == 1 else rule.few
            for rows in batches(x.shape[1], len(masses)):
                compensator[:, rows] += evaluate(rule.source, x[:, rows], marks, case)[0] @ masses
        self.compensator = compensator
        self.terms = JumpTerms(compensator, *self._small_jump_moments(), none, none, none)

    def holds_at(self, t: float) -> bool:
        """Whether every mark does at this time just what it does at its own."""
        now = self.case | {"t": t}
        for rule in self.rules:
            x = self._x if rule.source.uses("x") else self._x[:, :1]
            rates = [rule.source.rates(np.array([c["t"]]), x, c["a"]) for c in (self.case, now)]
            if not np.array_equal(rates[0], rates[1]):
                return False
            for marks, _ in (
                rule.sentinels,
                join([rule.small, rule.large]),
            ):  # the cheap ones first
                for rows in batches(x.shape[1], marks.shape[1]):
                    old, new = (
                        evaluate(rule.source, x[:, rows], marks, c) for c in (self.case, now)
                    )
                    if not all(map(np.array_equal, old, new)):
                        return False
        return True

    def _small_jump_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Their covariance (d, d, N), and the factor (d, N) of Du in their share of B u."""
        x = self._x
        covariance, gradient = np.zeros((len(x), *x.shape)), np.zeros(x.shape)
        for rule in self.rules:
            marks, masses = rule.small
            for rows in batches(x.shape[1], len(masses)) if len(masses) else []:
                sizes, weights = evaluate(rule.source, x[:, rows], marks, self.case)
                covariance[:, :, rows] += np.einsum("inq,jnq->ijn", sizes * masses, sizes)
                gradient[:, rows] += np.einsum("inq,nq->in", sizes, weights * masses)
        return covariance, gradient


class JumpOperators(JumpMoments):
    """On a mesh, with the sums of K (`plain`) and of B (`weighted`).

    An empty sum is None, but `plain` is there if `weighted` is.
    """

    def __init__(
        self,
        equation: Equation,
        rules: list[Rule],
        mesh: Mesh,
        case: dict[str, Any],
        times: TimeGrid,
    ) -> None:
        self.rules = [rule.fitted_to(mesh, case) for rule in rules]
        self.case, self._x, self._mesh = case, mesh.samples, mesh
        self._equation = equation
        is_a_segment = mesh.dimension == 1 and not (mesh.sides.periodic | mesh.sides.integers)[0]
        self._in_cells = is_a_segment and all(rule.mark_cells is not None for rule in rules)
        self.compensator = np.zeros(mesh.points.shape)
        inflows = [
            Inflow(equation.exterior, mesh, times, interpolate=not equation.jumps_use("t"))
            for _ in range(1 + any(rule.source.weight for rule in rules))
        ]
        is_plain_box = mesh.sides.fixed.all() and not (mesh.sides.integers.any() or equation.inside)
        if mesh.uniform and is_plain_box and not equation.jumps_use("x"):
            plain, *weighted = self._convolve(equation, inflows)
        else:
            plain, *weighted = self._sum_by_rows(inflows)
        self.terms = JumpTerms(
            self.compensator + plain.mean_error,
            *self._small_jump_moments(),
            plain.added_variance,
            plain.below,
            plain.above,
        )
        self.weighted = weighted[0] if weighted and not weighted[0].is_empty else None
        self.plain = plain if self.weighted or not plain.is_empty else None

    def _convolve(self, equation: Equation, inflows: list[Inflow]) -> list[JumpSum]:
        from pcpt.scheme.jumps.convolution import ConvolutionSum  # scipy.fft is slow to import

        sizes, masses = self._effects(slice(0, 1), [rule.large for rule in self.rules])
        self.compensator[:] = self.compensator[:, :1]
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
        clouds = [rule.large if self._in_cells else rule.few for rule in self.rules]
        ways = np.zeros((len(sums), len(self._equation.slopes), self._mesh.size))
        for rows in batches(self._mesh.size, sum(len(c.masses) for c in clouds), TILE):
            sizes, masses = self._effects(rows, clouds)
            for jump_sum, mass, way in zip(sums, masses, ways, strict=False):
                jump_sum.add(rows, sizes, mass)
                for side, total in zip(self._equation.slopes, way, strict=True):
                    total[rows] = self._way_from_images(side, rows, sizes, mass)
        for jump_sum, way in zip(sums, ways, strict=True):
            if len(way):
                varies = any(slope.uses("t") for slope in self._equation.slopes.values())
                jump_sum.inflow.add_exact(partial(self._rise, way), varies)
            jump_sum.finish()
        return list(sums)

    def _way_from_images(
        self, side: tuple[int, int], rows: slice, sizes: np.ndarray, masses: np.ndarray
    ) -> np.ndarray:
        """Sum over the jumps that cross a side how far they land from their mirror images."""
        axis, end = side
        x, bounds = self._mesh.points[axis, rows, None], self._mesh.bounds
        if not self._in_cells:
            return (masses * way_from_image(bounds, axis, end, x + sizes[axis])).sum(axis=1)
        # A cell of marks that straddles the side has a kink in it, which Gauss's rule would miss.
        ways = way_from_image(bounds, axis, end, x[:, :, None] + sizes)
        sums = (masses * ways[:, :, 1:4]).sum(axis=2)
        straddles = np.nonzero(ways.any(axis=2) & ~ways.all(axis=2))
        places = (x[:, :, None] + sizes)[straddles] @ PLACES_ON_PIECES
        pieces = np.broadcast_to(masses, ways[:, :, 1:4].shape)[straddles] @ MASSES_ON_PIECES
        sums[straddles] = (pieces * way_from_image(bounds, axis, end, places)).sum(axis=1)
        return sums.sum(axis=1)

    def _rise(self, ways: np.ndarray, t: float) -> np.ndarray:
        """Return what the reflected jumps gain by the sides' slopes."""
        slopes = slopes_over(self._equation, np.array([t]), self._mesh.samples)
        return np.sum([slope[0] * way for (*_, slope), way in zip(slopes, ways, strict=True)], 0)

    def _effects(self, rows: slice, clouds: list[Cloud]) -> tuple[np.ndarray, list[np.ndarray]]:
        """Sizes, and the masses for K and for B, of all sources; fills in the compensator."""
        x = self._mesh.samples[:, rows]
        all_sizes, plain, weighted = [], [], []
        for rule, cloud in zip(self.rules, clouds, strict=True):
            if self._in_cells and rule.mark_cells is not None:
                marks, masses = rule.mark_cells
                sizes, weights = evaluate(rule.source, x, marks.reshape(1, -1), self.case)
                shape = (x.shape[1], *marks.shape)
                sizes, weights = sizes.reshape(shape), weights.reshape(shape)[:, :, 1:4]
                mean = np.einsum("ncp,cp->n", sizes[:, :, 1:4], masses)[None]
            else:
                masses = cloud.masses
                sizes, weights = evaluate(rule.source, x, cloud.marks, self.case)
                mean = np.einsum("dnq,q->dn", sizes, masses)
            masses = masses[None]
            if rule.source.rate:
                rates = rule.source.rates(np.array([self.case["t"]]), x, self.case["a"])[0]
                masses = masses * rates.reshape(-1, *[1] * (masses.ndim - 1))
            else:
                self.compensator[:, rows] += mean
            all_sizes.append(sizes)
            plain.append(masses)
            if any(other.source.weight for other in self.rules):
                weighted.append(masses * weights)
        axis = 1 if self._in_cells else 2
        joined = all_sizes[0] if len(all_sizes) == 1 else np.concatenate(all_sizes, axis=axis)
        return joined, [_side_by_side(masses) for masses in (plain, weighted) if masses]


def _side_by_side(masses: list[np.ndarray]) -> np.ndarray:
    """Join the sources' masses, each of which has a row for every node or one for all."""
    rows = max(map(len, masses))
    return np.concatenate([np.broadcast_to(part, (rows, *part.shape[1:])) for part in masses], 1)
