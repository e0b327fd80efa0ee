"""The fourth set of families that are set aside: it is run once, and nothing is tuned on it."""

from ..case import Family
from .derivatives import bates_put_with_uncertain_level, carbon_allowance, passport_option
from .economics import forest_rotation_with_fires, growth_with_disasters
from .plants import fault_detection, plant_with_start_up_delays

FAMILIES: list[Family] = [
    passport_option,
    carbon_allowance,
    bates_put_with_uncertain_level,
    growth_with_disasters,
    forest_rotation_with_fires,
    plant_with_start_up_delays,
    fault_detection,
]
