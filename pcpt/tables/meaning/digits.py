"""A column's numbers, and how far their printed digits can be trusted."""

import math
import re

from pcpt.tables import notation
from pcpt.tables.layout.table import Column
from pcpt.tables.notation import GROUPED, Number
from pcpt.tables.rows import UNCOMPUTED, TableError

_MISSING = Number((math.nan,))
_EVERY_DIGIT = 15


def decimal_mark(columns: list[Column]) -> str:
    """Settled by the numbers that can be read only one way."""
    found = [
        (cell.place, digits)
        for column in columns
        for cell in column.cells
        for digits in notation.digit_strings(cell.text)
    ]
    clear = {}
    for place, digits in found:
        marks = re.findall("[.,]", digits)
        if marks and not GROUPED.fullmatch(digits):
            clear[marks[-1]] = (place, digits)
        elif len(marks) > 1:
            clear[",."[marks[0] == ","]] = (place, digits)
    if len(clear) > 1:
        (place, digits), (other_place, other) = clear.values()
        raise TableError(
            other_place,
            f"the table mixes decimal marks: {other} here, {digits} on {place}. Use one of them.",
        )
    doubtful = next(((place, digits) for place, digits in found if "," in digits), None)
    if doubtful and not clear:
        raise TableError(
            doubtful[0],
            f"{doubtful[1]} is ambiguous, since its comma may mark decimals or thousands. "
            "Say which is the decimal mark with --decimal , or --decimal .",
        )
    return next(iter(clear), ".")


def read_column(column: Column, mark: str, allow_grids: bool = False) -> list[Number]:
    numbers: list[Number] = []
    first = None
    for text, place in column.cells:
        number = notation.read(text, mark)
        if number is None and notation.is_missing(text):
            numbers.append(_MISSING)
            continue
        if text == UNCOMPUTED:
            raise TableError(
                place, f"{column.name} is {text}. Open the file in a spreadsheet and save it."
            )
        if number is None or (len(number.factors) > 1 and not allow_grids):
            raise TableError(
                place,
                f"{text!r} is not a number with the decimal mark {mark!r}. "
                "Correct it, or start the line with # to leave it out.",
            )
        first = first or (number, text)
        if (number.unit, len(number.factors)) != (first[0].unit, len(first[0].factors)):
            raise TableError(
                place, f"{text!r} is not in the unit or form of {first[1]!r}. Write them alike."
            )
        numbers.append(number)
    return numbers


def has_every_digit(numbers: list[Number]) -> bool:
    """Then a short number among them, such as 10.0, is exact too."""
    return any(number.digits >= _EVERY_DIGIT for number in numbers)


def roundings(numbers: list[Number]) -> list[float]:
    """Half the last digit of the longest number: shorter ones may have lost trailing zeros."""
    printed = [(n.place, n.digits) for n in numbers if n.place is not None and n.digits]
    places = [n.place for n in numbers if n.place is not None]
    finest = min((place for place, _ in printed), default=min(places, default=0))
    most = max((digits for _, digits in printed), default=0)
    # Where digits are counted from the first, as in 1.21e-3, a larger number ends higher.
    floats = most > 2 or any(number.has_exponent for number in numbers)

    def rounding(number: Number) -> float:
        if number.place is None:
            return 0.0
        own = number.place + number.digits - most if floats and number.digits else finest
        return float(f"5e{max(own, finest) - 1}")

    return [rounding(number) for number in numbers]
