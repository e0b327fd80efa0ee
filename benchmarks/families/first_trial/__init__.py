"""The first set of families that are set aside: it is run once, and nothing is tuned on it."""

from ..case import Family
from .control import dividends_with_reinsurance, reservoir_game
from .pricing import coupon_bond_with_default, indifference_price_of_tranches
from .stopping import clinical_trial, investment_under_crashes, selling_near_the_maximum

FAMILIES: list[Family] = [
    dividends_with_reinsurance,
    reservoir_game,
    investment_under_crashes,
    selling_near_the_maximum,
    clinical_trial,
    indifference_price_of_tranches,
    coupon_bond_with_default,
]
