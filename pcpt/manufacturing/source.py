"""The source term u_t - sup_a H(u) of one regime, which makes u solve the equation."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.manufacturing.jets import TIME
from pcpt.manufacturing.jump_integrals import JumpIntegrals
from pcpt.manufacturing.optimum import Controls, Objective, Player, optimum
from pcpt.manufacturing.players import check_takes_arrays, players_of, sample_controls
from pcpt.manufacturing.sampling import sample, scattered
from pcpt.manufacturing.solution import Solution, as_points
from pcpt.problem.coefficient import format_place
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembered

# Trials on each interval of controls. The first scan that the next one confirms is used.
SCANS = (9, 21, 51, 129, 321)
MAX_TRIALS = 150_000  # in the scan of a whole control set
SCAN_TOLERANCE = 1e-10
_POINTS_AT_ONCE = 2**14
_CALLS_KEPT = 8  # the probe over time makes seven different ones for each control


class Source:
    """The source term of one regime. `solutions` holds u for every regime."""

    def __init__(self, equation: Equation, solutions: Sequence[Solution]) -> None:
        self._equation = equation
        self._solutions = solutions
        self._solution = solution = solutions[equation.regime]
        self._players = players_of(equation)
        points = scattered(solution.box, 16)
        controlled = [each for each in equation.coefficients if each.uses("a")]
        if not controlled:
            self._players = []
        check_takes_arrays(controlled, self._players, _made_up_arguments(equation, points))
        self._controls = sample_controls(equation)
        self._jumps = [JumpIntegrals(each, solution, self._controls) for each in equation.sources]
        self._scan = self._choose_scan(self._players)

    def __call__(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the table (time, point), for a column of times or a row of one for each point."""
        # A solve asks for the same table once for each control.
        recent = remembered(_recent_calls, self)
        for earlier_t, earlier_x, table in recent:
            if np.array_equal(t, earlier_t) and np.array_equal(x, earlier_x):
                return table
        table = np.empty((len(t), x.shape[1]))
        length = max(_POINTS_AT_ONCE // len(t), 1)
        for start in range(0, x.shape[1], length):
            part = slice(start, start + length)
            times = t if t.shape[1] == 1 else t[:, part]
            u_t, hamiltonian = self._terms(times, x[:, part], self._scan)
            table[:, part] = (u_t - hamiltonian).reshape(len(t), -1)
        recent[:] = [(t.copy(), x.copy(), table), *recent[: _CALLS_KEPT - 1]]
        return table

    def _terms(self, t: np.ndarray, x: np.ndarray, scan: int) -> tuple[np.ndarray, np.ndarray]:
        """Return u_t and the optimal Hamiltonian."""
        points = as_points(t, x)
        u_t, hamiltonian = self._hamiltonian(t, x)
        best = optimum(hamiltonian, self._players, points.shape[1], scan)
        if not np.isfinite(best).all():
            place = self._solution.place(points[:, np.argmin(np.isfinite(best))])
            raise InputError(
                f"manufacture finds no admissible control at {place}. Allow one there, or narrow "
                "the control set to where the admissible ones lie."
            )
        return u_t, best

    def _hamiltonian(self, t: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, Objective]:
        """Return u_t, and the right-hand side of the equation as a function of the controls."""
        equation = self._equation
        points = as_points(t, x)
        u = self._solution.derivatives(t, x)
        fixed_jumps = np.zeros((2, points.shape[1]))
        for integrals in self._jumps:
            if not integrals.varies:
                fixed_jumps += integrals(t, x, u.value, u.gradient, {})
        if equation.rates is not None:
            gaps = np.array([other.values(points) for other in self._solutions]) - u.value
            gaps[equation.regime] = 0

        @np.errstate(all="ignore")
        def hamiltonian(subset: np.ndarray, controls: Controls) -> np.ndarray:
            controls = controls or self._controls[0]
            here = points.take(subset, axis=1)
            times = here[TIME]
            y = u.value.take(subset)
            gradient = u.gradient.take(subset, axis=1)
            arguments = {"x": here[1:], **controls}
            jumps = fixed_jumps.take(subset, axis=1)
            for integrals in self._jumps:
                if integrals.varies:
                    jumps += integrals(here[:1], here[1:], y, gradient, controls)
            sigma = equation.volatility.at_own_times(times, arguments)
            drift = equation.drift.at_own_times(times, arguments)
            hessian = u.hessian.take(subset, axis=2)
            total = np.einsum("imn,jmn,ijn->n", sigma, sigma, hessian) / 2
            total += np.einsum("in,in->n", drift, gradient) + jumps[0]
            z = np.einsum("imn,in->mn", sigma, gradient)
            total += equation.driver.at_own_times(
                times, arguments | {"y": y, "z": z, "k": jumps[1]}
            )
            if equation.rates is not None:
                rates = equation.rates.at_own_times(times, arguments)[equation.regime]
                total += np.einsum("jn,jn->n", rates, gaps.take(subset, axis=1))
            is_allowed = np.ones(len(subset), dtype=bool)
            if equation.admissible is not None:
                is_allowed = equation.admissible.at_own_times(times, arguments) != 0
            self._check_finite(total, is_allowed, here)
            return np.where(is_allowed, total, np.nan)

        return u.first[TIME], hamiltonian

    def _check_finite(self, total: np.ndarray, is_allowed: np.ndarray, points: np.ndarray) -> None:
        is_faulty = is_allowed & ~np.isfinite(total)
        if is_faulty.any():
            point = points[:, [np.argmax(is_faulty)]]
            y = format_place(u=self._solution.values(point))
            raise InputError(
                f"The equation's right-hand side is {total[is_faulty][0]} at "
                f"{self._solution.place(point[:, 0])}, where {y}. Choose a u for which the driver "
                "is defined, and make the coefficients finite for every admissible control."
            )

    def _choose_scan(self, players: Sequence[Player]) -> int:
        """Return a number of trials that misses no peak on a sample of points."""
        intervals = sum(side.lo < side.hi for player in players for side in player.intervals)
        points = sample(self._solution.box, 256 if intervals < 2 else 32)
        # One interval is cheap enough to start with a finer scan.
        scans = [scan for scan in SCANS[intervals == 1 :] if scan**intervals <= MAX_TRIALS]
        if len(scans) < 2:
            raise InputError(
                f"The controls have {intervals} continuous components, and manufacture can find "
                "the optimum over at most three. Give a list of controls."
            )
        coarse = self._terms(points[:1], points[1:], scans[0])[1]
        if intervals == 0:
            return scans[0]
        for scan, finer_scan in pairwise(scans):
            fine = self._terms(points[:1], points[1:], finer_scan)[1]
            difference = np.abs(fine - coarse)
            if difference.max() <= SCAN_TOLERANCE * np.abs(fine).max():
                return scan
            coarse = fine
        raise InputError(
            "manufacture cannot find the best control at "
            f"{self._solution.place(points[:, np.argmax(difference)])}: it changes with each finer "
            "search. Make the coefficients smoother in the control, or give a list of controls."
        )


def _recent_calls(source: Source) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    return []


def _made_up_arguments(equation: Equation, points: np.ndarray) -> dict[str, np.ndarray]:
    ramp = np.linspace(0.1, 0.9, points.shape[1])
    z = np.array([ramp - 0.42] * equation.noises)
    return {
        "t": points[TIME],
        "x": points[1:],
        "y": ramp,
        "z": z,
        "k": ramp - 0.42,
        "e": ramp[None],
    }
