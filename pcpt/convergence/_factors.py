"""The fitted constants of Romberg's bands. `python -m benchmarks fit` finds them anew."""

from typing import NamedTuple


class Factors(NamedTuple):
    """Each is a multiple of a column's recent changes, unless it says otherwise."""

    # On the sum of the changes to come, for a column that removes no order, one order, or two.
    safety_0: float = 1.25
    safety_1: float = 4.3
    safety_2: float = 3.2
    # For an error of first order that the problem implies and the column does not remove.
    first_order: float = 0.8
    # For artificial diffusion, which vanishes abruptly once the cells resolve the true one.
    viscous: float = 0.2
    # The share of the removed error that may be left.
    left_if_smooth: float = 0.0005
    left_if_rough: float = 0.02
    left_if_viscous: float = 0.4
    # The same if the first order is removed although the values do not show it.
    left_by_misfit: float = 0.6
    # How many times narrower each removed order must make the band, to be believed.
    margin: float = 1.8


FITTED = Factors()
