"""One regime's share of a solve."""

from typing import NamedTuple

from pcpt.scheme.output.slices import Slices
from pcpt.scheme.state import State
from pcpt.scheme.system import System


class Layer(NamedTuple):
    """A problem without regimes has one. The first layer's state keeps the tally for all."""

    system: System
    state: State
    slices: Slices
