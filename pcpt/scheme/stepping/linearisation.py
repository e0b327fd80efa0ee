"""Splits one control's implicit step into a matrix and an explicit part.

The step u - dt * (A u + K u + f(u)) = right becomes M u = right + E(u). The matrix M holds the
local operator, the nearest jumps, the total jump rate and the driver's slopes. E holds the other
jumps and the rest of the driver. How the two share the terms changes only the speed.
"""

import numpy as np

from pcpt.scheme.driver.arguments_kernel import K, Y, Z
from pcpt.scheme.jumps.diffusion_proxy import proxy_for
from pcpt.scheme.linear.iteration import ROUND_OFF
from pcpt.scheme.linear.matrix import FACTOR_BYTES, Matrix, Weights
from pcpt.scheme.operator import Operator


class Linearisation:
    """Valid while the operator keeps its revision.

    Attributes:
        slopes: the driver's slopes that the matrix holds; that in k is among those in y.
        sensitivity: of E to the u that the jump sums last saw.
        tolerance: on a step's residual, relative to the largest |u|.
    """

    def __init__(
        self, operator: Operator, slopes: np.ndarray, dt: float, stalled: bool, reuse: int
    ) -> None:
        self._made_of = (operator.revision, slopes, dt, stalled)
        mesh, settings, allowed = operator.mesh, operator.settings, operator.allowed
        assert allowed is not None
        jumps, weighted = (
            (operator.jumps.plain, operator.jumps.weighted) if operator.jumps else (None, None)
        )
        self.slopes = slopes = slopes.copy()
        if operator.driver.affine is None:  # keep M an M-matrix
            slopes[Y], slopes[K] = np.minimum(slopes[Y], 0.9 / dt), np.maximum(slopes[K], 0)
            slopes[Z:] = np.clip(slopes[Z:], allowed.low[Z:], allowed.high[Z:])
        rows = operator.rows(slopes)
        rate = jumps.rate if jumps else np.zeros(1)
        if weighted:
            slopes[Y] -= slopes[K] * weighted.rate
            rate = rate + np.maximum(allowed.high[K], 0) * weighted.rate
        slopes[K] = 0
        self.proxy = proxy_for(jumps, rows.below + rows.above, dt) if jumps else None
        if proxy := self.proxy:
            below, above = rows.below + proxy.below, rows.above + proxy.above
            rows = Weights(below, above, rows.wide, rows.decay - proxy.rate)
        matrix = Matrix(mesh, dt, rows, reuse, FACTOR_BYTES / settings.controls, stalled)
        self.factors, self.stiffness = matrix.factors, matrix.stiffness
        self.sensitivity = float(dt * (rate * mesh.free).max())
        is_direct = self.factors.is_exact and not self.proxy
        amplification = 1 + self.sensitivity + self.stiffness ** (0.5 if is_direct else 1)
        self.tolerance = float(max(settings.tolerance / settings.steps, ROUND_OFF * amplification))

    def is_for(self, operator: Operator, slopes: np.ndarray, dt: float, stalled: bool) -> bool:
        revision, own_slopes, *rest = self._made_of
        return revision == operator.revision and own_slopes is slopes and rest == [dt, stalled]


class Linearisations:
    """One for each control, made again only when what it was made of has changed."""

    def __init__(self, operators: list[Operator]) -> None:
        self._operators = operators
        self._kept: list[Linearisation | None] = [None] * len(operators)

    def get(self, j: int, slopes: np.ndarray, dt: float, stalled: bool) -> Linearisation:
        operator, kept = self._operators[j], self._kept[j]
        if kept is None or not kept.is_for(operator, slopes, dt, stalled):
            reuse = 1 if operator.equation.operators_use("t") else operator.settings.steps
            self._kept[j] = None  # frees the old factors first
            self._kept[j] = kept = Linearisation(operator, slopes, dt, stalled, reuse)
        return kept
