"""A `Problem` in the one form that the solver reads: checked, and alike in every dimension."""

import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pcpt._errors import InputError, positive
from pcpt.levy import _Measure
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient

MAX_DIMENSION = 3
_SAMPLES = 13
_EARLY = 0.01  # of the horizon: later faults are found by the solve, with their time


@dataclass(frozen=True)
class Source:
    measure: _Measure
    size: Coefficient
    weight: Coefficient | None  # None also where the driver ignores k

    def uses(self, name: str) -> bool:
        return self.size.uses(name) or (self.weight is not None and self.weight.uses(name))


class Equation:
    def __init__(self, problem: Any, jumps: Any) -> None:
        self.horizon = positive("horizon", problem.horizon)
        self.bounds = _read_domain(problem.domain)
        self.dimension = d = len(self.bounds)
        self.reflecting = _read_reflecting(problem.reflecting, d)
        self.controls = problem.controls
        self.sample_controls = control_sets.representatives(problem.controls)
        if problem.sense not in ("max", "min"):
            raise InputError(f"sense is {problem.sense!r}. Give 'max' or 'min'.")
        self.maximise = problem.sense == "max"

        flat = "xz" if np.ndim(problem.domain) == 1 else ""
        state = "tx" if problem.controls is None else "txa"
        read = partial(Coefficient, dimension=d, flat=flat)
        self.payoff = read("payoff", problem.payoff, "tx")
        self.drift = read("drift", problem.drift, state, kind="vector")
        self.volatility = read("volatility", problem.volatility, state, kind="matrix")
        self.driver = read("driver", 0 if problem.driver is None else problem.driver, state + "yzk")
        self.obstacle, exterior, self.exact = (
            None if getattr(problem, name) is None else read(name, getattr(problem, name), "tx")
            for name in ("obstacle", "exterior", "exact")
        )
        self.exterior = exterior or _as_exterior(self.payoff)
        self.sources = [
            self._read_source(source, f"jumps[{i}]" if len(jumps) > 1 else "jumps", state, flat)
            for i, source in enumerate(jumps)
        ]
        if self.driver.uses("k") and jumps and all(s.weight is None for s in self.sources):
            raise InputError(
                "driver names k, but no source of jumps has a weight. "
                "Give pcpt.Jumps(..., weight=lambda e: ...), or drop k from the driver."
            )

    @cached_property
    def noises(self) -> int:
        """The number of Brownian motions."""
        place = {
            "t": _EARLY * self.horizon,
            "x": self.sample_points(_SAMPLES),
            "a": self.sample_controls[-1],
        }
        return self.volatility((_SAMPLES,), **place).shape[1]

    def jumps_use(self, name: str) -> bool:
        return any(source.uses(name) for source in self.sources)

    def operators_use(self, name: str) -> bool:
        return self.drift.uses(name) or self.volatility.uses(name) or self.jumps_use(name)

    def sample_points(self, count: int) -> np.ndarray:
        """Interior points that fill the domain evenly, shape (d, count)."""
        index = np.arange(count)
        steps = [(index + 0.5) / count, (0.5 + index * 0.618034) % 1, (0.5 + index * 0.414214) % 1]
        lo, hi = self.bounds.T[:, :, None]
        return lo + (hi - lo) * np.clip(steps[: self.dimension], 0.01, 0.99)

    def check(self) -> None:
        """Call every coefficient on a few points, so that a slip shows before any work."""
        for coefficient, values in self._sample_calls(
            _EARLY * self.horizon, self.sample_controls[-1], self
        ):
            # The sample's y, z, k and e are arbitrary, and may lie where a function is undefined.
            _check_pointwise(
                coefficient, values, finite=not set(coefficient.arguments) & set("yzke")
            )

    def sample_values(self, t: float, a: Any, points_of: "Equation | None" = None) -> np.ndarray:
        """All coefficients on a sample, by which problems can be told apart."""
        calls = self._sample_calls(t, a, points_of or self)
        return np.hstack([c.unchecked((_SAMPLES,), **values).ravel() for c, values in calls])

    def _sample_calls(
        self, t: float, a: Any, points_of: "Equation"
    ) -> list[tuple[Coefficient, dict[str, Any]]]:
        values = {"t": t, "x": points_of.sample_points(_SAMPLES), "a": a}
        ramp = np.linspace(0.1, 0.9, _SAMPLES)
        values |= {"y": ramp, "z": np.tile(ramp - 0.42, (self.noises, 1)), "k": ramp[::-1] - 0.42}
        local = [self.obstacle, self.exterior, self.exact, self.drift, self.volatility, self.driver]
        calls = [(self.payoff, values | {"t": 0.0}), *((c, values) for c in local if c)]
        for source in self.sources:
            marks = values | {"e": np.tile(ramp - 0.45, (source.measure._dimension, 1))}
            calls += [(c, marks) for c in (source.size, source.weight) if c]
        return calls

    def _read_source(self, jumps: Any, name: str, state: str, flat: str) -> Source:
        marks = jumps.measure._dimension
        if jumps.size is None and marks != self.dimension:
            raise InputError(
                f"{name} has no size, and its marks have {marks} of the domain's "
                f"{self.dimension} dimensions. Give size=lambda e: [...]."
            )
        read = partial(Coefficient, dimension=self.dimension, flat=flat + "e" * (marks == 1))
        size = (lambda e: e) if jumps.size is None else jumps.size
        weight = None if jumps.weight is None else read(f"{name}.weight", jumps.weight, state + "e")
        return Source(
            jumps.measure,
            read(f"{name}.size", size, state + "e", kind="vector"),
            weight if self.driver.uses("k") else None,
        )


