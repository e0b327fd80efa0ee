"""Families whose truth is a derivative in a parameter: nothing is tuned on them."""

from ..case import Family
from .operations import ageing_machine, stock_with_disposal
from .securities import put_in_two_markets, sale_of_a_commodity
from .steering import portfolio_with_crashes, ship_in_a_channel

FAMILIES: list[Family] = [
    put_in_two_markets,
    sale_of_a_commodity,
    portfolio_with_crashes,
    ship_in_a_channel,
    stock_with_disposal,
    ageing_machine,
]
