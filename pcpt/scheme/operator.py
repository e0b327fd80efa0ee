"""The right-hand side of one control's equation, on the grid:

    u_t = A u + K u + f(t, x, a, u, sigma' Du, B u).

It gives the rows of its linearisation, and the terms that they lack. It holds no solution.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.driver.arguments_kernel import K, Layout, Y, Z, fill_arguments
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.operator import LocalOperator
from pcpt.scheme.settings import Settings

_NONE, _NO_GRADIENTS = np.empty(0), np.empty((1, 0, 0))


class Operator:
    """`row` counts the steps of the stretch that the jumps' inflow was last tabulated for.

    Attributes:
        allowed: the driver's slopes that the viscosity allows for; None until `allow` is called.
        revision: rises whenever its rows change.
    """

    local: LocalOperator

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        mesh: Mesh,
        a: Any,
        driver: Driver,
        jumps: JumpMoments | None,
        t: float,
    ) -> None:
        self.equation, self.settings, self.mesh, self.a = equation, settings, mesh, a
        self.driver, self.jumps, self.t = driver, jumps, t
        self.allowed: SlopeRange | None = None
        self.revision = 0
        self._coefficients = _NONE, _NONE
        self.move_to(np.array([t]), jumps)

    def move_to(self, times: np.ndarray, jumps: JumpMoments | None) -> None:
        """Take the coefficients at these times. Several need a tridiagonal matrix."""
        self.t = float(times[-1])
        tables = [
            coefficient.over_time(times, x=self.mesh.samples, a=self.a)
            for coefficient in (self.equation.drift, self.equation.volatility)
        ]
        drift, sigma = (table[0] if len(table) == 1 else table for table in tables)
        if jumps is self.jumps and all(map(np.array_equal, (drift, sigma), self._coefficients)):
            return
        if self.noises and sigma.shape[-2] != self.noises:
            raise InputError(
                f"volatility has {sigma.shape[-2]} columns at {self.place()}, and {self.noises} "
                "elsewhere, so z is ambiguous. Give it one shape, with zeros where needed."
            )
        self.jumps, self._coefficients = jumps, (drift, sigma)
        self.local = LocalOperator(
            self.settings, self.mesh, drift, sigma, jumps.terms if jumps else None
        )
        self.__dict__.pop("gradients", None)
        if self.allowed is not None:
            self.allow(self.allowed)

    def allow(self, slopes: SlopeRange) -> None:
        """Become monotone with any driver whose slopes are in this range."""
        self.allowed = slopes
        self.revision += 1
        self.local.stabilise(slopes)
        theta = self.settings.theta
        if theta is not None and (shortfall := self.local.lacking_theta).any():
            raise InputError(
                f"theta = {theta:g} is too small to keep the scheme monotone at "
                f"{self.place(int(shortfall.argmax()))}. "
                f"Give theta >= {_round_up(theta + shortfall.max())}, or leave theta out to get "
                "the least viscosity that each node needs."
            )

    @property
    def drift(self) -> np.ndarray:
        """(axis, node or 1), at the latest time."""
        table = self._coefficients[0]
        return table[-1] if table.ndim == 3 else table

    def flows_along(self, axis: int) -> bool:
        """By its drift, its noise or its small jumps, anywhere."""
        nodes = np.arange(self.mesh.size)
        return bool(self.drift[axis].any() or self.local.noise(nodes)[axis].any())

    @property
    def noises(self) -> int:
        """That the driver sees."""
        return self.driver.shape[0] - Z

    @cached_property
    def gradients(self) -> np.ndarray:
        """(time, k or z, axis, node): the factors of central differences in k and z."""
        mesh, sigma = self.mesh, self.local.sigma[..., : self.noises, :]
        sigma = (sigma if sigma.ndim == 4 else sigma[None]).swapaxes(1, 2)
        factors = np.empty((len(sigma) if self.noises else 1, 1 + self.noises, *mesh.points.shape))
        factors[:, 0], factors[:, 1:] = self.local.k_gradient, sigma[: len(factors)]
        return factors * (~mesh.at_end / mesh.span)

    @cached_property
    def layout(self) -> Layout:
        mesh = self.mesh
        parts = mesh.strides, mesh.fixed, mesh.nearest_free[mesh.fixed]
        return Layout(*(packed(part, np.uint32) for part in parts))

    def arguments(
        self,
        u: np.ndarray,
        row: int = -1,
        landed: np.ndarray | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The driver's y, k and z. `landed` is B's sum over the nodes, if it is at hand."""
        large_jumps = np.zeros(len(u)) if K in self.driver.named else _NONE
        if self.jumps and (weighted := self.jumps.weighted):
            landed = weighted.apply(u) if landed is None else landed
            large_jumps = landed + weighted.inflow.at(row) - weighted.rate * u
        arguments = np.zeros(self.driver.shape) if out is None else out
        needs_gradients = len(large_jumps) or self.noises
        gradients = self.gradients[-1] if needs_gradients else _NO_GRADIENTS
        fill_arguments(arguments, u, large_jumps, gradients, self.layout)
        return arguments

    def held_slopes(self) -> np.ndarray:
        """An affine driver's; for another, the least slopes for which the rows are monotone."""
        if self.driver.affine is not None:
            return self.driver.affine
        assert self.allowed is not None
        slopes = np.zeros(self.driver.shape)
        slopes[Z:] = np.clip(0, self.allowed.low[Z:], self.allowed.high[Z:])
        return slopes

    @property
    def source_varies(self) -> bool:
        inflow_varies = self.jumps and self.jumps.plain and self.jumps.plain.inflow.varies
        return bool(inflow_varies) or (
            self.driver.has_constant_term and self.driver.function.uses("t")
        )

    def source(self, row: int) -> np.ndarray:
        """The terms without u: an affine driver's constant, and what jumps bring from outside."""
        source = np.zeros(self.mesh.size)
        if self.driver.has_constant_term:
            source += self.driver.constant_term(row)
        if self.jumps and self.jumps.plain:
            source += self.jumps.plain.inflow.at(row)
        return source

    def rows(self, slopes: np.ndarray) -> Weights:
        """Of all but the jumps beyond the neighbours, for a driver with these slopes."""
        decay = -slopes[Y]
        if self.jumps and self.jumps.plain:
            decay = decay + self.jumps.plain.rate
        if self.jumps and self.jumps.weighted:
            decay = decay + slopes[K] * self.jumps.weighted.rate
        return Weights(*self.local.neighbour_weights(slopes[Z:]), self.local.wide, decay)

    def frozen(self) -> "Operator":
        """A copy whose y, k and z stay those of the present time, whatever this one moves to."""
        other = copy.copy(self)
        if self.jumps and self.jumps.weighted:
            other.jumps = copy.copy(self.jumps)
            other.jumps.weighted = copy.copy(self.jumps.weighted)
            other.jumps.weighted.inflow = copy.copy(self.jumps.weighted.inflow)
        return other

    def place(self, node: int | None = None, t: float | None = None) -> str:
        return format_place(
            x=None if node is None else self.mesh.points[:, node],
            t=None if self.settings.is_stationary else self.t if t is None else t,
            a=None if self.equation.controls is None else self.a,
            regime=self.equation.regime if self.equation.has_regimes else None,
        )


def _round_up(value: float) -> str:
    unit = 10 ** (np.floor(np.log10(value)) - 2)
    return f"{np.ceil(value / unit) * unit:.3g}"
