"""A second set of families with the features of `states_tuning`: nothing is tuned on them."""

from ..case import Family
from .firms import capacity_with_slumps, production_in_runs, rental_fleet
from .passages import escape_from_a_storm, wear_with_shocks
from .regulators import cold_store, transmitter_with_a_buffer

FAMILIES: list[Family] = [
    rental_fleet,
    production_in_runs,
    capacity_with_slumps,
    cold_store,
    transmitter_with_a_buffer,
    wear_with_shocks,
    escape_from_a_storm,
]
