"""How steep the driver is in y, z and k: measured, so that users need not say."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pcpt._errors import InputError
from pcpt.problem.coefficient import Coefficient, format_place

_FEW_NODES = 64
_NOISE = 1e-6  # of a difference quotient, relative to the largest slope


class Slopes(NamedTuple):
    y: np.ndarray
    z: np.ndarray  # (noises, N)
    k: np.ndarray


class SlopeRange(NamedTuple):
    z_low: np.ndarray
    z_high: np.ndarray
    k_high: np.ndarray

    @staticmethod
    def of(slopes: Slopes) -> "SlopeRange":
        return SlopeRange(slopes.z, slopes.z, slopes.k)

    def including(self, other: "SlopeRange") -> "SlopeRange":
        return SlopeRange(
            np.fmin(self.z_low, other.z_low),
            np.fmax(self.z_high, other.z_high),
            np.fmax(self.k_high, other.k_high),
        )


class DriverProbe:
    """A state is an array (2 + noises, N) that stacks y, k and z."""

    def __init__(
        self, function: Coefficient, x: np.ndarray, a: Any, noises: int, uses_k: bool
    ) -> None:
        self._function, self._x, self._a, self._noises = function, x, a, noises
        self._varied = [0] * function.uses("y") + [1] * uses_k + list(range(2, 2 + noises))

    def check_finite(self, t: float, state: np.ndarray) -> None:
        self._function(state.shape[1:], **self._arguments(t, self._x, state))

    def at(self, t: float, state: np.ndarray) -> Slopes:
        """At a state of the solution, where the driver must be finite and must not fall in k."""
        slopes = self._quotients(t, self._x, state, undefined=np.nan)
        if np.isnan(slopes).any():
            self.check_finite(t, state)
            slopes = np.nan_to_num(slopes)
        self._check_rises_in_k(t, self._x, state, slopes)
        return Slopes(slopes[0], slopes[2:], np.maximum(slopes[1], 0))

    def around(self, t: float, state: np.ndarray) -> SlopeRange:
        """With room for z and k to shrink or grow by half."""
        factors = np.ones((len(state), 1))
        found = []
        for factors[1:] in (0.5, 1.0, 1.5):
            slopes = self._quotients(t, self._x, state * factors)
            found.append(SlopeRange(slopes[2:], slopes[2:], np.maximum(slopes[1], 0)))
        return found[0].including(found[1]).including(found[2])

    def everywhere(self, times: np.ndarray) -> SlopeRange | None:
        """Bounds for all states, or None if the slopes in z and k keep growing with the state."""
        nodes = self._x.shape[1]
        times = times if self._function.uses("t") else times[:1]
        few = np.unique((np.arange(_FEW_NODES) * 0.618034 % 1 * nodes).astype(int))
        bounds = self._bounds(times, self._x[:, few if self._function.uses("x") else few[:1]])
        if bounds is None:
            return None
        # Mostly x enters a source term alone, and then a few nodes speak for all.
        if np.ptp(bounds, axis=-1).max() <= _NOISE * np.abs(bounds).max():
            bounds = np.array([bounds[0].min(axis=-1), bounds[1].max(axis=-1)])[..., None]
        elif (bounds := self._bounds(times, self._x)) is None:
            return None
        low, high = np.broadcast_to(bounds, (2, 2 + self._noises, nodes))
        return SlopeRange(low[2:], high[2:], np.maximum(high[1], 0))

    def _bounds(self, times: np.ndarray, x: np.ndarray) -> np.ndarray | None:
        """The least and the greatest slopes, shape (2, variable, node)."""
        nodes, variables = x.shape[1], 2 + self._noises
        per_call, falling = max(2**15 // nodes, 1), None
        low, high = np.full((2, variables, nodes), np.inf), np.full((2, variables, nodes), -np.inf)
        for kind, states in enumerate(_trial_states(variables)):
            for t, start in itertools.product(times, range(0, len(states), per_call)):
                batch = states[start : start + per_call]
                tiled, state = np.tile(x, len(batch)), np.repeat(batch.T, nodes, axis=1)
                slopes = self._quotients(t, tiled, state, skip_y=True, undefined=np.nan)
                if falling is None and self._falls_in_k(slopes).any():
                    falling = (t, tiled, state, slopes)
                slopes = slopes.reshape(variables, len(batch), nodes)
                low[kind] = np.fmin(low[kind], np.fmin.reduce(slopes, axis=1))
                high[kind] = np.fmax(high[kind], np.fmax.reduce(slopes, axis=1))
        moderate, extreme = np.maximum(np.abs(low), np.abs(high))
        if not (np.isfinite(moderate).all() and (extreme <= 1.5 * moderate + _NOISE).all()):
            return None
        if falling is not None:
            self._check_rises_in_k(*falling)
        return np.array([low.min(axis=0), high.max(axis=0)])

    def _arguments(self, t: float, x: np.ndarray, state: np.ndarray) -> dict[str, Any]:
        y, k, z = state[0].copy(), state[1].copy(), state[2:].copy()
        return {"t": float(t), "x": x, "a": self._a, "y": y, "k": k, "z": z}

    def _quotients(
        self, t: float, x: np.ndarray, state: np.ndarray, skip_y: bool = False, undefined: float = 0
    ) -> np.ndarray:
        shape = state.shape[1:]
        value = self._function.unchecked(shape, **self._arguments(t, x, state))
        slopes = np.zeros(state.shape)
        with np.errstate(all="ignore"):
            # A step this long keeps round-off out; a secant never overstates a slope.
            floor = 1e-2 * np.fmax(np.abs(state).max(axis=0), np.abs(value))
            for variable in self._varied[skip_y and self._function.uses("y") :]:
                moved = state.copy()
                moved[variable] += 1e-5 * np.maximum(np.abs(state[variable]), floor) + 1e-9
                change = self._function.unchecked(shape, **self._arguments(t, x, moved)) - value
                slopes[variable] = change / (moved[variable] - state[variable])
        return np.where(np.isfinite(slopes), slopes, undefined)

    @staticmethod
    def _falls_in_k(slopes: np.ndarray) -> np.ndarray:
        return slopes[1] < -_NOISE

    def _check_rises_in_k(
        self, t: float, x: np.ndarray, state: np.ndarray, slopes: np.ndarray
    ) -> None:
        falling = self._falls_in_k(slopes)
        if falling.any():
            node = falling.argmax()
            place = format_place(t=t, x=x[:, node], y=state[0, node], k=state[1, node])
            raise InputError(
                f"driver decreases in k (slope {slopes[1, node]:.3g} at {place}), so the equation "
                "may have no comparison principle. Make it non-decreasing in k: lower the measure "
                "to the least intensity that you allow, and let the driver add to it."
            )


def _trial_states(variables: int) -> tuple[np.ndarray, np.ndarray]:
    """States in many directions: of moderate size, then huge or lopsided."""
    axes = np.vstack([np.eye(variables), -np.eye(variables)])
    mixed = np.sin(np.outer(np.arange(1, 9), np.arange(2, variables + 2) ** 1.5) ** 2)
    mixed = np.sign(mixed) * (0.3 + 0.7 * np.abs(mixed))
    directions = np.vstack([mixed, -mixed])
    sizes = np.resize([1e-2, 1.0, 1e2, 1e-1], (len(directions), 1))
    moderate = np.vstack([directions * sizes, -directions * sizes, 1e3 * directions[::2]])
    lopsided = axes + 1e-3 * directions[: len(axes)]
    return moderate, np.vstack([1e7 * directions[::2], 1e7 * lopsided, lopsided])
