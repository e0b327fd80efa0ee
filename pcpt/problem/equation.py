"""A `Problem` in the one form that the solver reads: checked, and alike in every dimension."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, positive
from pcpt.levy import _Measure
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient

MAX_DIMENSION = 3
_SAMPLES = 13
_EARLY = 0.01  # of the horizon: later faults are found by the solve, with their time


@dataclass(frozen=True)
class JumpSource:
    measure: _Measure
    size: Coefficient
    weight: Coefficient | None  # None also where the driver ignores k

    def uses(self, name: str) -> bool:
        return self.size.uses(name) or (self.weight is not None and self.weight.uses(name))


class Equation:
    def __init__(self, problem: Any, jumps: Any) -> None:
        self._is_checked = False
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
        has_noise = not (np.isscalar(problem.volatility) and problem.volatility == 0)
        absent = "z" * (not has_noise) + "k" * all(source.weight is None for source in jumps)
        driver = 0 if problem.driver is None else problem.driver
        self.driver = read("driver", driver, state + "yzk", absent=absent)
        if isinstance(problem.obstacle, bool | np.bool_):
            raise InputError(
                f"obstacle is {problem.obstacle}. Give the reward for stopping, such as "
                "obstacle=payoff, or None for no stopping."
            )
        self.obstacle, exterior, self.exact = (
            None if getattr(problem, name) is None else read(name, getattr(problem, name), "tx")
            for name in ("obstacle", "exterior", "exact")
        )
        self.exterior = exterior or self.payoff.at_time_zero("exterior (by default the payoff)")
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

    @property
    def coefficients(self) -> list[Coefficient]:
        """Those that the solution depends on."""
        of_jumps = [c for source in self.sources for c in (source.size, source.weight)]
        own = [self.payoff, self.obstacle, self.exterior, self.drift, self.volatility, self.driver]
        return [c for c in own + of_jumps if c is not None]

    def jumps_use(self, name: str) -> bool:
        return any(source.uses(name) for source in self.sources)

    def operators_use(self, name: str) -> bool:
        return self.drift.uses(name) or self.volatility.uses(name) or self.jumps_use(name)

    def sample_points(self, count: int) -> np.ndarray:
        """Interior points that fill the domain evenly, shape (d, count)."""
        lo, hi = self.bounds.T[:, :, None]
        return lo + (hi - lo) * _even_shares(count)[: self.dimension]

    def check(self) -> None:
        """Call every coefficient on a few points, so that a slip shows before any work."""
        if self._is_checked:
            return
        checked = []
        for coefficient, values in self._sample_calls(
            _EARLY * self.horizon, self.sample_controls[-1], self
        ):
            # One function is often the payoff, the obstacle and the exterior.
            same = (id(coefficient.given), coefficient.kind)
            if same in checked and coefficient.arguments == ("x",):
                continue
            checked.append(same)
            # The solution may never meet these y, z, k and e, nor read the exterior inside.
            made_up = coefficient is self.exterior or set(coefficient.arguments) & set("yzke")
            whole = (coefficient.attempt if made_up else coefficient)((_SAMPLES,), **values)
            if whole is not None:
                check_pointwise(coefficient, values, whole)
        self._is_checked = True

    def sample_values(
        self, t: float, a: Any, points_of: "Equation", exterior: bool = True
    ) -> np.ndarray:
        """The coefficients on a sample of another's domain, by which problems can be told apart."""
        calls = self._sample_calls(t, a, points_of)
        calls = [call for call in calls if exterior or call[0] not in (self.exterior, self.exact)]
        found = [c.attempt((_SAMPLES,), **values) for c, values in calls]
        return np.hstack([np.nan if values is None else values.ravel() for values in found])

    def _sample_calls(
        self, t: float, a: Any, points_of: "Equation"
    ) -> list[tuple[Coefficient, dict[str, Any]]]:
        values = {"t": t, "x": points_of.sample_points(_SAMPLES), "a": a}
        ramp = (np.arange(_SAMPLES) + 1.5) / (_SAMPLES + 2)
        noises = self.noises if self.driver.uses("z") else 1
        values |= {"y": ramp, "z": np.array([ramp - 0.42] * noises), "k": ramp[::-1] - 0.42}
        local = [self.obstacle, self.exterior, self.exact, self.drift, self.volatility, self.driver]
        calls = [(self.payoff, values | {"t": 0.0}), *((c, values) for c in local if c)]
        for source in self.sources:
            marks = values | {"e": np.array([ramp - 0.45] * source.measure._dimension)}
            calls += [(c, marks) for c in (source.size, source.weight) if c]
        return calls

    def _read_source(self, jumps: Any, name: str, state: str, flat: str) -> JumpSource:
        marks = jumps.measure._dimension
        if jumps.size is None and marks != self.dimension:
            raise InputError(
                f"{name} has no size, and its marks have {marks} of the domain's "
                f"{self.dimension} dimensions. Give size=lambda e: [...]."
            )
        read = partial(Coefficient, dimension=self.dimension, flat=flat + "e" * (marks == 1))
        size = (lambda e: e) if jumps.size is None else jumps.size
        weight = None if jumps.weight is None else read(f"{name}.weight", jumps.weight, state + "e")
        return JumpSource(
            jumps.measure,
            read(f"{name}.size", size, state + "e", kind="vector"),
            weight if self.driver.uses("k") else None,
        )


@cache
def _even_shares(count: int) -> np.ndarray:
    index = np.arange(count)
    steps = [(index + 0.5) / count, (0.5 + index * 0.618034) % 1, (0.5 + index * 0.414214) % 1]
    return np.clip(steps, 0.01, 0.99)


def check_pointwise(coefficient: Coefficient, values: dict[str, Any], whole: np.ndarray) -> None:
    """A function that mixes points, as np.max(x - strike, 0) does, would fail silently.

    `whole` is its result on all of `values`.
    """
    if not set(coefficient.arguments) - set("ta"):
        return
    count = whole.shape[-1]
    for part in (slice(0, count // 2), slice(count // 2, count)):
        some = {name: v if name in "ta" else v[..., part] for name, v in values.items()}
        again, expected = coefficient.unchecked((part.stop - part.start,), **some), whole[..., part]
        if again.shape == expected.shape and (again == expected).all():
            continue
        noise = 1e-12 * np.abs(whole[np.isfinite(whole)]).max(initial=0)
        if again.shape != expected.shape or not np.allclose(again, expected, 1e-9, noise, True):
            raise InputError(
                f"{coefficient.name} at one point changes with the other points passed to it. Make "
                "it pointwise: np.maximum(u, 0) for np.max(u, 0), and axis=0 in sums and norms."
            )


def _read_domain(domain: Any) -> np.ndarray:
    try:
        bounds = np.array(domain, dtype=float, ndmin=2, order="C")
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
