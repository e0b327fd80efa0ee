"""A fourth set of families with the features of `states_tuning`: nothing is tuned on them."""

from ..case import Family
from .decisions import market_research, portfolio_insurance
from .operations import beam_tracking, cash_balance, pumping_station
from .planes import block_purchase, slick_off_an_island

FAMILIES: list[Family] = [
    pumping_station,
    cash_balance,
    beam_tracking,
    market_research,
    portfolio_insurance,
    block_purchase,
    slick_off_an_island,
]
