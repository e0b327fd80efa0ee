"""Chooses the runs: refines whatever buys most, until the band is within the tolerance."""

from contextlib import suppress

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.convergence._digits import plus_minus
from pcpt.refinement.goal import Goal
from pcpt.refinement.ladder import FEWEST_LEVELS, Ladder
from pcpt.refinement.means import SeveralMeans
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Exhausted, Runs
from pcpt.refinement.sources import SOURCES
from pcpt.refinement.sources.grids import Grids
from pcpt.refinement.sources.sides import CutOffs
from pcpt.refinement.sources.widening import EndlessGrowth
from pcpt.refinement.start import (
    can_optimise,
    first_recipe,
    prepared,
)
from pcpt.scheme.feedback.control import OptimumAtInfinity, at_infinity

_WORTH_LOOKING = 3.0  # seconds, for a peak that no node or step has seen yet
# A band may miss. So runs are added until it is so many times within the tolerance, as long as
# they take no more than so many seconds.
_ROOMS = ((2.5, 0.5), (1.3, 4.0))
_SIDES_FALL_TO = 0.7  # on the next level; an error of first order falls to 0.5
_MOST_SHARE = 0.92  # of the time: the rest is for the checks


class Search:
    """The search for runs that meet a goal. It is over when this has been made.

    Attributes:
        ladder: the best so far.
        parts: for each source of error, by its name, its share of the band at each point.
        history: for the top of each ladder, its limits and bands.
        reason: why it stopped short, if it did.
    """

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self.reason = ""
        self.history: dict[Recipe, np.ndarray] = {}
        if can_optimise(runs.problem._equation):
            try:
                self._search(optimises_controls=True)
                return
            except (OptimumAtInfinity, EndlessGrowth, SeveralMeans):
                raise
            except PcptError:  # lists serve more problems, and else say what is wrong
                pass
        self._search(optimises_controls=False)

    @property
    def _goal(self) -> Goal:
        return self._runs.goal

    @property
    def bands(self) -> np.ndarray:
        return np.sum(list(self.parts.values()), axis=0)

    @property
    def allowed(self) -> np.ndarray:
        return self._goal.allowed(self.ladder.values)

    def _search(self, optimises_controls: bool) -> None:
        runs = self._runs
        self._sources = {source.name: source(runs) for source in SOURCES}
        self.parts = {name: np.full(len(self._goal.points), np.inf) for name in self._sources}
        self._of_sides = self.parts[CutOffs.name]
        runs.deadline = np.inf  # there must be some answer
        start = first_recipe(runs, optimises_controls)
        self.ladder = Ladder(runs, start)
        runs.deadline = _MOST_SHARE * self._goal.own_seconds
        try:
            top: Recipe | None = prepared(runs, start)
            while top:
                self._assess(Ladder(runs, top))
                top = self._next()
        except Exhausted as error:
            self.reason = str(error)
            self._use_what_is_left()
        except PcptError as error:
            if optimises_controls or isinstance(error, EndlessGrowth | SeveralMeans):
                raise
            self.reason = f"a finer run failed: {str(error).split('. ')[0].rstrip('.')}"

    def _assess(self, ladder: Ladder) -> None:
        """Estimate each error. If time runs out, the coarser ladder's estimates stand in."""
        self.ladder = ladder
        readings = ladder.finest.readings
        for point in self._goal.points if len(ladder.levels) >= FEWEST_LEVELS else []:
            if readings.is_at_infinity(point):
                raise at_infinity(point, readings.controls_at(point))
        coarser_bands = self.parts[Grids.name]
        self.parts[Grids.name] = ladder.bands
        for name, source in self._sources.items():
            try:
                self.parts[name] = np.zeros(len(self._goal.points)) + source.estimate(ladder)
            except Exhausted:
                if source.may_grow:
                    self.parts[name] = self.parts[name] + coarser_bands
                raise

    def _is_held_up_by_sides(self) -> bool:
        """Whether the sides' share of the band is too large, and a finer level did not lower it.

        On coarse levels that share includes the error of the cells that moving a side adds.
        """
        before, of_sides = self._of_sides, self.parts[CutOffs.name]
        self._of_sides = of_sides
        persists = of_sides > np.maximum(self.allowed, _SIDES_FALL_TO * before)
        return bool(persists.any() and (self.bands <= 2 * of_sides + self.allowed).all())

    def _next(self) -> Recipe | None:
        ladder = self.ladder
        for source in self._sources.values():
            if recipe := source.finer(ladder):
                return recipe
        if len(ladder.levels) < FEWEST_LEVELS:
            return ladder.top.finer()
        self.history[ladder.top] = np.array([ladder.values, self.bands])
        self._runs.status = f"{plus_minus(ladder.values[0], self.bands[0])} so far; "
        if (self.bands <= self.allowed).all():
            return ladder.top.finer() if self._is_worth_another_level() else None
        if (self.bands <= np.maximum(self.allowed, 2 * ladder.floor)).all():
            self.reason = "the rest is round-off. Ask for a wider tolerance"
            return None
        if self._is_held_up_by_sides():
            self.reason = "a side still matters, however far it is moved. The value may be infinite"
            return None
        if len(ladder.top.counters) == len(ladder.top.depths):
            self.reason = "no axis can be refined. Ask for a wider tolerance"
            return None
        grids = self._sources[Grids.name]
        assert isinstance(grids, Grids)
        return grids.halved(ladder, int((self.bands / (self.allowed + 1e-300)).argmax()))

    def _is_worth_another_level(self) -> bool:
        """Return whether to go on, although the tolerance is met."""
        ladder = self.ladder
        cost = self._runs.cost(ladder.top.finer())
        if ladder.doubts("feature between nodes", "peak between steps") and cost < _WORTH_LOOKING:
            return True
        room = max((room for room, most_cost in _ROOMS if cost <= most_cost), default=1)
        return bool((self.bands > np.maximum(self.allowed / room, 2 * ladder.floor)).any())

    def _use_what_is_left(self) -> None:
        """A level costs 2^(d + 1) times the last, so a smaller step may still fit."""
        top = self.ladder.top
        if top.level < FEWEST_LEVELS or (self.bands <= self.allowed).all():
            return
        with suppress(Exhausted, PcptError):
            finer = top.half_again()
            self._runs.afford(finer)
            ladder = Ladder(self._runs, finer)
            if (ladder.bands <= self.ladder.bands).all():
                with suppress(Exhausted):
                    self._assess(ladder)
                self.history[finer] = np.array([ladder.values, self.bands])
