"""A `Problem` in the one form that the solver reads: checked, and alike in every dimension."""

import copy
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, positive, whole
from pcpt.levy import _Measure
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import Pairs
from pcpt.problem.events import Calendar
from pcpt.problem.feedback import Feedback, FeedbackCoefficient
from pcpt.problem.impulses import read_impulses
from pcpt.problem.memo import remembered, remembering
from pcpt.problem.regimes import Generator, rates_from
from pcpt.problem.time_scale import time_scale

MAX_DIMENSION = 3
_SAMPLES = 13
_MOST_PROBED = 16  # controls of a list
_EARLY = 0.01  # of the horizon: later faults are found by the solve, with their time


@dataclass(frozen=True)
class JumpSource:
    measure: _Measure
    size: Coefficient
    weight: Coefficient | None  # None also where the driver ignores k

    def uses(self, name: str) -> bool:
        return self.size.uses(name) or (self.weight is not None and self.weight.uses(name))


class Equation:
    """Of one regime. That of regime 0 stands for the problem, and `layers` lists all of them.

    In a game, a control is a pair of both players' choices.
    """

    def __init__(self, problem: Any, jumps: Any, first: "Equation | None" = None) -> None:
        self._problem_horizon = _read_horizon(problem.horizon)
        self.is_stationary = self._problem_horizon == np.inf
        self.layers: list[Equation] = first.layers if first else []
        self.regime, self.has_regimes = len(self.layers), problem.regimes is not None
        self.layers.append(self)
        self.bounds = _read_domain(problem.domain)
        self.dimension = d = len(self.bounds)
        self.reflecting = _read_reflecting(problem.reflecting, d)
        self.is_game = problem.opponent is not None
        self.controls = (
            Pairs(problem.controls, problem.opponent) if self.is_game else problem.controls
        )
        self.sample_controls = control_sets.representatives(self.controls)
        if problem.sense not in ("max", "min"):
            raise InputError(f"sense is {problem.sense!r}. Give 'max' or 'min'.")
        self.maximise = problem.sense == "max"

        flat = "xz" if np.ndim(problem.domain) == 1 else ""
        held = {"regime": self.regime} if self.has_regimes else None
        read = partial(Coefficient, dimension=d, flat=flat, held=held)
        state = "tx" if problem.controls is None else "txa"
        split = self.controls.split if self.is_game else None
        one_control = self.sample_controls[0]
        players = split(one_control) if split else {"a": one_control}
        control_axes = {name: np.ndim(control) for name, control in players.items()}
        controlled = partial(read, split=split, control_axes=control_axes)
        self.payoff = read("payoff", problem.payoff, "tx")
        self.drift = controlled("drift", problem.drift, state, kind="vector")
        self.volatility = controlled("volatility", problem.volatility, state, kind="matrix")
        has_noise = not (np.isscalar(problem.volatility) and problem.volatility == 0)
        absent = "z" * (not has_noise) + "k" * all(source.weight is None for source in jumps)
        driver = 0 if problem.driver is None else problem.driver
        self.driver = controlled("driver", driver, state + "yzk", absent=absent)
        self.obstacle = _read_limit(read, "obstacle", problem.obstacle, -np.inf)
        self.ceiling = _read_limit(read, "ceiling", problem.ceiling, np.inf)
        exterior, self.exact = (
            None if getattr(problem, name) is None else read(name, getattr(problem, name), "tx")
            for name in ("exterior", "exact")
        )
        self.exterior = exterior or self.payoff.at_time_zero("exterior (by default the payoff)")
        self.sources = [
            self._read_source(
                source, f"jumps[{i}]" if len(jumps) > 1 else "jumps", state, controlled
            )
            for i, source in enumerate(jumps)
        ]
        if self.driver.uses("k") and jumps and all(s.weight is None for s in self.sources):
            raise InputError(
                "driver names k, but no source of jumps has a weight. "
                "Give pcpt.Jumps(..., weight=lambda e: ...), or drop k from the driver."
            )
        self.calendar = Calendar(
            problem.events, self._problem_horizon, partial(read, allowed="txu")
        )
        worst = -np.inf if self.maximise else np.inf
        self.impulses = read_impulses(problem.impulses, partial(read, allowed="txa"), worst)
        self.generator: Generator | None = None
        if self.has_regimes:
            t, a = min(self._problem_horizon, 1.0), self.sample_controls[-1]
            place = {"t": t, "x": self.sample_points(_SAMPLES), "a": a}
            self.generator = Generator(problem.regimes, partial(controlled, allowed=state), place)
        self.rates = self.generator.coefficient if self.generator else None
        self.feedback: Feedback | None = None
        self.admissible: Coefficient | None = None
        if problem.admissible is not None:
            self._restrict(controlled("admissible", problem.admissible, state))
        if self.is_stationary:
            self._refuse_time()
        while first is None and self.generator and len(self.layers) < self.generator.count:
            Equation(problem, jumps, self)

    @property
    def horizon(self) -> float:
        """For a stationary problem, a time that is long enough to show what matters."""
        if not self.is_stationary:
            return self._problem_horizon
        return remembered(time_scale, self.layers)

    @property
    def noises(self) -> int:
        """The number of Brownian motions."""
        return remembered(Equation._count_noises, self)

    def _count_noises(self) -> int:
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
        own += [self.ceiling, self.admissible, self.rates]
        return [c for c in own + of_jumps if c is not None]

    @property
    def of_actions(self) -> list[Coefficient]:
        """The functions of the impulses and the events, which have arguments of their own."""
        return [*(self.impulses[1:] if self.impulses else ()), *self.calendar.functions]

    def under(self, feedback: Feedback) -> "Equation":
        """The same equation with a feedback control in place of `a`."""
        other = copy.copy(self)
        other.feedback = feedback
        for name in ("drift", "volatility", "driver", "rates"):
            if (coefficient := getattr(self, name)) and coefficient.uses("a"):
                setattr(other, name, FeedbackCoefficient(coefficient, feedback))
        return other

    def switching_rates(self, times: np.ndarray, x: np.ndarray, a: Any) -> np.ndarray:
        """The rates (time or 1, regime, point) from this regime to each other one."""
        assert self.rates is not None
        return rates_from(self.regime, self.rates, times, x, a)

    def read_regime(self, given: Any) -> int:
        if (regime := whole("regime", given, 0)) >= len(self.layers):
            has = f"regimes 0 to {len(self.layers) - 1}" if self.has_regimes else "no regimes"
            raise InputError(f"regime is {given}, but the problem has {has}. Give one that it has.")
        return regime

    def jumps_use(self, name: str) -> bool:
        return any(source.uses(name) for source in self.sources)

    def generator_uses(self, name: str) -> bool:
        return self.rates is not None and self.rates.uses(name)

    def operators_use(self, name: str) -> bool:
        return self.drift.uses(name) or self.volatility.uses(name) or self.jumps_use(name)

    def sample_points(self, count: int) -> np.ndarray:
        """Interior points that fill the domain evenly, shape (d, count)."""
        lo, hi = self.bounds.T[:, :, None]
        return lo + (hi - lo) * _even_shares(count)[: self.dimension]

    @property
    def probed_controls(self) -> np.ndarray:
        """Those at which functions are searched for steps: all of a short list, or else samples."""
        is_listed = not control_sets.is_continuous(self.controls)
        if is_listed and control_sets.count(self.controls, 2) <= _MOST_PROBED:
            return control_sets.discretise(self.controls, 2)
        return self.sample_controls

    @property
    def couples_players(self) -> bool:
        """Whether what one player of a game may do depends on the other's choice."""
        return bool(self.admissible and {"a", "opponent"} <= set(self.admissible.parameters))

    def check(self) -> None:
        """Call every coefficient on a few points, so that a slip shows before any work."""
        with remembering():
            for layer in self.layers:
                remembered(Equation._check, layer)

    def _check(self) -> None:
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
        if not (self.generator or self.impulses or self.calendar.functions):
            return
        place: dict[str, Any] = {"t": _EARLY * self.horizon, "x": self.sample_points(_SAMPLES)}
        if self.generator:
            self.switching_rates(np.array([place["t"]]), place["x"], self.sample_controls[-1])
        for coefficient in self.of_actions:
            choices = control_sets.representatives(self.impulses and self.impulses.choices)
            values = place | {"a": choices[-1], "u": partial(_any_solution, coefficient.flat)}
            values["t"] = self.horizon
            check_pointwise(coefficient, values, coefficient.unchecked((_SAMPLES,), **values))

    def sample_values(
        self, t: float, a: Any, points_of: "Equation", exterior: bool = True
    ) -> np.ndarray:
        """The coefficients on a sample of another's domain, by which problems can be told apart."""
        calls = [
            call
            for layer in self.layers
            for call in layer._sample_calls(t, a, points_of)
            if exterior or call[0] not in (layer.exterior, layer.exact)
        ]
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
        local += [self.ceiling, self.admissible, self.rates]
        calls = [(self.payoff, values | {"t": 0.0}), *((c, values) for c in local if c)]
        for source in self.sources:
            marks = values | {"e": np.array([ramp - 0.45] * source.measure._dimension)}
            calls += [(c, marks) for c in (source.size, source.weight) if c]
        return calls

    def _restrict(self, admissible: Coefficient) -> None:
        if self.controls is None:
            raise InputError(
                "admissible is given, but the problem has no controls. Give controls, or drop it. "
                "To forbid an impulse, let its reward be infinitely bad."
            )
        for coefficient in self.coefficients:
            if coefficient.uses("a"):
                # Another regime's rates are subject to what is admissible in that regime.
                only_row = self.regime if coefficient is self.rates else None
                coefficient.restrict(admissible, only_row)
        self.admissible = admissible

    def _refuse_time(self) -> None:
        for coefficient in self.coefficients + self.of_actions:
            if "t" in coefficient.parameters and coefficient is not self.payoff:
                raise InputError(
                    f"{coefficient.name} names t, but the horizon is inf, so nothing may depend on "
                    "time. Drop t, or give a finite horizon."
                )

    def _read_source(self, jumps: Any, name: str, state: str, read: partial) -> JumpSource:
        marks = jumps.measure._dimension
        if jumps.size is None and marks != self.dimension:
            raise InputError(
                f"{name} has no size, and its marks have {marks} of the domain's "
                f"{self.dimension} dimensions. Give size=lambda e: [...]."
            )
        read = partial(read, flat=self.payoff.flat + "e" * (marks == 1))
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
    if not set(coefficient.arguments) - set("tau"):
        return
    count = whole.shape[-1]
    for part in (slice(0, count // 2), slice(count // 2, count)):
        some = {name: v if name in "tau" else v[..., part] for name, v in values.items()}
        again, expected = coefficient.unchecked((part.stop - part.start,), **some), whole[..., part]
        if again.shape == expected.shape and (again == expected).all():
            continue
        noise = 1e-12 * np.abs(whole[np.isfinite(whole)]).max(initial=0)
        if again.shape != expected.shape or not np.allclose(again, expected, 1e-9, noise, True):
            raise InputError(
                f"{coefficient.name} at one point changes with the other points passed to it. Make "
                "it pointwise: np.maximum(u, 0) for np.max(u, 0), and axis=0 in sums and norms."
            )


def _any_solution(flat: str, x: Any) -> np.ndarray:
    return np.sin(x if "x" in flat else sum(np.broadcast_arrays(*x)))


def _read_horizon(horizon: Any) -> float:
    return (
        np.inf if isinstance(horizon, float) and horizon == np.inf else positive("horizon", horizon)
    )


def _read_limit(read: partial, name: str, given: Any, absent: float) -> Coefficient | None:
    if isinstance(given, bool | np.bool_):
        raise InputError(
            f"{name} is {given}. Give the reward for stopping, such as {name}=payoff, or None for "
            "no stopping."
        )
    return None if given is None else read(name, given, "tx", may_be=absent)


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
