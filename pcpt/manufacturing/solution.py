"""The chosen solution in one regime: its values anywhere, and its derivatives."""

import itertools
from dataclasses import dataclass

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.manufacturing import chebyshev
from pcpt.manufacturing.jets import TIME, Jet, as_jet
from pcpt.manufacturing.sampling import sample, space_time_box
from pcpt.problem.coefficient import Coefficient, format_place, is_same
from pcpt.problem.equation import Equation

# Automatic differentiation is trusted if it agrees with the numerical one to this relative error.
AGREEMENT = 1e-6
_POINTS_AT_ONCE = 4096


@dataclass
class Derivatives:
    """A function and its derivatives. The last axis of each array counts the points."""

    value: np.ndarray
    first: np.ndarray  # (variable, point): u_t, and then the gradient
    hessian: np.ndarray  # (d, d, point)
    error: np.ndarray  # of the second derivatives, with the sides of the domain as units

    @property
    def gradient(self) -> np.ndarray:
        return self.first[1:]


class Solution:
    """The user's u in one regime.

    `points` always has the shape (1 + d, point), with the time in its first row. Where `t` and `x`
    come apart, `t` is a column of times that apply to all of x, or a row with a time for each.

    Attributes:
        box: the ends (2, 1 + d) of the time interval and the domain.
        size: the magnitude of u.
        is_automatic: whether derivatives come from jets, and not from Chebyshev interpolation.
    """

    def __init__(self, u: object, equation: Equation) -> None:
        self.equation = equation
        self.function = Coefficient(
            "u",
            u,
            "tx",
            dimension=equation.dimension,
            flat=equation.payoff.flat,
            held={"regime": equation.regime} if equation.has_regimes else None,
        )
        if equation.is_stationary and self.function.uses("t"):
            raise InputError(
                "u names t, but the horizon is inf, so nothing may depend on time. "
                "Drop t, or give a finite horizon."
            )
        self.box = space_time_box(equation)
        self.lengths = self.box[1] - self.box[0]
        points = sample(self.box, 64)
        self.size = float(np.abs(self.finite_values(points)).max())
        self.is_automatic = self._jets_agree(points)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return u at the points, finite or not."""
        return self.function.at_own_times(points[TIME], {"x": points[1:]})

    def finite_values(
        self, points: np.ndarray, remedy: str = "Make it finite on the whole domain."
    ) -> np.ndarray:
        """Return u at the points, and raise with the remedy where it is not finite."""
        values = self.values(points)
        if not np.isfinite(values).all():
            worst = np.argmin(np.isfinite(values))
            raise InputError(f"u is {values[worst]} at {self.place(points[:, worst])}. {remedy}")
        return values

    def mirrored(self, x: np.ndarray) -> np.ndarray:
        """Return where the state ends up if a move to x is reflected, or wraps round an axis."""
        rows = list(x)
        for axis, (lower, upper) in enumerate(self.equation.sides.closed):
            lo, hi = self.equation.bounds[axis]
            if self.equation.sides.periodic[axis]:
                rows[axis] = lo + (x[axis] - lo) % (hi - lo)
            elif lower and upper:
                rows[axis] = hi - np.abs((x[axis] - lo) % (2 * (hi - lo)) - (hi - lo))
            elif lower:
                rows[axis] = np.maximum(x[axis], 2 * lo - x[axis])
            elif upper:
                rows[axis] = np.minimum(x[axis], 2 * hi - x[axis])
        return np.array(rows)

    def place(self, point: np.ndarray) -> str:
        """Describe one point for a message."""
        t = None if self.equation.is_stationary else point[TIME]
        return format_place(t=t, x=point[1:]) + self.function.in_regime

    def not_smooth(self, fault: str, point: np.ndarray) -> InputError:
        """Return the error for a fault at or near one point."""
        return InputError(
            f"u {fault} near {self.place(point)}, so no source term can make it the solution. "
            "Choose a u with a bounded time derivative and two bounded space derivatives on the "
            "whole domain, with its sides and t = 0."
        )

    def derivatives(self, t: np.ndarray, x: np.ndarray) -> Derivatives:
        """Return the derivatives at the points that `as_points` lists."""
        if not self.is_automatic:
            return self._resolved(as_points(t, x))
        result = self._automatic(t, x)
        is_finite = np.isfinite(result.first).all(axis=0)
        is_finite &= np.isfinite(result.hessian).all(axis=(0, 1))
        if not is_finite.all():
            # A smooth u may have singular parts, as cos(sqrt(x)) and sin(x) / x have at 0.
            patch = self._resolved(as_points(t, x)[:, ~is_finite])
            for name, entries in vars(patch).items():
                getattr(result, name)[..., ~is_finite] = entries
        return result

    def derivatives_at(self, points: np.ndarray) -> Derivatives:
        """Return the derivatives at points that have a time each."""
        return self.derivatives(points[:1], points[1:])

    def roughness(self, derivatives: Derivatives) -> np.ndarray:
        """Return the largest of |u_t| and the entries of |D²u|, in units of the box's sides."""
        areas = np.outer(self.lengths[1:], self.lengths[1:])[..., None]
        curvature = np.abs(areas * derivatives.hessian).max(axis=(0, 1))
        return np.maximum(curvature, self.lengths[TIME] * np.abs(derivatives.first[TIME]))

    @np.errstate(all="ignore")
    def _jets_agree(self, points: np.ndarray) -> bool:
        """Return whether u takes jets, and treats them as it treats arrays."""
        try:
            automatic = self._automatic(points[:1], points[1:])
        except Exception:  # u uses something without a rule, which may fail in any way
            return False
        numerical = self._numerical(points)
        difference = Derivatives(
            *(entries - getattr(numerical, name) for name, entries in vars(automatic).items())
        )
        roughness = self.roughness(automatic)
        scale = self.size + roughness[np.isfinite(roughness)].max(initial=0)
        is_off = self.roughness(difference) > AGREEMENT * scale + 1e4 * numerical.error
        return is_same(automatic.value, numerical.value) and not is_off.any()

    def _automatic(self, t: np.ndarray, x: np.ndarray) -> Derivatives:
        d = len(x)
        coordinates = np.empty(d, dtype=object)
        for axis in range(d):
            coordinates[axis] = Jet(x[axis], {(1 + axis,): self.lengths[1 + axis]})
        time = Jet(t, {(TIME,): self.lengths[TIME]})
        returned = self.function.call({"t": time, "x": coordinates})
        if isinstance(returned, np.ndarray) and returned.dtype == object:
            returned = returned.item()
        jet = as_jet(returned)
        shape = (len(t), x.shape[1])
        value = np.broadcast_to(jet.value, shape).flatten()
        first = np.zeros((1 + d, *shape))
        hessian = np.zeros((d, d, *shape))
        for key, scaled in jet.partials.items():
            entry = scaled / self.lengths[list(key)].prod()
            if len(key) == 1:
                first[key] = entry
            else:
                hessian[key[0] - 1, key[1] - 1] = hessian[key[1] - 1, key[0] - 1] = entry
        error = np.zeros(len(value))
        return Derivatives(value, first.reshape(1 + d, -1), hessian.reshape(d, d, -1), error)

    def _resolved(self, points: np.ndarray) -> Derivatives:
        """Differentiate numerically, and raise where that fails."""
        self.finite_values(points)
        parts = [
            self._numerical(points[:, start : start + _POINTS_AT_ONCE])
            for start in range(0, points.shape[1], _POINTS_AT_ONCE)
        ]
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        result = Derivatives(*(np.concatenate(field, axis=-1) for field in fields))
        if not np.isfinite(result.error).all():
            raise self.not_smooth("is not smooth", points[:, np.argmax(result.error)])
        return result

    @np.errstate(all="ignore")
    def _numerical(self, points: np.ndarray) -> Derivatives:
        variables, count = points.shape
        lo, hi = self.box[:, :, None]
        box = np.array([np.minimum(lo, points), np.maximum(hi, points)])
        # Lines that head for the middle have room for a window, even from a corner.
        inward = np.where(points < (lo + hi) / 2, 1, -1) * self.lengths[:, None]
        first = np.zeros((variables, count))
        second = np.zeros((variables, variables, count))
        error = np.zeros(count)

        def along(*axes: int) -> np.ndarray:
            direction = inward * np.isin(np.arange(variables), axes)[:, None]
            result = chebyshev.differentiate(self.values, points, direction, box, self.size)
            np.maximum(error, result[2], out=error)
            return result[:2]

        for i in range(0 if self.function.uses("t") else 1, variables):
            slope, second[i, i] = along(i)
            first[i] = slope / inward[i]
        for i, j in itertools.combinations(range(1, variables), 2):
            second[i, j] = second[j, i] = (along(i, j)[1] - second[i, i] - second[j, j]) / 2
        hessian = (second / (inward[:, None] * inward))[1:, 1:]
        return Derivatives(self.values(points), first, hessian, error)


def as_points(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the points (1 + d, point) for a column or a row of times, time by time."""
    return np.array(np.broadcast_arrays(t, *x)).reshape(1 + len(x), -1)
