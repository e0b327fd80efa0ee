"""A gallery of problems, each written with the public interface alone."""

from pcpt.models._consumption import merton_consumption, ramsey
from pcpt.models._dates import bermudan, bermudan_2d, discrete_dividend
from pcpt.models._decisions import (
    exchange_rate,
    game_option,
    quadratic_game,
    regime_switching,
    volatility_game,
)
from pcpt.models._levy_options import cgmy, variance_gamma
from pcpt.models._market_making import market_making
from pcpt.models._nonlinear import (
    jump_ambiguity,
    merton_portfolio,
    uncertain_volatility,
    unequal_rates,
)
from pcpt.models._options import black_scholes, kou, merton
from pcpt.models._recursive_utility import recursive_utility, recursive_utility_2d
from pcpt.models._stationary import (
    de_finetti,
    entry_and_exit,
    ergodic_control,
    exit_from_disc,
    huggett,
    optimal_dividends,
    perpetual_put,
)
from pcpt.models._stochastic_volatility import bates, heston, local_volatility
from pcpt.models._two_assets import two_asset_option, uncertain_volatility_2d

__all__ = [
    "bates",
    "bermudan",
    "bermudan_2d",
    "black_scholes",
    "cgmy",
    "de_finetti",
    "discrete_dividend",
    "entry_and_exit",
    "ergodic_control",
    "exchange_rate",
    "exit_from_disc",
    "game_option",
    "heston",
    "huggett",
    "jump_ambiguity",
    "kou",
    "local_volatility",
    "market_making",
    "merton",
    "merton_consumption",
    "merton_portfolio",
    "optimal_dividends",
    "perpetual_put",
    "quadratic_game",
    "ramsey",
    "recursive_utility",
    "recursive_utility_2d",
    "regime_switching",
    "two_asset_option",
    "uncertain_volatility",
    "uncertain_volatility_2d",
    "unequal_rates",
    "variance_gamma",
    "volatility_game",
]
