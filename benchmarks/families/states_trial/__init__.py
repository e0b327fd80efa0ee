"""Families with the features of `states_tuning` that are set aside: nothing is tuned on them."""

from ..case import Family
from .queues import queue_with_a_removable_server, queue_with_abandonment, seasonal_hiring
from .regions import bond_with_a_covenant, docking_in_a_basin
from .resources import aquifer_with_recharge, fishery_with_catastrophes

FAMILIES: list[Family] = [
    fishery_with_catastrophes,
    aquifer_with_recharge,
    queue_with_a_removable_server,
    queue_with_abandonment,
    seasonal_hiring,
    bond_with_a_covenant,
    docking_in_a_basin,
]
