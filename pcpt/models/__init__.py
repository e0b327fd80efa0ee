"""A gallery of problems, each written with the public interface alone."""

from pcpt.models._levy_options import cgmy, variance_gamma
from pcpt.models._nonlinear import (
    jump_ambiguity,
    merton_portfolio,
    uncertain_volatility,
    unequal_rates,
)
from pcpt.models._options import black_scholes, kou, merton
from pcpt.models._recursive_utility import recursive_utility, recursive_utility_2d
from pcpt.models._stochastic_volatility import bates, heston, local_volatility
from pcpt.models._two_assets import two_asset_option, uncertain_volatility_2d

__all__ = [
    "bates",
    "black_scholes",
    "cgmy",
    "heston",
    "jump_ambiguity",
    "kou",
    "local_volatility",
    "merton",
    "merton_portfolio",
    "recursive_utility",
    "recursive_utility_2d",
    "two_asset_option",
    "uncertain_volatility",
    "uncertain_volatility_2d",
    "unequal_rates",
    "variance_gamma",
]
