"""The second set of families that are set aside: it is run once, and nothing is tuned on it."""

from ..case import Family
from .digitals import digital_under_ambiguity, tug_of_war
from .liquidation import liquidation_with_auctions
from .operations import inventory_with_bulk_demand, queue_with_overtime
from .stopping import cancellable_commodity_swap, mine_with_a_lease

FAMILIES: list[Family] = [
    mine_with_a_lease,
    cancellable_commodity_swap,
    inventory_with_bulk_demand,
    queue_with_overtime,
    digital_under_ambiguity,
    tug_of_war,
    liquidation_with_auctions,
]
