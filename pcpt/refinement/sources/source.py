"""What a source of error provides."""

from abc import ABC, abstractmethod

import numpy as np

from pcpt.refinement.ladder import Ladder
from pcpt.refinement.recipe import Recipe
from pcpt.refinement.runs import Runs


class ErrorSource(ABC):
    """One part of the band, with the means to estimate it and to make it smaller."""

    name: str  # as a message may use it
    may_grow = False  # on finer grids, so that a coarser ladder's estimate cannot stand in alone

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self.equation = runs.problem._equation
        self.points = runs.goal.points

    @abstractmethod
    def estimate(self, ladder: Ladder) -> np.ndarray | float:
        """Return this source's share of the band at each point. It may ask for further runs."""

    def finer(self, ladder: Ladder) -> Recipe | None:
        """Return a run with less of this error, if it lags behind the grids' and has a setting."""
        return None

    def aim(self, ladder: Ladder) -> np.ndarray:
        """Return the error that is small beside what the band is, or beside what it may be."""
        allowed = self.runs.goal.allowed(ladder.values)
        return np.maximum(allowed / 4, ladder.floor if ladder.meets(allowed) else ladder.bands / 8)
