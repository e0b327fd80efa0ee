"""The exceptions that pcpt raises on purpose, and the checks that most inputs share."""

import difflib
import math
import numbers
import traceback
from collections.abc import Iterable
from pathlib import Path


class PcptError(Exception):
    """Base of every error that the command line prints without a traceback."""


class InputError(PcptError, ValueError):
    """A problem, setting or file is wrong. The message gives the value and the remedy."""


class SolverError(PcptError, RuntimeError):
    """A solve met a number that cannot be trusted. The message gives its place and cause."""


class PcptWarning(UserWarning):
    """A reason to doubt a result, with its remedy. The result stores it too."""


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but is {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, but is {value!r}.")
    return number


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be 0 or more, but is {value!r}.")
    return number


def whole(name: str, value: object, least: int) -> int:
    number = finite(name, value)
    if abs(number - round(number)) > 1e-9 or round(number) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, but is {value!r}.")
    return round(number)


def suggestion(word: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, then all of them."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1, cutoff=0.55)
    guess = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names) or '(nothing)'}."


def describe_error(error: BaseException) -> str:
    """An exception from user code, with the user's line and no traceback."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if "-packages" not in frame.filename
        and not frame.filename.startswith(("<frozen", str(Path(__file__).parents[1])))
    ]
    line = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    return f"{type(error).__name__}{line}: {str(error).rstrip('.')}"
