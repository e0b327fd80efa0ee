"""The local operator: central differences, and the viscosity that keeps them monotone."""

from typing import Any, NamedTuple

import numpy as np

from pcpt._errors import InputError
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.scheme.driver.slopes import SlopeRange
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.local.wide_stencils import Entries, interpolate_arms, split_covariance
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
    """Of one control at one time. It is monotone with any driver whose slopes are in `slopes`."""

    def __init__(
        self,
        equation: Equation,
        settings: Settings,
        mesh: Mesh,
        jumps: JumpTerms | None,
        case: dict[str, Any],
    ) -> None:
        self._settings, self._mesh, self._case = settings, mesh, case
        self.drift = equation.drift((mesh.size,), x=mesh.samples, **case)
        self.sigma = np.array(equation.volatility((mesh.size,), x=mesh.samples, **case))
        self._covariance = np.einsum("imn,jmn->ijn", self.sigma, self.sigma)
        self.k_gradient = self.near_below = self.near_above = self._added = np.zeros((1, 1))
        if jumps is not None:
            self.drift = self.drift - jumps.compensator
            self._covariance += jumps.small_covariance
            self.near_below, self.near_above = jumps.below, jumps.above
            if settings.theta is None:
                self._added = jumps.added_variance
            if settings.eps is None:
                self.k_gradient = jumps.small_gradient
            else:  # the paper's truncated equation, whose z sees the small jumps
                for i in range(min(self.sigma.shape[:2])):
                    own = self.sigma[i, i]
                    own[:] = np.copysign(np.sqrt(own**2 + jumps.small_covariance[i, i]), own)
        self.variance = np.empty(0)
        self.wide: Entries | None = None
        self.has_added_viscosity = False

    def stabilise(self, slopes: SlopeRange) -> None:
        """Choose the stencil and the viscosity."""
        mesh, theta = self._mesh, self._settings.theta
        needed = self._needed_variance(slopes)
        viscosity_per_theta = 2 * mesh.h_below * mesh.h_above / self._settings.dt
        extra = (theta or 0) * viscosity_per_theta - self._added
        if mesh.dimension == 1 and self._settings.k is None:
            variance = self._covariance[0] + extra
        else:
            variance, arms = split_covariance(
                mesh, self._covariance, needed - extra, self._settings.k
            )
            variance = variance + extra
            self.wide = interpolate_arms(mesh, arms)
        self.variance = variance
        lacking = self._lacking(needed)
        self.has_added_viscosity = bool(lacking.any())
        if theta is not None and self.has_added_viscosity:
            shortfall = (lacking / viscosity_per_theta).max(axis=0)
            place = format_place(x=mesh.points[:, shortfall.argmax()], **self._case)
            raise InputError(
                f"theta = {theta:g} is too small to keep the scheme monotone at {place}. "
                f"Give theta >= {_round_up(theta + shortfall.max())}, or leave theta out to get "
                "the least viscosity that each node needs."
            )
        self.variance = np.maximum(variance, needed)

    def is_monotone_for(self, slopes: SlopeRange) -> bool:
        return not self._lacking(self._needed_variance(slopes)).any()

    def neighbour_weights(self, extra_drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh, drift = self._mesh, self.drift + extra_drift
        below = (self.variance / mesh.h_below - drift) / mesh.span + self.near_below
        above = (self.variance / mesh.h_above + drift) / mesh.span + self.near_above
        # Where the viscosity is just enough, round-off could leave -1e-17.
        return np.maximum(below, 0) * mesh.free, np.maximum(above, 0) * mesh.free

    def _lacking(self, needed: np.ndarray) -> np.ndarray:
        short = needed - self.variance
        return short * (short > 1e-7 * np.abs(needed)) * self._mesh.free

    def _needed_variance(self, slopes: SlopeRange) -> np.ndarray:
        mesh = self._mesh
        low = high = self.drift
        if slopes.z_low.size:
            ends = self.sigma * slopes.z_low, self.sigma * slopes.z_high
            low, high = low + np.minimum(*ends).sum(axis=1), high + np.maximum(*ends).sum(axis=1)
        through_k = slopes.k_high * self.k_gradient
        low, high = low + np.minimum(through_k, 0), high + np.maximum(through_k, 0)
        if self._settings.theta is None:  # the paper's condition on theta does not count the jumps
            high, low = high - self.near_below * mesh.span, low + self.near_above * mesh.span
        return np.maximum(mesh.h_below * high, -mesh.h_above * low)


def check_time_step(y_slopes: np.ndarray, dt: float, mesh: Mesh, case: dict[str, Any]) -> None:
    slope = y_slopes.max()
    if slope * dt >= 1:
        place = format_place(x=mesh.points[:, y_slopes.argmax()], **case)
        raise InputError(
            f"dt = {dt:g} is too long to keep the scheme monotone: the driver rises in "
            "y with slope "
            f"{slope:.4g} at {place}. Give dt < {1 / slope:.4g}, and well below that for accuracy."
        )


def _round_up(value: float) -> str:
    unit = 10 ** (np.floor(np.log10(value)) - 2)
    return f"{np.ceil(value / unit) * unit:.3g}"
