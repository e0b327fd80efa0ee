"""Chooses the runs: refines whatever buys most, until the band is within the tolerance."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._cheapest import cheapest
from pcpt.convergence._digits import plus_minus
from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.refinement.controls.list_errors import ever_finer_lists, hidden_gain
from pcpt.refinement.controls.narrowing import Lists
from pcpt.refinement.evidence.sides import widened
from pcpt.refinement.grid.outline import make_outline
from pcpt.refinement.grid.reach import spans_at
from pcpt.refinement.ladder import Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Runs
from pcpt.scheme.feedback.objective import CannotOptimise
from pcpt.scheme.local.centred import may_centre
from pcpt.stored.doubts import stored_doubts

_FEWEST_LEVELS = 4
_WORTH_PROBING = 0.25  # seconds of the next run
_WORTH_LOOKING = 3.0  # seconds, for a peak that no node or step has seen yet
_CHEAP = 0.08  # seconds: up to this a run is added for safety, until the band is a tenth
_GAIN = 3.0  # that a refinement should bring: halving every step brings 4
_SMOOTH_SHARE = 0.1  # of an error of second order, which counts although it is extrapolated
_ROUGH_LISTS = 0.02  # of the value: what lists of controls may cost at first
_MOST_LEAD = 5  # halvings of one source beyond another
_MOST_SCANS, _MOST_GRIDS, _MOST_NARROWINGS = 40, 4, 4
_MOST_SHARE = 0.92  # of the time: the rest is for the checks


class Search:
    """Attributes:
    ladder: the best so far.
    of_controls: the part of the band that lists of controls add.
    history: for the top of each ladder, its limits and bands.
    reason: why it stopped short, if it did.
    """

    def __init__(self, runs: Runs) -> None:
        self._runs, self._goal, self._problem = runs, runs.goal, runs.problem
        self.reason, self._is_balanced = "", False
        self._may_centre = may_centre(self._problem._equation)
        self.history: dict[Recipe, np.ndarray] = {}
        if _can_optimise(self._problem._equation):
            with suppress(PcptError):  # lists serve more problems, and else say what is wrong
                self._search(optimises_controls=True)
                return
        runs.deadline = np.inf
        self._search(optimises_controls=False)

    @property
    def bands(self) -> np.ndarray:
        return self.ladder.bands + self.of_controls

    @property
    def allowed(self) -> np.ndarray:
        return self._goal.allowed(self.ladder.values)

    def _search(self, optimises_controls: bool) -> None:
        runs, start = self._runs, self._first(optimises_controls)
        self.ladder, self.of_controls = Ladder(runs, start), np.zeros(len(self._goal.points))
        if start.lists:
            self.of_controls += np.inf  # until it is measured
        runs.deadline = _MOST_SHARE * self._goal.seconds
        try:
            top: Recipe | None = self._prepared(start)
            while top:
                self.ladder = Ladder(runs, top)
                top = self._next()
        except Exhausted as error:
            self.reason = str(error)
            self._use_what_is_left()
        except PcptError as error:
            if optimises_controls:
                raise
            self.reason = f"a finer run failed: {str(error).rstrip('.')}"

    def _use_what_is_left(self) -> None:
        """A level costs 2^(d + 1) times the last, so a smaller step may still fit."""
        top = self.ladder.top
        if top.level < _FEWEST_LEVELS or (self.ladder.bands <= self.allowed).all():
            return
        with suppress(Exhausted, PcptError):
            self._runs.afford(finer := top.half_again())
            if ((ladder := Ladder(self._runs, finer)).bands <= self.ladder.bands).all():
                self.ladder = ladder
                self.history[finer] = np.array([ladder.values, self.bands])

    def _first(self, optimises_controls: bool) -> Recipe:
        """The coarsest run that the solver takes, with steps that land on every jump in time."""
        equation = self._problem._equation
        depths = (0,) * (equation.dimension + (not equation.is_stationary))
        recipe = Recipe(make_outline(equation, self._goal.points), depths, scans_time=True)
        if optimises_controls:
            recipe = replace(recipe, optimises_controls=True)
        elif any(sampled for _, sampled in control_sets.axes(equation.controls, 2)):
            recipe = replace(recipe, lists=Lists.first(self._problem))
        for _ in range(_MOST_SCANS):
            try:
                found = self._runs.get(recipe, "ladder").solution.attrs.get("jump_times", ())
            except PcptError as error:  # the steps may be too long for the driver
                if (
                    equation.is_stationary
                    or isinstance(error, CannotOptimise)
                    or recipe.more_steps > 100
                ):
                    raise
                recipe = replace(recipe, more_steps=4 * recipe.more_steps)
                continue
            if not (dates := np.ravel(found).tolist()):
                break
            recipe = replace(recipe, dates=tuple(sorted({*recipe.dates, *dates})))
        return recipe

    def _prepared(self, start: Recipe) -> Recipe:
        first = self._runs.done[start]
        has_doubts = any("between steps" in d.kind for d in stored_doubts(first.solution.attrs))
        # The iteration's tolerance is relative to the largest value, which may be far away.
        near = min(map(first.readings.size_near, self._goal.points))
        share = near / (np.abs(first.solution["value"].values).max() or 1.0)
        tolerance = float(f"1e{-9 + np.floor(np.log10(np.clip(share, 1e-6, 0.05))):.0f}")
        recipe = replace(start, scans_time=has_doubts, tolerance=tolerance)
        return widened(self._runs, self._regraded(self._settled(recipe)))

    def _regraded(self, recipe: Recipe) -> Recipe:
        """The first grid allows for the extremes of the controls, and knows of no impulses."""
        runs, equation, points = self._runs, self._problem._equation, self._goal.points
        controls, spans = None, spans_at(equation, points)
        for _ in range(_MOST_GRIDS):
            if not (recipe.lists or recipe.optimises_controls):
                break
            used = runs.get(recipe, "grid").readings.controls_near(points)
            shorter = spans_at(equation, points, used)
            if not (shorter.all() and (shorter < spans / 3).any()):
                break
            controls, spans = used, shorter
            outline = make_outline(equation, points, controls)
            recipe = self._settled(replace(recipe, outline=outline))
        if equation.impulses and equation.dimension == 1:
            places = [*runs.get(recipe.finer(), "grid").readings.without_impulses(), *points[:, 0]]
            outline = make_outline(equation, points, controls, (min(places), max(places)))
            recipe = replace(recipe, outline=outline)
        return recipe

    def _settled(self, recipe: Recipe) -> Recipe:
        """With lists of controls that cost less on the coarsest grid than that grid's own error."""
        if not recipe.lists:
            return recipe
        size = np.abs(self._runs.get(recipe, "controls").values).max()
        found = ever_finer_lists(self._runs, recipe)
        good = (used for _, error, used in found if (error <= _ROUGH_LISTS * size).all())
        return replace(recipe, lists=next(good, recipe.lists))

    def _next(self) -> Recipe | None:
        ladder, top = self.ladder, self.ladder.top
        if top.lists and (lists := self._narrowed()) != top.lists:
            return replace(top, lists=lists)
        if top.level + 1 < _FEWEST_LEVELS:
            return top.finer()
        self.history[top] = np.array([ladder.values, self.bands])
        self._runs.status = f"{plus_minus(ladder.values[0], self.bands[0])} so far; "
        if (self.bands <= self.allowed).all():
            if ladder.misses_a_feature and self._runs.cost(top.finer()) < _WORTH_LOOKING:
                return top.finer()
            is_roomy = (self.bands <= np.maximum(self.allowed / 10, 2 * ladder.floor)).all()
            return None if is_roomy or self._runs.cost(top.finer()) > _CHEAP else top.finer()
        if (self.bands <= np.maximum(self.allowed, 2 * ladder.floor)).all():
            self.reason = "the rest is round-off. Ask for a wider tolerance"
            return None
        if self._prefers_centred():
            return replace(top, is_centred=True)
        return top.finer(self._worth_refining())

    def _prefers_centred(self) -> bool:
        """Where viscosity spoils the order, plain central differences may have a narrower band."""
        ladder, top = self.ladder, self.ladder.top
        is_masked = "masked_diffusion" in ladder.finest.solution.attrs
        if top.is_centred or not self._may_centre or (ladder.is_of_second_order and not is_masked):
            return False
        own = top.finer(-int(top.level >= _FEWEST_LEVELS))
        try:
            monotone = Ladder(self._runs, own)
            centred = Ladder(self._runs, replace(own, is_centred=True))
        except PcptError:
            return False
        change = np.abs(centred.finest.values - monotone.finest.values)
        self._may_centre = bool((change > monotone.bands / 10).any())  # else they are much the same
        return bool((centred.bands < monotone.bands / 2).all())

    def _worth_refining(self) -> list[int]:
        """1 for each source to halve. Doubling one alone shows what extrapolation leaves of it."""
        top, runs = self.ladder.top, self._runs
        sources, every = np.eye(len(top.depths), dtype=int), [1] * len(top.depths)
        was_balanced, self._is_balanced = self._is_balanced, False
        if len(sources) == 1 or was_balanced or runs.cost(top.finer()) < _WORTH_PROBING:
            return every
        middle, point = top.finer(-1), int((self.bands / (self.allowed + 1e-300)).argmax())
        values = [
            [runs.get(middle.finer(-n * own), "balance").values[point] for own in sources]
            for n in range(3)
        ]
        last, before = np.diff(values, axis=0)
        errors = np.abs(last - before / 4) + _SMOOTH_SHARE * np.abs(last) + 1e-300
        options = [error * np.array([1, 0.25]) for error in errors]
        picks, _ = cheapest(options, [np.array([1, 2])] * len(errors), errors.sum() / _GAIN) or (
            every,
            0,
        )
        self._is_balanced = all(picks) or np.ptp(np.add(top.depths, picks)) > _MOST_LEAD
        return every if self._is_balanced else picks

    def _narrowed(self) -> Lists | None:
        """Lists whose error is a small part of what the band is, or of what it may be."""
        ladder, top = self.ladder, self.ladder.top
        is_last = (ladder.bands <= np.maximum(self.allowed, 2 * ladder.floor)).all()
        aim = np.maximum(self.allowed / 4, ladder.floor if is_last else ladder.bands / 8)
        if not is_last and np.isfinite(self.of_controls).all() and (self.of_controls <= aim).all():
            return top.lists
        cheaper = top.finer(-2 if top.level >= _FEWEST_LEVELS else -1)
        # A few rounds at a time, so that the ladder gains from them before time runs out.
        for found in islice(ever_finer_lists(self._runs, cheaper), _MOST_NARROWINGS):
            lists, error, used = found
            if lists == top.lists:
                self.of_controls = error
            if (error <= aim).all():
                break
        if lists != top.lists:
            return used
        if is_last and (error <= ladder.floor).all():
            self.of_controls = error + hidden_gain(self._runs, cheaper)
        return lists


def _can_optimise(equation: Equation) -> bool:
    """Whether the controls can be optimised at each node, as far as the arguments tell.

    A jump sum is made for one control, and is dear to renew. A saddle point gives a game's value
    only if what one player may do does not depend on the other's choice.
    """
    controls, driver = equation.controls, equation.driver
    if equation.couples_players:
        return False
    is_open = any(is_interval for _, is_interval in control_sets.axes(controls, 2))
    needs_k = driver.uses("k") and (driver.uses("a") or driver.uses("z"))
    return control_sets.is_box(controls) and is_open and not (equation.jumps_use("a") or needs_k)
