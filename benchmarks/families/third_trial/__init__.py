"""The third set of families that are set aside: it is run once, and nothing is tuned on it."""

from ..case import Family
from .engineering import event_triggered_estimation, inspected_gamma_wear
from .households import mortgage_with_inattention, robust_lifetime_ruin
from .market_making import market_maker_with_imbalance
from .securities import asian_with_uncertain_volatility, callable_convertible

FAMILIES: list[Family] = [
    callable_convertible,
    asian_with_uncertain_volatility,
    market_maker_with_imbalance,
    mortgage_with_inattention,
    robust_lifetime_ruin,
    inspected_gamma_wear,
    event_triggered_estimation,
]
