"""Families whose truth is a mean under the best policy: nothing is tuned on them."""

from ..case import Family
from .horizons import default_on_audit_dates, investment_at_a_rising_cost, sold_out_flight
from .plants import backlog_of_an_unreliable_machine, exporter_in_a_currency_band
from .steering import reported_position, rotor_in_a_sector

FAMILIES: list[Family] = [
    default_on_audit_dates,
    investment_at_a_rising_cost,
    sold_out_flight,
    exporter_in_a_currency_band,
    backlog_of_an_unreliable_machine,
    rotor_in_a_sector,
    reported_position,
]
