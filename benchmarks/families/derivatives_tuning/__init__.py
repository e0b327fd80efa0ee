"""Families whose truth is a derivative in a parameter. `refine` may be tuned on them."""

from ..case import Family
from .control import dividends_with_a_fee, regulator_with_faults
from .options import knock_out_call, put_under_crashes

FAMILIES: list[Family] = [
    knock_out_call,
    put_under_crashes,
    regulator_with_faults,
    dividends_with_a_fee,
]
