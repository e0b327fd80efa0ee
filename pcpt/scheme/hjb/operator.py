"""The Hamiltonian of one control in one regime, on the grid:

    H(u) = A u + K u + f(t, x, a, u, sigma' Du, B u).

It gives the weights of its linearisation, and the terms that they lack. It holds no solution.
"""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.compiled.arrays import at_row, packed
from pcpt.scheme.driver.arguments_kernel import K, Layout, Y, Z, fill_arguments
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.driver.function import Driver
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.operator import LocalOperator
from pcpt.scheme.settings import Settings

_NONE = np.empty(0)
_NO_GRADIENTS = np.empty((1, 0, 0))


class Operator:
    """One control's operator during a block of steps; `row` is a step's place in the block.

    Attributes:
        stencils: the local operators of all the block's times, made at once.
        allowed: the driver's slopes for which the rows are monotone; None until `allow` is called.
        jump_sum, weighted_sum: the nonlocal parts of K and of B, or None.
        revision: rises whenever the weights change.
    """

    stencils: LocalOperator
    jump_sum: JumpSum | None
    weighted_sum: JumpSum | None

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
        self.equation = equation
        self.settings = settings
        self.mesh = mesh
        self.a = a
        self.driver = driver
        self.jumps = jumps
        self.allowed: SlopeRange | None = None
        self.revision = 0
        self._coefficients = _NONE, _NONE
        self.tabulate(np.array([t]), jumps)

    def tabulate(self, times: np.ndarray, jumps: JumpMoments | None) -> None:
        """Take the coefficients at these times. Several times need a three-point stencil."""
        self._t = float(times[-1])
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
        self.jumps = jumps
        self.jump_sum = jumps.plain if jumps else None
        self.weighted_sum = jumps.weighted if jumps else None
        self._coefficients = drift, sigma
        terms = jumps.terms if jumps else None
        self.stencils = LocalOperator(self.settings, self.mesh, drift, sigma, terms)
        self.__dict__.pop("gradients", None)
        if self.allowed is not None:
            self.allow(self.allowed)

    def allow(self, slopes: SlopeRange) -> None:
        """Add the artificial diffusion that makes the rows monotone for these driver slopes."""
        self.allowed = slopes
        self.revision += 1
        self.stencils.stabilise(slopes)
        theta = self.settings.theta
        if theta is not None and (shortfall := self.stencils.lacking_theta).any():
            raise InputError(
                f"theta = {theta:g} is too small to keep the scheme monotone at "
                f"{self.place(int(shortfall.argmax()))}. "
                f"Give theta >= {_round_up(theta + shortfall.max())}, or leave theta out to get "
                "the least viscosity that each node needs."
            )

    @property
    def local(self) -> LocalOperator:
        """The local operator at the block's last time."""
        return self.stencils.at_last_time()

    @property
    def noises(self) -> int:
        """The number of components of z that the driver sees."""
        return self.driver.shape[0] - Z

    @cached_property
    def gradients(self) -> np.ndarray:
        """The factors (time, k or z, axis, node) of the central differences in k and z."""
        mesh = self.mesh
        sigma = self.stencils.sigma[..., : self.noises, :]
        sigma = (sigma if sigma.ndim == 4 else sigma[None]).swapaxes(1, 2)
        factors = np.empty((len(sigma) if self.noises else 1, 1 + self.noises, *mesh.points.shape))
        factors[:, 0] = self.stencils.k_gradient
        factors[:, 1:] = sigma[: len(factors)]
        return factors * (~mesh.at_end / mesh.span)

    @cached_property
    def layout(self) -> Layout:
        parts = self.mesh.strides, self.mesh.fixed, self.mesh.nearest_free[self.mesh.fixed]
        return Layout(*(packed(part, np.uint32) for part in parts))

    def arguments(
        self,
        u: np.ndarray,
        row: int = -1,
        landed: np.ndarray | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The driver's y, k and z. `landed` is the weighted jump sum at u, if it is at hand."""
        large_jumps = np.zeros(len(u)) if K in self.driver.named else _NONE
        if weighted := self.weighted_sum:
            landed = weighted.apply(u) if landed is None else landed
            large_jumps = landed + weighted.inflow.at(row) - weighted.rate * u
        arguments = np.zeros(self.driver.shape) if out is None else out
        needs_gradients = len(large_jumps) or self.noises
        gradients = at_row(self.gradients, row) if needs_gradients else _NO_GRADIENTS
        fill_arguments(arguments, u, large_jumps, gradients, self.layout)
        return arguments

    def held_slopes(self) -> np.ndarray:
        """An affine driver's slopes; for another, the least for which the rows are monotone."""
        if self.driver.affine is not None:
            return self.driver.affine
        assert self.allowed is not None
        slopes = np.zeros(self.driver.shape)
        slopes[Z:] = np.clip(0, self.allowed.low[Z:], self.allowed.high[Z:])
        return slopes

    def source(self) -> np.ndarray | None:
        """The terms (time, node) without u: an affine driver's, and the exterior's by jumps."""
        constant = self.driver.constant_term
        if self.jump_sum is None:
            return constant
        inflow = self.jump_sum.inflow.table
        return inflow if constant is None else constant + inflow

    def weights(self, slopes: np.ndarray) -> Weights:
        """All weights but those of jumps beyond the neighbours, for a driver of these slopes."""
        decay = -slopes[Y]
        if self.jump_sum:
            decay = decay + self.jump_sum.rate
        if self.weighted_sum:
            decay = decay + slopes[K] * self.weighted_sum.rate
        below, above = self.stencils.neighbour_weights(slopes[Z:])
        return Weights(below, above, self.stencils.wide, decay * self.mesh.free)

    def frozen(self) -> "Operator":
        """A copy whose y, k and z stay those of the present time, whatever this one moves to."""
        other = copy.copy(self)
        if self.weighted_sum:
            other.weighted_sum = copy.copy(self.weighted_sum)
            other.weighted_sum.inflow = copy.copy(self.weighted_sum.inflow)
        return other

    def control_at(self, node: int | None, t: float) -> Any:
        """The control as the user wrote it. A feedback control has one only at a node."""
        feedback = self.equation.feedback
        if feedback is None:
            return None if self.equation.controls is None else self.a
        return None if node is None else feedback.at(np.array([t]), self.mesh.samples)[:, 0, node]

    def place(self, node: int | None = None, t: float | None = None) -> str:
        """Say where something happened, for a message."""
        t = self._t if t is None else t
        return format_place(
            x=None if node is None else self.mesh.points[:, node],
            t=None if self.settings.is_stationary else t,
            a=self.control_at(node, t),
            regime=self.equation.regime if self.equation.has_regimes else None,
        )


def distinct_sums(sums: Iterable[JumpSum | None]) -> list[JumpSum]:
    """Each jump sum once. Controls share a sum if the jumps do not depend on them."""
    return [jump_sum for jump_sum in dict.fromkeys(sums) if jump_sum]


def _round_up(value: float) -> str:
    unit = 10 ** (np.floor(np.log10(value)) - 2)
    return f"{np.ceil(value / unit) * unit:.3g}"
