"""Families for tuning, with unbounded or whole-number states, kinds of sides and interventions."""

from ..case import Family
from .finance import dividends_with_claims, spread_trading
from .operations import queue_with_a_chosen_speed, storage_with_emergency_supply
from .steering import flight_from_a_front, phase_locked_loop, station_keeping

FAMILIES: list[Family] = [
    dividends_with_claims,
    spread_trading,
    queue_with_a_chosen_speed,
    storage_with_emergency_supply,
    phase_locked_loop,
    flight_from_a_front,
    station_keeping,
]
