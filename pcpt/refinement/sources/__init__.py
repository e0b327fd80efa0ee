"""The sources of error in an answer. Its band is the sum of their estimates.

`SOURCES` lists them all. `source.py` says what each must provide.
"""

from pcpt.refinement.sources.alignment import Atoms, FreeBoundary, LooseSteps
from pcpt.refinement.sources.controls import ControlLists, FeedbackControl, ImpulseChoices
from pcpt.refinement.sources.grids import Grids, HiddenDiffusion, RoundOff, SmallJumps
from pcpt.refinement.sources.sides import CutOffs
from pcpt.refinement.sources.source import ErrorSource

# They are offered to be refined in this order. Finer grids serve those that have no setting.
SOURCES: tuple[type[ErrorSource], ...] = (
    RoundOff,
    FreeBoundary,
    Atoms,
    HiddenDiffusion,
    FeedbackControl,
    SmallJumps,
    LooseSteps,
    CutOffs,
    ControlLists,
    ImpulseChoices,
    Grids,
)
