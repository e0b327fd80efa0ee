"""The integrals K u and B u of one source of jumps, by a rule that is fitted to u."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import Density, Merton
from pcpt.manufacturing import measures
from pcpt.manufacturing.measures import Rule
from pcpt.manufacturing.optimum import Controls
from pcpt.manufacturing.sampling import sample
from pcpt.manufacturing.solution import Solution, as_points
from pcpt.problem.coefficient import is_same
from pcpt.problem.jumps import JumpSource
from pcpt.problem.time_column import TimeUse

# Each panel's error is held to this share of the integrals' size.
TOLERANCE = 1e-11
MAX_PANELS = 400
HERMITE_ORDERS = (8, 12, 18, 27, 40, 60, 90)
_LANDINGS_AT_ONCE = 2**17
_WHERE_JUMPS_LAND = "A jump lands there, so make u finite beyond the fixed sides too."


class JumpIntegrals:
    """One source's compensated integral K u, and its share of the driver's k.

    Attributes:
        varies: whether the size or the weight depends on the time or a control.
    """

    def __init__(self, source: JumpSource, solution: Solution, controls: list[Controls]) -> None:
        """Fit the rule on a sample of points, for each of these controls."""
        self._source = source
        self._solution = solution
        self.varies = source.uses("t") or source.uses("a")
        self._controls = controls if source.uses("a") else controls[:1]
        self._points = sample(solution.box, 128)
        self._derivatives = solution.derivatives_at(self._points)
        self._rule = self._fit()
        self._density = self._density_at_marks()

    def __call__(
        self, t: np.ndarray, x: np.ndarray, u: np.ndarray, gradient: np.ndarray, controls: Controls
    ) -> np.ndarray:
        """Return K u and B u, of shape (2, point). If it `varies`, `t` must be a row."""
        if not is_same(self._density_at_marks(), self._density):
            raise InputError(
                f"{self._source.measure} has changed since manufacture fitted its quadrature. "
                "Call manufacture again."
            )
        times, count = len(t), x.shape[1]
        u = u.reshape(times, count)
        gradient = gradient.reshape(-1, times, count)
        result = np.zeros((2, times, count))
        if not len(self._rule[1]):
            return result.reshape(2, -1)
        length = max(_LANDINGS_AT_ONCE // (times * len(self._rule[1])), 1)
        for start in range(0, count, length):
            part = slice(start, start + length)
            result[..., part] = self._integrate(
                self._rule,
                t if t.shape[1] == 1 else t[:, part],
                x[:, part],
                u[:, part],
                gradient[..., part],
                {name: self._cut(name, value, part) for name, value in controls.items()},
            )
        return result.reshape(2, -1)

    def _is_per_point(self, name: str, control: np.ndarray) -> bool:
        return np.ndim(control) > np.ndim(self._controls[0][name])

    def _cut(self, name: str, control: np.ndarray, part: slice) -> np.ndarray:
        return control[..., part] if self._is_per_point(name, control) else control

    @np.errstate(all="ignore")
    def _integrate(
        self,
        rule: Rule,
        t: np.ndarray,
        x: np.ndarray,
        u: np.ndarray,
        gradient: np.ndarray,
        controls: Controls,
    ) -> np.ndarray:
        """Return both integrals (2, time, point) by one rule."""
        marks, masses = rule
        shape = (x.shape[1], len(masses))
        times = np.broadcast_to(t[0], shape[:1]).repeat(len(masses))
        arguments = {"x": x.repeat(len(masses), axis=1), "e": np.tile(marks, shape[0])}
        for name, control in controls.items():
            is_per_point = self._is_per_point(name, control)
            arguments[name] = control.repeat(len(masses), axis=-1) if is_per_point else control
        moves = self._source.size.at_own_times(times, arguments)
        # Only a forbidden control may have moves that are not finite, and its result is not read.
        is_finite = np.isfinite(moves).all(axis=0)
        landings = self._solution.mirrored(arguments["x"] + np.where(is_finite, moves, 0))
        changes = self._landed(t if len(t) > 1 else times[None], landings).reshape(-1, *shape)
        changes = changes - u[..., None]
        mean_move = moves.reshape(-1, *shape) @ masses
        result = np.zeros((2, *u.shape))
        result[0] = changes @ masses - (gradient * mean_move[:, None]).sum(axis=0)
        if self._source.weight is not None:
            weights = self._source.weight.at_own_times(times, arguments).reshape(shape)
            result[1] = np.einsum("tnq,nq->tn", changes, weights * masses)
        return result

    def _landed(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return u (time, point). A column of times lets u compute its parts in x only once."""
        if len(t) > 1:
            table = self._solution.function.at_once(t[:, 0], TimeUse(), x=x)
            if table is not None and np.isfinite(table).all():
                return table
        return self._solution.finite_values(as_points(t, x), _WHERE_JUMPS_LAND).reshape(len(t), -1)

    def _on_sample(self, rule: Rule) -> np.ndarray:
        """Return both integrals (2, case), for all sample points and controls."""
        t, x = self._points[:1], self._points[1:]
        u, gradient = self._derivatives.value[None], self._derivatives.gradient[:, None]
        cases = [self._integrate(rule, t, x, u, gradient, each)[:, 0] for each in self._controls]
        return np.nan_to_num(np.hstack(cases), posinf=0, neginf=0)

    def _round_off(self, rule: Rule) -> float:
        """Return the error that the cancellation in u(x + eta) - u(x) may cause."""
        solution = self._solution
        shift = (np.abs(self._points[1:] * self._derivatives.gradient)).sum(axis=0).max()
        return 4 * np.finfo(float).eps * (solution.size + shift) * rule[1].sum()

    def _fit(self) -> Rule:
        measure = self._source.measure
        if measure._dimension == 1:
            return measure._atoms() or self._fit_panels()
        if isinstance(measure, Merton):
            return self._fit_hermite(measure)
        raise InputError(
            f"manufacture cannot integrate {measure}, whose marks have two dimensions. Use "
            "pcpt.levy.Merton for such marks, or sources whose marks have one dimension."
        )

    def _fit_panels(self) -> Rule:
        """Split each panel until its Gauss rule agrees with those of its two parts."""
        pending = [
            (panel, panel.gauss_rule()) for panel in measures.half_lines(self._source.measure)
        ]
        accepted = [(np.empty((1, 0)), np.empty(0))]
        accepted_size = np.zeros((2, 1))
        values = [self._on_sample(rule) for _, rule in pending]
        while pending:
            if len(accepted) + len(pending) > MAX_PANELS:
                raise self._unresolved()
            size = accepted_size + sum(np.abs(value).max(axis=1, keepdims=True) for value in values)
            panel, rule = pending.pop(0)
            whole = values.pop(0)
            halves = panel.split(float(np.median(np.abs(rule[0]))))
            parts = [(part, part.gauss_rule()) for part in halves]
            of_parts = [self._on_sample(part_rule) for _, part_rule in parts]
            tolerance = TOLERANCE * size + sum(self._round_off(part) for _, part in parts)
            if (np.abs(sum(of_parts) - whole) <= tolerance).all():
                accepted.append(rule)
                accepted_size += np.abs(whole).max(axis=1, keepdims=True)
                continue
            if panel.distances[0] < 0.999 and panel.distances[-1] > 1.001:
                # Sizes and weights often have the kink of min(1, |e|). Halving is slow to find it.
                parts = [(part, part.gauss_rule()) for part in panel.split(1.0)]
                of_parts = [self._on_sample(part_rule) for _, part_rule in parts]
            pending += parts
            values += of_parts
        marks, masses = zip(*accepted, strict=True)
        return np.hstack(marks), np.concatenate(masses)

    def _fit_hermite(self, measure: Merton) -> Rule:
        rule = measures.hermite_rule(measure, HERMITE_ORDERS[0])
        values = self._on_sample(rule)
        for order in HERMITE_ORDERS[1:]:
            finer_rule = measures.hermite_rule(measure, order)
            finer = self._on_sample(finer_rule)
            size = np.abs(finer).max(axis=1, keepdims=True)
            if (np.abs(finer - values) <= 10 * TOLERANCE * size + self._round_off(rule)).all():
                return rule
            rule = finer_rule
            values = finer
        raise self._unresolved()

    def _unresolved(self) -> InputError:
        return InputError(
            f"manufacture cannot integrate u accurately against {self._source.measure}. Choose a u "
            "that varies slowly where jumps land and is even about each reflecting side, and a "
            "size and a weight that are smooth in e."
        )

    def _density_at_marks(self) -> np.ndarray:
        """Return a user's density at the marks. It may read parameters that change later."""
        measure = self._source.measure
        return measure._density(self._rule[0][0]) if isinstance(measure, Density) else np.empty(0)
