"""More families whose truth is a mean or a derivative in a parameter: nothing is tuned on them."""

from ..case import Family
from .deadlines import cart_through_a_waypoint, research_with_a_deadline, trailing_fund_manager
from .long_runs import currency_with_interventions, dealer_in_two_markets, server_that_sleeps
from .margins import sale_before_a_margin_call
from .navigation import clock_that_is_only_advanced, homing_on_a_beacon
from .projects import mine_with_mothballing, staged_investment
from .stores import dam_with_a_turbine, shelf_with_lost_sales

FAMILIES: list[Family] = [
    cart_through_a_waypoint,
    research_with_a_deadline,
    trailing_fund_manager,
    currency_with_interventions,
    server_that_sleeps,
    dealer_in_two_markets,
    sale_before_a_margin_call,
    staged_investment,
    mine_with_mothballing,
    shelf_with_lost_sales,
    dam_with_a_turbine,
    homing_on_a_beacon,
    clock_that_is_only_advanced,
]
