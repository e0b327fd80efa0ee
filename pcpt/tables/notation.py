"""One cell as a number: 1,25  1.2D-3  1.2x10^-3  1.2(-3)  2^-4  1/40  32x32  (0.1, 0.2)."""

import math
import re
import unicodedata
from typing import NamedTuple

UNIT = r"%|€|\$|£|eur|usd|[mμnck]?m|[mμn]?s|secs?|min"
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*")
DIGITS = r"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)"

_ABSENT = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "*", "x", "/", ".", "...", "_"}
_FAILED = {"nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity", "#div/0!", "#num!"}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∙", "x")
    | dict.fromkeys("\xa0\u202f\u2009\u200b'’", "")
    | {"⁄": "/", "π": "pi"}
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")
_DECIMAL = re.compile(
    rf"([+-]?{DIGITS})(?:[ed]([+-]?\d+)|x10\^([+-]?\d+)|\(([+-]\d+|0)\)|\((\d+)\))?"
)
_POWER = re.compile(rf"({DIGITS})\^([+-]?{DIGITS})")
_TERM = rf"(?:{_DECIMAL.pattern}|{_POWER.pattern}|\d*x?pi)"
_SCALAR = re.compile(rf"{_TERM}(?:/{_TERM})?")
_DRESSED = re.compile(
    rf"(?:[^=]+=)?[€$£]?(?P<bare>.+?)(?:(?:±|\+/-)(?P<spread>{_DECIMAL.pattern}))?"
    rf" ?(?P<unit>{UNIT})?(?:(?: |(?<=e[+-]\d)|(?<=e[+-]\d\d))\([^()]*\))?[*†‡]*"
)
_LONGEST = 120


class Number(NamedTuple):
    factors: tuple[float, ...]  # several for a grid or a step for each axis
    place: int | None = None  # the power of ten of the last digit; None if exact
    digits: int = 0  # significant
    has_exponent: bool = False
    spread: float = 0.0  # as printed after ±
    unit: str = ""


def tidy(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return cell
    text = re.sub("[⁺⁻⁰¹²³⁴-⁹]+", r"^\g<0>", cell)
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).translate(_LOOKALIKES)
    text = " ".join(text.lower().strip('="“”').split())
    text = re.sub(r"(?<=\d)\*\*(?=.)", "^", text)
    text = re.sub(r"(?<=\d) ?\* ?(?=[\dp])", "x", text)
    text = re.sub(r" ?(\+/-|[/x^=±]) ?|(?<=\d) ?(e) ?(?=[+-]?\d)", r"\1\2", text)
    text = re.sub(r"\^\(([^()]*)\)", r"^\1", text)
    return re.sub(r"(?<![\d.,])\d{1,3}(?: \d{3})+(?!\d)", lambda m: m[0].replace(" ", ""), text)


def is_absent(cell: str) -> bool:
    """A blank or a dash: nothing was computed."""
    text = tidy(cell)
    return text in _ABSENT or not text.strip("-\ufffd")  # a dash of a legacy code page


def is_missing(cell: str) -> bool:
    return is_absent(cell) or tidy(cell) in _FAILED


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _parts(cell))


def digit_strings(cell: str) -> list[str]:
    """The runs of digits and marks in a number, from which the decimal mark can be told."""
    scalars, _, _ = _parts(cell) or ([], "", "")
    return [digits for scalar in scalars for digits in re.findall(DIGITS, scalar)]


def read(cell: str, mark: str) -> Number | None:
    """None if the cell is no number with that decimal mark."""
    parts = _parts(cell)
    if parts is None:
        return None
    scalars, spread, unit = parts
    try:
        numbers = [_scalar(scalar, mark) for scalar in scalars]
        bound = numbers[0].spread + (abs(_term(spread, mark).factors[0]) if spread else 0.0)
    except (ValueError, ArithmeticError):
        return None
    factors = tuple(number.factors[0] for number in numbers)
    return numbers[0]._replace(factors=factors, spread=bound, unit=unit)


def _parts(cell: str) -> tuple[list[str], str, str] | None:
    """The scalars, the spread and the unit."""
    if _PLAIN.fullmatch(cell):
        return [cell], "", ""
    if len(cell) > _LONGEST or not re.search(r"\d|π|pi|[¼-¾⅐-⅞]", cell):
        return None
    match = _DRESSED.fullmatch(tidy(cell))
    if match is None:
        return None
    bare = match["bare"]
    if _SCALAR.fullmatch(bare):
        scalars = [bare]
    elif bare[0] + bare[-1] in ("()", "[]") and re.search("[,;]", bare):
        scalars = re.split("; ?|, " if re.search(";|, ", bare) else ",", bare[1:-1])
    else:
        scalars = bare.split("x")
    if not all(map(_SCALAR.fullmatch, scalars)):
        return None
    return scalars, match["spread"] or "", match["unit"] or ""


def _scalar(text: str, mark: str) -> Number:
    above, *below = (_term(term, mark) for term in text.split("/"))
    return Number((above.factors[0] / below[0].factors[0],)) if below else above


def _term(text: str, mark: str) -> Number:
    if decimal := _DECIMAL.fullmatch(text):
        mantissa = _with_point(decimal[1], mark)
        exponent = int(decimal[2] or decimal[3] or decimal[4] or 0)
        place = exponent - len(mantissa.partition(".")[2])
        digits = len(mantissa.replace(".", "").lstrip("+-0"))
        spread = float(f"{decimal[5] or 0}e{place}")
        return Number((float(f"{mantissa}e{exponent}"),), place, digits, bool(exponent), spread)
    if power := _POWER.fullmatch(text):
        return Number((math.pow(*(float(_with_point(part, mark)) for part in power.groups())),))
    return Number((float(text.rstrip("xpi") or 1) * math.pi,))


def _with_point(digits: str, mark: str) -> str:
    grouping = ",."[mark == ","]
    whole, _, fraction = digits.partition(mark)
    if grouping in fraction or (grouping in whole and not GROUPED.fullmatch(whole)):
        raise ValueError(digits)
    return digits.replace(grouping, "").replace(mark, ".")
