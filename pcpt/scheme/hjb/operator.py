"""The Hamiltonian of one control in one regime, on the grid:

    H(u) = A u + K u + f(t, x, a, u, sigma' Du, B u).

It gives the weights of its linearisation, and the terms that they lack. It holds no solution.
"""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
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
from pcpt.scheme.grid.region import Region
from pcpt.scheme.hjb.boundary_terms import (
    cut_wide_stencils,
    edge_gradient,
    region_source,
    slope_source,
)
from pcpt.scheme.jumps.jump_sum import JumpSum
from pcpt.scheme.jumps.links import JumpLinks
from pcpt.scheme.jumps.operators import JumpMoments
from pcpt.scheme.linear.matrix import Weights
from pcpt.scheme.local.arms import Entries, join_entries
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
        links: those of each linked source of arrivals, whose rates are in `rates`.
        times: the ends of the block's steps.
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
        links: Sequence[JumpLinks] = (),
        region: Region | None = None,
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
        self.region = region
        self.tabulate(np.array([t]), jumps, links, region)

    def tabulate(
        self,
        times: np.ndarray,
        jumps: JumpMoments | None,
        links: Sequence[JumpLinks],
        region: Region | None,
    ) -> None:
        """Take the coefficients at these times. Several times need a three-point stencil."""
        self.times = times
        self.links = links
        linked = [source for source in self.equation.sources if source.is_linked][: len(links)]
        self.rates = [source.rates(times, self.mesh.samples, self.a) for source in linked]
        self.revision += bool(links)
        tables = [
            coefficient.over_time(times, x=self.mesh.samples, a=self.a)
            for coefficient in (self.equation.drift, self.equation.volatility)
        ]
        drift, sigma = (table[0] if len(table) == 1 else table for table in tables)
        is_same = jumps is self.jumps and region is self.region
        if is_same and all(map(np.array_equal, (drift, sigma), self._coefficients)):
            return
        if self.noises and sigma.shape[-2] != self.noises:
            raise InputError(
                f"volatility has {sigma.shape[-2]} columns at {self.place()}, and {self.noises} "
                "elsewhere, so z is ambiguous. Give it one shape, with zeros where needed."
            )
        self.jumps = jumps
        self.region = region
        self.jump_sum = jumps.plain if jumps else None
        self.weighted_sum = jumps.weighted if jumps else None
        self._coefficients = drift, sigma
        terms = jumps.terms if jumps else None
        self.stencils = LocalOperator(self.settings, self.mesh, drift, sigma, terms, region)
        self.__dict__.pop("gradients", None)
        if self.allowed is not None:
            self.allow(self.allowed)

    def allow(self, slopes: SlopeRange) -> None:
        """Add the artificial diffusion that makes the rows monotone for these driver slopes."""
        self.allowed = slopes
        self.revision += 1
        self.stencils.stabilise(slopes)
        wide = self.stencils.wide
        self._cut = cut_wide_stencils(self.region, wide) if self.region and wide else None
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
        return self._loadings() * ((self.mesh.edge == 0) / self.mesh.span)

    @property
    def has_edge_gradient(self) -> bool:
        """Whether the driver reads a gradient on the edge of the grid, which no kernel gives it."""
        has_one = self.equation.slopes or self.mesh.sides.periodic.any()
        return bool(has_one and (self.noises or K in self.driver.named))

    @property
    def has_far_links(self) -> bool:
        """Whether some weight along an axis belongs to a node that is not the next one."""
        sizes_vary = any(s.is_linked and s.size.uses("t") for s in self.equation.sources)
        is_far = any(len(links.far.rows) for links in self.links)
        return bool(sizes_vary or is_far or self.mesh.sides.periodic.any())

    def _loadings(self) -> np.ndarray:
        """The factors (time, k or z, axis, node) of the gradient in k and z."""
        mesh = self.mesh
        sigma = self.stencils.sigma[..., : self.noises, :]
        sigma = (sigma if sigma.ndim == 4 else sigma[None]).swapaxes(1, 2)
        factors = np.empty((len(sigma) if self.noises else 1, 1 + self.noises, *mesh.points.shape))
        factors[:, 0] = self.stencils.k_gradient
        factors[:, 1:] = sigma[: len(factors)]
        return factors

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
        if self.has_edge_gradient:
            gradient = edge_gradient(self.equation, self.mesh, float(at_row(self.times, row)), u)
            first = K if len(large_jumps) else Z
            terms = (at_row(self._loadings(), row) * gradient).sum(axis=1)
            arguments[first : K + len(terms)] += terms[first - K :]
        return arguments

    def held_slopes(self) -> np.ndarray:
        """An affine driver's slopes; for another, the least for which the rows are monotone."""
        if self.driver.affine is not None:
            return self.driver.affine
        assert self.allowed is not None
        slopes = np.zeros(self.driver.shape)
        slopes[Z:] = np.clip(0, self.allowed.low[Z:], self.allowed.high[Z:])
        return slopes

    def source(self, slopes: np.ndarray | None = None) -> np.ndarray | None:
        """The terms (time, node) without u, for the weights of these slopes or of the held ones.

        They are an affine driver's, and those of the exterior and the sides' slopes.
        """
        equation, times = self.equation, self.times
        terms = [self.driver.constant_term]
        terms.append(self.jump_sum.inflow.table if self.jump_sum else None)
        for links, rates in zip(self.links, self.rates, strict=True):
            terms.append(rates * links.inflow(times, rates.max(axis=0) > 0))
        if self.region:
            terms.append(region_source(self.region, self.stencils, self._cut, times))
        if equation.slopes:
            terms.append(slope_source(equation, self.mesh, self.stencils, times))
        if equation.slopes and self.noises:
            z_slopes = (self.held_slopes() if slopes is None else slopes)[Z:, None]
            gradients = np.array([edge_gradient(equation, self.mesh, t, None) for t in times])
            terms.append((z_slopes * self._loadings()[:, 1:] * gradients[:, None]).sum(axis=(1, 2)))
        present = [term for term in terms if term is not None]
        return self.within_region(reduce(np.add, present)) if present else None

    def weights(self, slopes: np.ndarray) -> Weights:
        """All weights but the far ones of the jump sums, for a driver of these slopes."""
        decay = -slopes[Y]
        if self.jump_sum:
            decay = decay + self.jump_sum.rate
        if self.weighted_sum:
            decay = decay + slopes[K] * self.weighted_sum.rate
        below, above = self.stencils.neighbour_weights(slopes[Z:])
        wide = self._cut[0] if self._cut else self.stencils.wide
        if self.mesh.sides.periodic.any():
            wide = join_entries(wide, *_wrap_round(self.mesh, below, above))
        for links, table in zip(self.links, self.rates, strict=True):
            rates = self.within_region(table[0] if len(table) == 1 else table)
            below = below + rates[..., None, :] * links.below
            above = above + rates[..., None, :] * links.above
            if links.leaving.any():
                decay = decay + rates * links.leaving
            if len((far := links.far).rows):
                wide = join_entries(wide, far._replace(weights=far.weights * rates[far.rows]))
        return Weights(below, above, wide, self.within_region(decay * self.mesh.free))

    def within_region(self, values: np.ndarray, row: int | None = None) -> np.ndarray:
        """Put 0 beyond a moving region, so that a step with one control leaves those nodes be.

        The result is for one row of the block's times, or else for all.
        """
        if not (self.region and self.equation.has_moving_region):
            return values
        is_outside = self.region.is_outside
        if row is None and len(is_outside) > 1:
            return values * ~is_outside
        return values * ~at_row(is_outside, row or 0)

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
        t = float(self.times[-1]) if t is None else t
        return format_place(
            x=None if node is None else self.mesh.points[:, node],
            t=None if self.settings.is_stationary else t,
            a=self.control_at(node, t),
            regime=self.equation.regime if self.equation.has_regimes else None,
        )


def _wrap_round(mesh: Mesh, below: np.ndarray, above: np.ndarray) -> list[Entries]:
    """Take the weights that cross a periodic side out of the two tables, as entries."""
    parts = []
    for way, weights, neighbours in ((-1, below, mesh.below), (1, above, mesh.above)):
        crossing = np.nonzero((mesh.edge == way) & (mesh.side == 0))
        parts.append(Entries(crossing[1], neighbours[crossing], weights[crossing]))
        weights[crossing] = 0
    return parts


def distinct_sums(sums: Iterable[JumpSum | None]) -> list[JumpSum]:
    """Each jump sum once. Controls share a sum if the jumps do not depend on them."""
    return [jump_sum for jump_sum in dict.fromkeys(sums) if jump_sum]


def _round_up(value: float) -> str:
    unit = 10 ** (np.floor(np.log10(value)) - 2)
    return f"{np.ceil(value / unit) * unit:.3g}"
