"""The random families on which the error bands of `refine` are tuned."""

from ..case import Family
from .barriers import moving_barrier, target_zone
from .control import bang_bang_game, merton_consumption, switching_regulator
from .dates import indifference_bermudan, swing
from .jumps import crash_digital, perpetual_kou_put
from .stationary import cash_management, costly_reversibility
from .stopping import american_exchange, american_put

FAMILIES: list[Family] = [
    american_put,
    perpetual_kou_put,
    costly_reversibility,
    cash_management,
    merton_consumption,
    switching_regulator,
    bang_bang_game,
    indifference_bermudan,
    crash_digital,
    moving_barrier,
    swing,
    american_exchange,
    target_zone,
]
