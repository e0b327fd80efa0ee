"""The error of the cells and the time steps, and the errors that fall along with them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._cheapest import cheapest
from pcpt.refinement.grid.mass import graded_to_the_mass
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Runs
from pcpt.refinement.sources.source import ErrorSource
from pcpt.scheme.local.centred import may_centre

_WORTH_PROBING = 0.25  # seconds of the next run
_WORTH_CORRECTING = 0.25  # the same
_BY_CHANCE = 3.0
_GAIN = 3.0  # that a refinement should bring: halving every step brings 4
_SMOOTH_SHARE = 0.1  # of an error of second order, which counts although it is extrapolated
_MOST_LEAD = 5  # halvings of one axis beyond another
# Extrapolation sees the truncation error only if eps shrinks by this factor on each level.
_MOST_EPS_RATIO = 0.8
# An error C eps^p is 1 / (1 - 2^-p) times its change on halving eps; 2.5 covers p >= 0.74.
_TRUNCATION_SAFETY = 2.5


class Grids(ErrorSource):
    """The error in space and time that extrapolation leaves."""

    name = "the grids"

    def __init__(self, runs: Runs) -> None:
        super().__init__(runs)
        self._may_centre = may_centre(self.equation)
        self._may_correct = runs.goal.mean is None
        # A stationary problem on a line is cheap on any grid, and a mean's is graded already.
        is_a_dear_line = self.equation.dimension == 1 and not self.equation.is_stationary
        self._may_regrade = is_a_dear_line and runs.goal.mean is None
        self._was_balanced = False

    def estimate(self, ladder: Ladder) -> np.ndarray:
        return ladder.bands

    def halved(self, ladder: Ladder, point: int) -> Recipe:
        """Return the next run, for the sake of one point. It always exists."""
        if self._prefers_centred(ladder):
            return replace(ladder.top, is_centred=True)
        if regraded := self._better_grading(ladder):
            return regraded
        if self._prefers_corrected(ladder):
            return replace(ladder.top, is_corrected=True)
        return ladder.top.finer(self._worth_halving(ladder, point))

    def _prefers_centred(self, ladder: Ladder) -> bool:
        """Where viscosity spoils the order, plain central differences may have a narrower band."""
        top = ladder.top
        is_masked = "masked_diffusion" in ladder.finest.solution.attrs
        if top.is_centred or top.is_corrected or not self._may_centre:
            return False
        if ladder.is_of_second_order and not is_masked:
            return False
        is_dear = top.level >= FEWEST_LEVELS or self.runs.cost(top) > _WORTH_PROBING
        cheaper = top.finer(-1) if is_dear else top
        try:
            monotone = Ladder(self.runs, cheaper)
            centred = Ladder(self.runs, replace(cheaper, is_centred=True))
        except PcptError:
            return False
        bands = monotone.bands + HiddenDiffusion(self.runs).estimate(monotone)
        change = np.abs(centred.finest.values - monotone.finest.values)
        self._may_centre = bool((change > bands / 10).any())  # else they are much the same
        return bool((centred.bands < bands / 2).all())

    def _better_grading(self, ladder: Ladder) -> Recipe | None:
        """Artificial diffusion acts wherever the policy takes the state, so refine there."""
        top = ladder.top
        if not self._may_regrade or top.is_centred or ladder.is_of_second_order:
            return None
        if self.runs.cost(top.finer()) < _WORTH_CORRECTING or not ladder.has_artificial_diffusion:
            return None
        self._may_regrade = False
        try:
            graded = graded_to_the_mass(self.runs, top.finer(-top.level))
            cheaper = replace(top.finer(-1), outline=graded.outline, is_upwinded=True)
            is_better = (Ladder(self.runs, cheaper).bands < ladder.bands).all()
        except PcptError:
            return None
        return cheaper if is_better else None

    def _prefers_corrected(self, ladder: Ladder) -> bool:
        """Once runs are dear, a defect correction may remove the first order better than Romberg.

        It also wins if the two limits disagree, since errors of two orders may have cancelled.
        """
        top = ladder.top
        if top.is_centred or top.is_corrected or not self._may_correct:
            return False
        if self.runs.cost(top.finer()) < _WORTH_CORRECTING or not ladder.has_artificial_diffusion:
            return False
        cheaper = top.finer(-1) if top.level >= FEWEST_LEVELS else top
        try:
            plain = Ladder(self.runs, cheaper)
            corrected = Ladder(self.runs, replace(cheaper, is_corrected=True))
        except PcptError:
            self._may_correct = False
            return False
        change = np.abs(corrected.finest.values - plain.finest.values)
        self._may_correct = bool((change > plain.bands / 10).any())  # else they are much the same
        disagree = np.abs(corrected.values - plain.values) > plain.bands
        # A band that ignores a first order which is there may be narrow by chance.
        ignores_it = [min(limit.orders, default=2) >= 2 for limit in plain.of_values]
        is_narrower = corrected.bands < plain.bands * np.where(ignores_it, _BY_CHANCE, 1)
        return self._may_correct and bool((is_narrower | disagree).all())

    def _worth_halving(self, ladder: Ladder, point: int) -> list[int]:
        """Return 1 for each axis to halve, and for the time. While runs are cheap, all are."""
        top = ladder.top
        every = [1] * len(top.depths)
        free = [axis for axis in range(len(every)) if axis not in top.counters]
        was_balanced = self._was_balanced
        self._was_balanced = False
        if len(free) == 1 or was_balanced or self.runs.cost(top.finer()) < _WORTH_PROBING:
            return every
        smooth_share = _SMOOTH_SHARE if ladder.of_values[point].orders else 1.0
        errors = [self._error_along(top.finer(-1), axis, point, smooth_share) for axis in free]
        options = [error * np.array([1, 0.25]) for error in errors]
        choice = cheapest(options, [np.array([1, 2])] * len(free), sum(errors) / _GAIN)
        picks = every.copy()
        for axis, pick in zip(free, choice[0] if choice else every, strict=False):
            picks[axis] = pick
        self._was_balanced = all(picks) or np.ptp(np.add(top.depths, picks)[free]) > _MOST_LEAD
        return every if self._was_balanced else picks

    def _error_along(self, recipe: Recipe, axis: int, point: int, smooth_share: float) -> float:
        """Return the error due to one axis, or to time, that extrapolation leaves behind."""
        alone = np.eye(len(recipe.depths), dtype=int)[axis]
        fine, medium, coarse = (
            self.runs.get(recipe.finer(-halvings * alone), "balance").values[point]
            for halvings in range(3)
        )
        change = medium - fine
        not_second_order = abs(change - (coarse - medium) / 4)
        return not_second_order + smooth_share * abs(change) + 1e-300


class HiddenDiffusion(ErrorSource):
    """Artificial diffusion takes the place of the true one, and extrapolation removes both.

    The solver's estimate is for the whole domain. At a point, the true diffusion does no more than
    the artificial one, whose effect is the error of first order.
    """

    name = "the diffusion that the artificial one hides"

    def estimate(self, ladder: Ladder) -> np.ndarray:
        if ladder.top.is_corrected:  # the correction puts the true diffusion back
            return np.zeros(len(self.points))
        masked = [run.solution.attrs.get("masked_diffusion", 0.0) for run in ladder.levels[::-1]]
        has_first_order = np.array([min(limit.orders, default=2) < 2 for limit in ladder.of_values])
        removed = has_first_order * np.abs(ladder.values - ladder.finest.values)
        if self.runs.goal.mean is not None:  # the solver's estimate is for the value
            return removed * any(masked[:2])
        return np.minimum(removed, max(masked[0], sum(masked[1:2]) / 3))


class SmallJumps(ErrorSource):
    """Jumps below eps are taken as a diffusion. Until the cells are as short, eps stands still."""

    name = "the truncation of small jumps"

    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        eps = [float(run.solution.attrs["eps"]) for run in ladder.levels[-3:]]
        if len(eps) < 3 or all(fine <= _MOST_EPS_RATIO * coarse for coarse, fine in pairwise(eps)):
            return 0.0
        whole, half = (
            self.runs.get(replace(ladder.levels[-2].recipe, eps=share * max(eps[1:])), "truncation")
            for share in (1, 0.5)
        )
        return _TRUNCATION_SAFETY * np.abs(whole.values - half.values)


class RoundOff(ErrorSource):
    """Round-off and the iteration's tolerance, which no refinement reduces."""

    name = "round-off"

    def estimate(self, ladder: Ladder) -> np.ndarray:
        return ladder.floor
