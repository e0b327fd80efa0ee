"""A third set of families with the features of `states_tuning`: nothing is tuned on them."""

from ..case import Family
from .averages import feedback_ratchet, sustainable_harvest, thermostat
from .planes import sale_of_plots, tug_beside_a_barge
from .risks import insurer_who_invests, seasonal_outbreak

FAMILIES: list[Family] = [
    sustainable_harvest,
    thermostat,
    feedback_ratchet,
    seasonal_outbreak,
    insurer_who_invests,
    tug_beside_a_barge,
    sale_of_plots,
]