def _as_exterior(payoff: Coefficient) -> Coefficient:
    def at_time_zero(x: np.ndarray) -> Any:
        return payoff.call({"t": 0.0, "x": x})

    return Coefficient("exterior (by default the payoff)", at_time_zero, "x")


def _check_pointwise(coefficient: Coefficient, values: dict, *, finite: bool) -> None:
    """A function that mixes points, as np.max(x - strike, 0) does, would fail silently."""
    whole = (coefficient if finite else coefficient.unchecked)((_SAMPLES,), **_copies(values))
    if not set(coefficient.arguments) - set("ta"):
        return
    noise = 1e-12 * np.abs(whole[np.isfinite(whole)]).max(initial=0)
    for part in (slice(0, 6), slice(6, _SAMPLES)):
        some = {name: v if name in "ta" else v[..., part] for name, v in values.items()}
        again = coefficient.unchecked((part.stop - part.start,), **_copies(some))
        if not np.allclose(again, whole[..., part], 1e-9, noise, equal_nan=True):
            raise InputError(
                f"{coefficient.name} at one point changes with the other points passed to it. Make "
                "it pointwise: np.maximum(u, 0) for np.max(u, 0), and axis=0 in sums and norms."
            )


def _copies(values: dict[str, Any]) -> dict[str, Any]:
    return {name: copy.copy(value) for name, value in values.items()}


def _read_domain(domain: Any) -> np.ndarray:
    try:
        bounds = np.atleast_2d(np.array(domain, dtype=float))
    except (TypeError, ValueError):
        bounds = np.empty((0, 0))
    well_formed = bounds.shape[1:] == (2,) and 1 <= len(bounds) <= MAX_DIMENSION
    if not (well_formed and np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
        raise InputError(
            f"domain is {domain!r}. Give (lo, hi) with finite lo < hi, "
            f"or a list of up to {MAX_DIMENSION} such pairs."
        )
    return bounds


def _read_reflecting(reflecting: Any, dimension: int) -> np.ndarray:
    if reflecting is None:
        return np.zeros((dimension, 2), dtype=bool)
    try:
        sides = np.atleast_2d(np.array(reflecting))
    except ValueError:
        sides = np.empty(0)
    if sides.dtype != bool or sides.shape != (dimension, 2):
        raise InputError(
            f"reflecting is {reflecting!r}. Give a pair of booleans for each of the {dimension} "
            "axes, such as (True, False) for a lower side that reflects."
        )
    return sides
