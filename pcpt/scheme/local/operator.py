"""The local operator: central differences, and the viscosity that keeps them monotone."""

import copy
from typing import NamedTuple

import numpy as np

from pcpt.scheme.driver.arguments_kernel import K, Z
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.grid.region import Region
from pcpt.scheme.local.arms import Arms, Entries, carry_drift, interpolate_arms
from pcpt.scheme.local.centred import next_to_a_side, wide_differences
from pcpt.scheme.local.wide_stencils import split_covariance, square_root
from pcpt.scheme.settings import Settings


class JumpTerms(NamedTuple):
    """What the jumps hand to the local operator."""

    compensator: np.ndarray
    small_covariance: np.ndarray
    small_gradient: np.ndarray  # the factor of Du in the small jumps' share of B u
    added_variance: np.ndarray  # by interpolation
    below: np.ndarray  # weights of the jumps that land on a neighbour
    above: np.ndarray


class LocalOperator:
    """Of one control. It is monotone with any driver whose slopes are those given to `stabilise`.

    `drift` is (axis, node) and `sigma` (axis, noise, node). Three-point stencils can be made for
    many times at once: then both may have a first axis for the times, and `at_last_time` gives an
    operator without it. A `region` shortens the arms along the axes.

    Attributes:
        diffusion: the equation's variance along each axis, with the small jumps'.
        variance: that of the second differences along the axes, with the viscosity.
        wide: the second differences off the axes.
        smear: the variance that interpolating the wide stencils adds.
    """

    def __init__(
        self,
        settings: Settings,
        mesh: Mesh,
        drift: np.ndarray,
        sigma: np.ndarray,
        jumps: JumpTerms | None,
        region: Region | None = None,
    ) -> None:
        self._settings, self._mesh, self._jumps = settings, mesh, jumps
        self._is_cut = region is not None
        self._h_below, self._h_above, self._free = mesh.h_below, mesh.h_above, mesh.free
        if region is not None:
            tables = *region.spacings, (mesh.free & ~region.is_outside)[:, None]
            self._h_below, self._h_above, self._free = (t[0] if len(t) == 1 else t for t in tables)
            drift = np.broadcast_arrays(drift, self._h_below)[0]
        self.given_drift, self._given_sigma = drift, sigma
        self.sigma, self.drift = sigma, drift
        squares = np.square(sigma)
        self.diffusion = squares[..., 0, :] if sigma.shape[-2] == 1 else squares.sum(axis=-2)
        self.k_gradient = self.near_below = self.near_above = self._added = np.zeros((1, 1))
        if jumps is not None:
            small = np.einsum("iin->in", jumps.small_covariance)
            self.drift, self.diffusion = drift - jumps.compensator, self.diffusion + small
            self.near_below, self.near_above = jumps.below, jumps.above
            if settings.theta is None:
                self._added = jumps.added_variance
            if settings.eps is None:
                self.k_gradient = jumps.small_gradient
            else:  # the paper's truncated equation, whose z sees the small jumps
                self.sigma = sigma.copy()
                for i in range(min(sigma.shape[-3:-1])):
                    own = sigma[..., i, i, :]
                    self.sigma[..., i, i, :] = np.copysign(np.sqrt(own**2 + small[i]), own)
        self.axis_drift = self.drift  # less what the wide stencils carry
        self.variance = np.empty(0)
        self._before = self.variance, self.variance  # what was needed, and what there was
        self.smear: np.ndarray | None = None
        self.wide: Entries | None = None

    def at_last_time(self) -> "LocalOperator":
        """The operator of one time, whose arrays are views of these."""
        if self.drift.ndim == 2 and self.sigma.ndim == 3:
            return self
        last = copy.copy(self)
        for name in ("given_drift", "drift", "axis_drift", "diffusion", "variance"):
            setattr(last, name, _last(getattr(self, name), 2))
        for name in ("_h_below", "_h_above", "_free"):
            setattr(last, name, _last(getattr(self, name), 2))
        last.sigma = _last(self.sigma, 3)
        last._given_sigma = _last(self._given_sigma, 3)
        last._before = _last(self._before[0], 2), _last(self._before[1], 2)
        return last

    def flows_along(self, axis: int) -> bool:
        """Whether the drift, the noise or the small jumps move the state along it anywhere."""
        nodes = np.arange(self._mesh.size)
        return bool(self.given_drift[axis].any() or self.noise(nodes)[axis].any())

    def covariance(self, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        sigma, jumps = self._given_sigma[..., nodes], self._jumps
        covariance = np.einsum("imn,jmn->ijn", sigma, sigma)
        return covariance if jumps is None else covariance + jumps.small_covariance[..., nodes]

    def noise(self, nodes: np.ndarray) -> np.ndarray:
        """Columns (axis, noise, node) of a root of the covariance."""
        if self._jumps is None or not self._jumps.small_covariance.any():
            return self._given_sigma[..., nodes]
        return np.stack(square_root(self.covariance(nodes)), axis=1)

    def stabilise(self, slopes: SlopeRange) -> None:
        """Choose the stencil and the viscosity."""
        mesh, settings = self._mesh, self._settings
        self.axis_drift = self.drift
        needed, extra = self.needed_variance(slopes), -self._added
        if settings.theta:
            extra = settings.theta * self.variance_per_theta
        if settings.is_centred:
            variance = self.diffusion + extra
            if mesh.dimension > 1:
                self.wide = wide_differences(mesh, self.covariance(), self.drift)
            self.variance = np.where(next_to_a_side(mesh), np.maximum(variance, needed), variance)
            self._before = 0 * needed, 0 * needed
            return
        if mesh.dimension == 1 and settings.k is None:
            variance = self.diffusion + extra if extra.any() else self.diffusion
        else:
            covariance, mirrors = self.covariance(), _noisy_sides(mesh, self.diffusion)
            variance, self.smear, arms = split_covariance(
                mesh, covariance, needed - extra, settings, mirrors
            )
            variance += extra
            if arms and settings.k is None and settings.theta is None:
                arms, needed = self._spare_the_axes(arms, slopes, variance, needed)
            self.wide = interpolate_arms(mesh, arms, mirrors)
        self.variance = np.maximum(variance, needed)
        self._before = needed, variance

    @property
    def lacking(self) -> np.ndarray:
        """The viscosity that was added to keep it monotone, beyond theta's."""
        return self._shortfall(*self._before)

    @property
    def lacking_theta(self) -> np.ndarray:
        """For each node, by how much theta would have to rise to add that viscosity."""
        lacking = self._shortfall(*self._before) / self.variance_per_theta
        return lacking.reshape(-1, self._mesh.size).max(axis=0)

    @property
    def variance_per_theta(self) -> np.ndarray:
        return 2 * self._mesh.h_below * self._mesh.h_above / self._settings.dt

    def is_monotone_for(self, slopes: SlopeRange) -> bool:
        return not self._shortfall(self.needed_variance(slopes), self.variance).any()

    def central_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the lower and upper neighbours, for the drift and the variance alone."""
        mesh = self._mesh
        span = self._h_below + self._h_above
        # On a reflecting side both neighbours are one node, and the variance carries the drift.
        drift = self.axis_drift * (self._free * ~mesh.at_end / span)
        below = self.variance * (self._free / (self._h_below * span))
        is_even = mesh.uniform and not self._is_cut
        above = below if is_even else below * (self._h_below / self._h_above)
        return below - drift, above + drift

    def neighbour_weights(self, z_slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the lower and upper neighbours, for a driver of these slopes in z."""
        mesh = self._mesh
        below, above = self.central_weights()
        if len(z_slopes):
            drift = (self.sigma * z_slopes).sum(axis=-2) * (self._free * ~mesh.at_end / mesh.span)
            below, above = below - drift, above + drift
        if self._jumps is not None:
            below, above = (
                below + self.near_below * self._free,
                above + self.near_above * self._free,
            )
        if not self._settings.is_centred:
            # Where the viscosity is just enough, round-off could leave -1e-17.
            np.maximum(below, 0, out=below)
            np.maximum(above, 0, out=above)
        for axis, end in np.argwhere(mesh.sides.closed).tolist():
            missing, mirrored = (above, below) if end else (below, above)
            on_side = ..., axis, np.flatnonzero(mesh.side[axis] == 2 * end - 1)
            mirrored[on_side] += missing[on_side]
            missing[on_side] = 0
        return below, above

    def needed_variance(self, slopes: SlopeRange) -> np.ndarray:
        """Along each axis: the cell's length times the greatest speed."""
        mesh = self._mesh
        low = high = self.axis_drift
        if len(slopes.low) > Z:
            ends = self.sigma * slopes.low[Z:], self.sigma * slopes.high[Z:]
            low, high = low + np.minimum(*ends).sum(axis=-2), high + np.maximum(*ends).sum(axis=-2)
        if self.k_gradient.any():
            through_k = np.maximum(slopes.high[K], 0) * self.k_gradient
            low, high = low + np.minimum(through_k, 0), high + np.maximum(through_k, 0)
        # The paper's condition on theta does not count the jumps.
        if self._jumps is not None and self._settings.theta is None:
            high, low = high - self.near_below * mesh.span, low + self.near_above * mesh.span
        # On a reflecting side only the inward speed moves the state.
        upwards, downwards = self._h_below * (mesh.side <= 0), -self._h_above * (mesh.side >= 0)
        return np.maximum(np.maximum(upwards * high, downwards * low), 0)

    def _shortfall(self, needed: np.ndarray, variance: np.ndarray) -> np.ndarray:
        short = needed - variance
        return short * ((short > 1e-7 * needed) & self._free)

    def _spare_the_axes(
        self, arms: list[Arms], slopes: SlopeRange, variance: np.ndarray, needed: np.ndarray
    ) -> tuple[list[Arms], np.ndarray]:
        """Where all the noise lies off the axes, a drift along it needs no viscosity."""
        mesh = self._mesh

        def in_cells(wanted: np.ndarray) -> np.ndarray:
            return (self._shortfall(wanted, variance) / mesh.h_below**2).sum(axis=0)

        before = in_cells(needed)
        candidates = (before > 0) & ~mesh.at_end.any(axis=0)
        if not candidates.any():
            return arms, needed
        _, self.axis_drift = carry_drift(mesh, arms, self.drift, candidates)
        helps = in_cells(self.needed_variance(slopes)) < 0.25 * before
        arms, self.axis_drift = carry_drift(mesh, arms, self.drift, candidates & helps)
        return arms, self.needed_variance(slopes)


def _last(table: np.ndarray, axes: int) -> np.ndarray:
    return table[-1] if table.ndim > axes else table


def _noisy_sides(mesh: Mesh, diffusion: np.ndarray) -> np.ndarray:
    """The reflecting sides (axis, 2) that noise drives the state into, and so truly mirror it.

    An arm crosses a periodic side freely, too.
    """
    noisy = mesh.sides.folds.copy()
    for axis, end in np.argwhere(noisy):
        on_side = np.flatnonzero(mesh.side[axis] == 2 * end - 1)
        inside = diffusion[axis, mesh.below[axis, on_side]]
        noisy[axis, end] = (diffusion[axis, on_side] > 0.8 * inside).all()
    return noisy | mesh.sides.periodic[:, None]
