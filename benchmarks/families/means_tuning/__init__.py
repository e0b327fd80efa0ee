"""Families whose truth is a mean under the best policy. `refine(mean=...)` may be tuned on them."""

from ..case import Family
from .endings import landing_on_a_shore, overshoot_at_a_sale, ruin_under_dividends
from .regulators import cash_between_transfers, queue_in_rush_hours, regulator_with_a_withdrawal

FAMILIES: list[Family] = [
    regulator_with_a_withdrawal,
    queue_in_rush_hours,
    cash_between_transfers,
    ruin_under_dividends,
    overshoot_at_a_sale,
    landing_on_a_shore,
]
