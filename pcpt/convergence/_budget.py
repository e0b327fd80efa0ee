"""An error budget from ladders that refine one source each, and one that refines them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pcpt.convergence._analysis import Analysis, analyse
from pcpt.convergence._erratic import with_erratic
from pcpt.convergence._romberg import extrapolate


@dataclass(frozen=True)
class Ladder:
    """Values as one source is halved again and again, with their limit and its band."""

    values: Sequence[float]
    analysis: Analysis
    limit: float
    band: float

    @property
    def error(self) -> float:
        return self.values[0] - self.limit

    @property
    def is_trusted(self) -> bool:
        return self.analysis.band is not None

    def error_bound(self, refinement: np.ndarray) -> np.ndarray:
        """Predicted, with the source `refinement` times finer than the base."""
        errors = np.abs(np.subtract(self.values, self.limit)) + self.band + 1e-300
        envelope = np.maximum.accumulate(errors[::-1])[::-1]
        level, last = np.log2(refinement), len(errors) - 1
        order = min(max(self.analysis.order or 1.0, 0.05), 2.0 if self.analysis.asymptotic else 1.0)
        beyond = np.maximum(level - last, 0) * (order if self.is_trusted else 1.0)
        return np.exp(np.interp(level, range(last + 1), np.log(envelope))) / 2**beyond


def climb(
    values: Sequence[float],
    noise: float,
    orders: Sequence[float] | None = None,
    erratic: Sequence[float] = (),
) -> Ladder:
    """Where no limit can be extrapolated, the finest value stands in, with a wide band.

    Four levels or more that converge are extrapolated as those of `refine` are.
    """
    analysis = analyse([0.5**level for level in range(len(values))], values, noise, orders=orders)
    analysis = with_erratic(analysis, values, erratic) if erratic else analysis
    recent = max(abs(fine - coarse) for coarse, fine in list(pairwise(values))[-2:])
    if analysis.limit is None or analysis.band is None:
        return Ladder(values, analysis, values[-1], 4 * recent + 2 * noise)
    if len(values) > 3 and analysis.verdict == "converging" and not analysis.doubt:
        limit, band, _ = extrapolate(values)
        return Ladder(values, analysis, limit, band + 3 * (noise + sum(erratic[-1:])))
    return Ladder(values, analysis, analysis.limit, analysis.band)


def interaction(ladders: Mapping[str, Ladder], joint: Sequence[float], noise: float) -> Ladder:
    """What refining all sources together adds to the sum of refining each alone."""
    alone = np.sum([np.subtract(ladder.values, joint[0]) for ladder in ladders.values()], axis=0)
    return climb((np.subtract(joint, joint[0]) - alone).tolist(), noise * (len(ladders) + 1))
