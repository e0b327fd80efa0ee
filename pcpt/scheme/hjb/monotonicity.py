"""Keeps one control's scheme monotone for the slopes that the driver has at the solution.

Where a slope has no proved bound that serves, it is measured at every step. A block of steps that
met a slope beyond what the artificial diffusion allows for is taken again with more of it.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem.equation import check_pointwise
from pcpt.scheme.driver.arguments_kernel import K, Y, Z
from pcpt.scheme.driver.bounds import SlopeRange
from pcpt.scheme.driver.slopes import measure_slopes
from pcpt.scheme.hjb.operator import Operator
from pcpt.scheme.state import Resumable

_NOISE = 1e-6  # of a difference quotient
_MARGIN = 0.25  # of a measured slope, for it to change by before steps must be repeated
_MOST_NODES = 0.9  # on which a proved bound must be nearly sharp, or the slope is measured


class SlopeMonitor(Resumable):
    """What is known of one operator's driver slopes, as arrays (variable, node).

    Making it checks the driver at the start values u, and sets the artificial diffusion.

    Attributes:
        latest: the slopes at the last review. A matrix holds them, which only speeds up a solve.
        measured: for each variable, whether its slope is measured at every step.
        seen: the least and the greatest of those measurements since the last review.
        growth: the largest slope in y so far.
    """

    state_names = ("latest", "growth")

    def __init__(self, operator: Operator, u: np.ndarray, t: float) -> None:
        self.operator = operator
        driver = operator.driver
        proved = driver.proved_slopes
        arguments = operator.arguments(u)
        value = self._confirmed_value(arguments)
        self.measured = np.zeros(len(arguments), dtype=bool)
        self.seen = np.empty((2, 0, len(u)))
        self.growth = 0.0
        if driver.affine is not None:
            self.latest = driver.affine
        else:
            if driver.program is None:  # a trace cannot mix points
                check_pointwise(driver.function, driver.place(t, arguments), value)
            self.latest = self._measure(-1, arguments, value, driver.named)
            self.measured[Y] = proved.high[Y].max() * operator.settings.times.longest >= 1
            self.measured[K] = proved.low[K].min() < 0 or proved.high[K].max() == np.inf
            self.measured[Z:] = not self._proved_bounds_serve()
        present = SlopeRange(self.latest, self.latest)
        self._check_slopes(present, t)
        if not self.measured[Y]:
            self.growth = max(float(proved.high[Y].max()), 0.0)
        operator.allow(self._with_room(present))

    def note(self, u: np.ndarray, row: int) -> None:
        """Measure the slopes at a step's solution."""
        if variables := np.flatnonzero(self.measured).tolist():
            arguments = self.operator.arguments(u, row)
            value = self.operator.driver.attempt(row, arguments)
            slopes = self._measure(row, arguments, value, variables)
            np.minimum(self.seen[0], slopes, out=self.seen[0])
            np.maximum(self.seen[1], slopes, out=self.seen[1])

    def was_monotone(self, t: float) -> bool:
        """Whether all off-diagonal weights stayed non-negative for the slopes that were seen."""
        if not self.measured.any():
            return True
        self._check_slopes(self._seen_or(0.0), t)
        if not self.measured[K:].any():
            return True
        return self.operator.stencils.is_monotone_for(self._seen_or(self._allowed))

    def add_artificial_diffusion(self) -> None:
        """Make the operator monotone for the slopes that were seen, with room to spare."""
        self.operator.allow(self._allowed.including(self._with_room(self._seen_or(0.0))))

    def follow(self, u: np.ndarray) -> bool:
        """Check the traced driver at u, update the slopes, and say whether they changed."""
        operator = self.operator
        arguments = operator.arguments(u)
        value = self._confirmed_value(arguments)
        if operator.driver.affine is not None:
            return False
        latest = self._measure(-1, arguments, value, operator.driver.named)
        changes = np.abs(latest - self.latest).max(axis=1)
        # A sparse matrix is dear to factor, so it waits for a change that slows the iteration.
        is_cheap = operator.mesh.dimension == 1
        if changes[Y] * operator.settings.dt > 0.2 or (is_cheap and changes.max() > 1e-7):
            self.latest = latest
        if self.measured[K:].any():
            allowed = self._with_room(SlopeRange(latest, latest))
            if operator.local.lacking.any() or not operator.stencils.is_monotone_for(allowed):
                self.latest = latest
                operator.allow(allowed)
        return self.latest is latest

    def save(self, prefix: str = "") -> dict[str, np.ndarray]:
        return super().save(prefix) | {prefix + "allowed": np.array(self._allowed)}

    def restore(self, saved: Mapping[str, np.ndarray], prefix: str = "") -> None:
        super().restore(saved, prefix)
        self.operator.allow(SlopeRange(*saved[prefix + "allowed"]))

    @property
    def _allowed(self) -> SlopeRange:
        assert self.operator.allowed is not None
        return self.operator.allowed

    def _seen_or(self, others: SlopeRange | float) -> SlopeRange:
        return SlopeRange(*np.where(self.measured[:, None], self.seen, others))

    def _measure(
        self, row: int, arguments: np.ndarray, value: np.ndarray, variables: list[int]
    ) -> np.ndarray:
        driver = partial(self.operator.driver.attempt, row)
        return measure_slopes(driver, arguments, value, variables)

    def _confirmed_value(self, arguments: np.ndarray) -> np.ndarray:
        driver = self.operator.driver
        value = driver(-1, arguments)
        driver.confirm(arguments, value)
        if driver.program is None or driver.affine is not None:
            return value
        return driver.attempt(-1, arguments)

    def _proved_bounds_serve(self) -> bool:
        """They do unless a steep piece, which the solution hardly meets, sets the diffusion."""
        proved = self.operator.driver.proved_slopes
        local = self.operator.local
        if len(self.latest) == Z or not np.isfinite(proved.size[Z:]).all():
            return len(self.latest) == Z
        only_z = (np.arange(len(self.latest)) >= Z)[:, None]
        most = local.needed_variance(SlopeRange(*np.where(only_z, proved, 0)))
        size = np.abs(self.latest) * only_z
        at_hand = local.diffusion + (self.operator.settings.theta or 0) * local.variance_per_theta
        least = np.maximum(local.needed_variance(SlopeRange(-size, size)), at_hand)
        return bool((most <= 2 * least).all(axis=0).mean() >= _MOST_NODES)

    def _with_room(self, seen: SlopeRange) -> SlopeRange:
        """Give the measured slopes room to change and to move by a cell. Others keep the proof."""
        mesh = self.operator.mesh
        proved = self.operator.driver.proved_slopes
        if not self.measured[K:].any():
            return proved
        low, high = seen
        # With a given theta, room to spare could be refused as too little theta.
        if self.operator.settings.theta is None:
            for below, above in zip(mesh.below, mesh.above, strict=True):
                low = np.minimum(low, np.minimum(low[:, below], low[:, above]))
                high = np.maximum(high, np.maximum(high[:, below], high[:, above]))
            low = low - _MARGIN * np.abs(low)
            high = high + _MARGIN * np.abs(high)
        room = np.clip([low, high], proved.low, proved.high)
        return SlopeRange(*np.where(self.measured[:, None], room, proved))

    def _check_slopes(self, seen: SlopeRange, t: float) -> None:
        """Refuse the slopes that no artificial diffusion can make up for, and note the growth."""
        settings = self.operator.settings
        rise = float(seen.high[Y].max())
        fall = float(seen.low[K].min())
        if rise * settings.times.longest >= 1 and not settings.is_stationary:
            bound = 1 / rise / (2 if settings.times.is_graded else 1)
            raise InputError(
                f"dt = {settings.dt:g} is too long to keep the scheme monotone: the driver rises "
                f"in y with slope {rise:.4g} at "
                f"{self.operator.place(int(seen.high[Y].argmax()), t)}. "
                f"Give dt < {bound:.4g}, and well below that for accuracy."
            )
        if fall < -_NOISE:
            raise InputError(
                f"driver decreases in k (slope {fall:.3g} at "
                f"{self.operator.place(int(seen.low[K].argmin()), t)}), so the equation may have "
                "no comparison principle. Make it non-decreasing in k: lower the measure to the "
                "least intensity that you allow, and let the driver add to it."
            )
        self.growth = max(self.growth, rise)
