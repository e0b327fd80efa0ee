"""A `Problem` in the one form that the solver reads: checked, and alike in every dimension."""

import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, positive, whole
from pcpt.problem import control_sets
from pcpt.problem.coefficient import Coefficient
from pcpt.problem.control_sets import Pairs
from pcpt.problem.domain import name_side, read_domain
from pcpt.problem.events import Calendar
from pcpt.problem.feedback import Feedback, FeedbackCoefficient
from pcpt.problem.impulses import read_impulses
from pcpt.problem.integer_axes import check_integer_axes, is_left_by
from pcpt.problem.jumps import list_sources, read_source, some_marks
from pcpt.problem.memo import remembered, remembering
from pcpt.problem.pushes import read_pushes, refuse_earning_loops
from pcpt.problem.regimes import checked_costs, count_regimes, rates_from, read_table
from pcpt.problem.sides import Kind, Sides, Slope, kind_of, read_sides
from pcpt.problem.time_scale import time_scale

_SAMPLES = 13
_CANDIDATES = 64  # for each sample point, where a region rules some out
_MOST_PROBED = 16  # controls of a list
_EARLY = 0.01  # of the horizon: later faults are found by the solve, with their time


class Equation:
    """Of one regime. That of regime 0 stands for the problem, and `layers` lists all of them.

    In a game, a control is a pair of both players' choices.

    Attributes:
        bounds: the ends of the axes. Where the `domain` has no end, this has a stand-in.
        side_entries: the sides as they were given; `sides` has their kinds.
        slopes: the Neumann data, by (axis, end).
        rates, switching: the regimes' generator, and the costs of switching between them.
    """

    sides: Sides

    def __init__(self, problem: Any, first: "Equation | None" = None) -> None:
        self._problem_horizon = _read_horizon(problem.horizon)
        self.is_stationary = self._problem_horizon == np.inf
        self.layers: list[Equation] = first.layers if first else []
        self.regime = len(self.layers)
        self.has_regimes = problem.regimes is not None or problem.switching is not None
        self.layers.append(self)
        self.domain = read_domain(problem.domain)
        self.bounds = self.domain.finite_part
        self.dimension = d = len(self.bounds)
        self.side_entries = read_sides(problem.sides, problem.reflecting, self.domain)
        jumps = list_sources(problem.jumps)
        self.is_game = problem.opponent is not None
        self.controls = (
            Pairs(problem.controls, problem.opponent) if self.is_game else problem.controls
        )
        self.sample_controls = control_sets.representatives(self.controls)
        if problem.sense not in ("max", "min"):
            raise InputError(f"sense is {problem.sense!r}. Give 'max' or 'min'.")
        self.maximise = problem.sense == "max"

        flat = "xz" if self.domain.is_flat else ""
        held = {"regime": self.regime} if self.has_regimes else None
        read = partial(Coefficient, dimension=d, flat=flat, held=held)
        state = "tx" if problem.controls is None else "txa"
        split = self.controls.split if self.is_game else None
        one_control = self.sample_controls[0]
        players = split(one_control) if split else {"a": one_control}
        control_axes = {name: np.ndim(control) for name, control in players.items()}
        controlled = partial(read, split=split, control_axes=control_axes)
        payoff = 0.0 if problem.payoff is None and self.is_stationary else problem.payoff
        self.payoff = read("payoff", payoff, "tx")
        self.drift = controlled("drift", problem.drift, state, kind="vector")
        self.volatility = controlled("volatility", problem.volatility, state, kind="matrix")
        has_noise = not (np.isscalar(problem.volatility) and problem.volatility == 0)
        absent = "z" * (not has_noise) + "k" * all(source.weight is None for source in jumps)
        driver = 0 if problem.driver is None else problem.driver
        self.driver = controlled("driver", driver, state + "yzk", absent=absent)
        self.obstacle = _read_limit(read, "obstacle", problem.obstacle, -np.inf)
        self.ceiling = _read_limit(read, "ceiling", problem.ceiling, np.inf)
        exterior, self.exact, self.inside = (
            None if getattr(problem, name) is None else read(name, getattr(problem, name), "tx")
            for name in ("exterior", "exact", "inside")
        )
        self.has_exterior = exterior is not None
        self.exterior = exterior or self.payoff.at_time_zero("exterior (by default the payoff)")
        self.slopes = {
            (axis, end): read("Slope", entry.value, "tx")
            for axis, end in np.ndindex(d, 2)
            if isinstance(entry := self.side_entries[axis][end], Slope)
        }
        context = controlled, state, self.domain.is_flat, self.domain.integers
        self.sources = [
            read_source(
                source,
                f"jumps[{i}]" if len(jumps) > 1 else "jumps",
                *context,
                self.driver.uses("k"),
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
        self.pushes = read_pushes(problem.pushes, partial(read, allowed="tx"), worst)
        self.rates: Coefficient | None = None
        self.switching: Coefficient | None = None
        if self.has_regimes:
            place = {"t": self._some_time, "x": self.sample_points(_SAMPLES)}
            place["a"] = self.sample_controls[-1]
            read_rates = partial(controlled, allowed=state)
            self.rates = read_table("regimes", problem.regimes, read_rates, place)
            read_costs = partial(read, allowed="tx", held=None, may_be=np.inf)
            self.switching = read_table("switching", problem.switching, read_costs, place)
        self.feedback: Feedback | None = None
        self.admissible: Coefficient | None = None
        if problem.admissible is not None:
            self._restrict(controlled("admissible", problem.admissible, state))
        if self.is_stationary:
            self._refuse_time()
        self.is_average = _read_flag("average", problem.average)
        if first is None:
            while len(self.layers) < count_regimes(self.rates, self.switching):
                Equation(problem, self)
            sides = self._resolve_sides()
            for layer in self.layers:
                layer.sides = sides
            if self.is_average:
                self._check_average()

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
        of_jumps = [part for source in self.sources for part in source.coefficients]
        own = [self.payoff, self.obstacle, self.exterior, self.drift, self.volatility, self.driver]
        own += [self.ceiling, self.admissible, self.rates, self.inside, *self.slopes.values()]
        return [c for c in own + of_jumps if c is not None]

    @property
    def of_interventions(self) -> list[Coefficient]:
        """The functions of the impulses, the pushes and the switches."""
        of_pushes = [part for ray in self.pushes for part in ray]
        of_impulses = self.impulses[1:] if self.impulses else ()
        return [*of_impulses, *of_pushes, *filter(None, [self.switching])]

    @property
    def of_actions(self) -> list[Coefficient]:
        """The functions of the interventions and the events, which have arguments of their own."""
        return [*self.of_interventions, *self.calendar.functions]

    @property
    def intervenes(self) -> bool:
        """Whether the controller can move the state at once: by an impulse, a push or a switch."""
        return bool(self.impulses or self.pushes or self.switching)

    @property
    def has_free_boundary(self) -> bool:
        """Whether some decision takes no time, so that there may be a region where it is made."""
        return bool(self.obstacle or self.ceiling or self.intervenes)

    @property
    def has_moving_region(self) -> bool:
        """Whether `inside` differs between times or regimes, so that no one mesh can hold it."""
        return bool(self.inside and {"t", "regime"} & set(self.inside.parameters))

    def under(self, feedback: Feedback) -> "Equation":
        """The same equation with a feedback control in place of `a`."""
        other = copy.copy(self)
        other.feedback = feedback
        for name in ("drift", "volatility", "driver", "rates"):
            if (coefficient := getattr(self, name)) and coefficient.uses("a"):
                setattr(other, name, FeedbackCoefficient(coefficient, feedback))
        other.sources = [
            replace(source, rate=FeedbackCoefficient(source.rate, feedback))
            if source.rate and source.rate.uses("a")
            else source
            for source in self.sources
        ]
        return other

    def transition_rates(self, times: np.ndarray, x: np.ndarray, a: Any) -> np.ndarray:
        """The rates (time or 1, regime, point) from this regime to each other one."""
        assert self.rates is not None
        return rates_from(self.regime, self.rates, times, x, a)

    def read_regime(self, given: Any) -> int:
        if (regime := whole("regime", given, 0)) >= len(self.layers):
            has = f"regimes 0 to {len(self.layers) - 1}" if self.has_regimes else "no regimes"
            raise InputError(f"regime is {given}, but the problem has {has}. Give one that it has.")
        return regime

    def jumps_use(self, name: str) -> bool:
        """Whether the jump sums depend on it. Linked arrivals are no part of those."""
        return any(source.uses(name) for source in self.sources if not source.is_linked)

    def generator_uses(self, name: str) -> bool:
        return self.rates is not None and self.rates.uses(name)

    def operators_use(self, name: str) -> bool:
        parts = [self.drift, self.volatility, self.inside]
        parts += [part for source in self.sources for part in source.coefficients]
        return any(part.uses(name) for part in parts if part)

    def sample_points(self, count: int) -> np.ndarray:
        """Interior points that fill the domain evenly, shape (d, count)."""
        if self.inside is None:
            return self._even_points(count)
        x = self._even_points(_CANDIDATES * count)
        (kept,) = np.nonzero(self.inside.unchecked(x.shape[1:], t=self._some_time, x=x) > 0)
        if not len(kept):  # the region may be small, or lie beyond the stand-in for an end
            return self._even_points(count)
        return x[:, kept[np.linspace(0, len(kept) - 1, count).astype(int)]]

    def _even_points(self, count: int) -> np.ndarray:
        lo, hi = self.bounds.T[:, :, None]
        x = lo + (hi - lo) * _even_shares(count)[: self.dimension]
        return np.where(self.domain.integers[:, None], np.rint(x), x)

    @property
    def _some_time(self) -> float:
        """A time at which the functions may be tried, before the time scale is known."""
        return 1.0 if self.is_stationary else self._problem_horizon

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
        if self.domain.integers.any():
            check_integer_axes(self, self.horizon)
        if not (self.rates or self.of_actions):
            return
        place: dict[str, Any] = {"t": _EARLY * self.horizon, "x": self.sample_points(_SAMPLES)}
        if self.rates:
            self.transition_rates(np.array([place["t"]]), place["x"], self.sample_controls[-1])
        if self.switching:
            checked_costs(self.switching, **place)
        if self.pushes:
            refuse_earning_loops(self.pushes, **place, sign=1.0 if self.maximise else -1.0)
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
        local += [self.ceiling, self.admissible, self.rates, self.inside]
        local += [source.rate for source in self.sources]
        calls = [(self.payoff, values | {"t": 0.0}), *((c, values) for c in local if c)]
        for source in self.sources:
            marks = values | {"e": np.array([ramp - 0.45] * source.measure._dimension)}
            if source.rate:  # a function need be defined only for the marks that come
                marks["e"] = np.resize(some_marks(source).T, marks["e"].T.shape).T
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

    def _resolve_sides(self) -> Sides:
        """A side is fixed by default. But one of whole numbers needs no data if nothing leaves."""
        kinds = np.array([list(map(kind_of, row)) for row in self.side_entries])
        for axis, end in np.ndindex(kinds.shape):
            entry = self.side_entries[axis][end]
            if np.isinf(self.domain.ends[axis, end]):
                has_data = isinstance(entry, Slope) or (entry == "fixed" and self.has_exterior)
                kinds[axis, end] = kinds[axis, end] if has_data else Kind.CUT
            elif entry is None and self.domain.integers[axis]:
                is_left = is_left_by(self, axis, end, self._some_time)
                kinds[axis, end] = Kind.FIXED if is_left else Kind.CONSTRAINED
        return Sides(kinds, self.domain.integers)

    def _may_need_no_data(self) -> np.ndarray:
        """Return the finite ends of half-infinite axes, if `refine` is left to find their kind."""
        is_default = np.equal(np.array(self.side_entries, dtype=object), None)  # type: ignore[call-overload]
        is_half_infinite = (self.sides.kinds == Kind.CUT).any(axis=1) & ~self.domain.integers
        return is_default & is_half_infinite[:, None]

    def _check_average(self) -> None:
        """A long-run average needs a state that never ends, and a reward that is not discounted."""
        fault = ""
        if not self.is_stationary:
            fault = f"horizon is {self._problem_horizon:g}. Give horizon=np.inf"
        elif self.driver.uses("y"):
            fault = "the driver names y. An average is not discounted, so drop y"
        elif ender := self.obstacle or self.ceiling or self.inside:
            fault = f"{ender.name} can end the problem. Drop one of them"
        elif (ends_it := self.sides.fixed & ~self._may_need_no_data()).any():
            axis, end = np.argwhere(ends_it)[0].tolist()
            side = name_side(self.domain.ends, axis, end)
            fault = (
                f"the side {side} is fixed, and ends the problem. Give sides='reflecting', "
                "'constrained' or 'periodic', or an infinite domain"
            )
            if self.domain.integers[axis] and self.side_entries[axis][end] is None:
                fault = (
                    f"an arrival leaves the domain from {side}. Make its rate 0 there, or give "
                    "sides='reflecting', which blocks it"
                )
        if fault:
            raise InputError(f"average is True, but {fault}.")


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


def _read_flag(name: str, given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"{name} is {given!r}. Give True or False.")
    return bool(given)
