"""Arithmetic on numbers and named settings. The text is parsed, never evaluated as Python."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.limits import enforce, limit

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": lambda x: math.log(x),
    "abs": abs,
    "min": min,
    "max": max,
    "round": lambda x: round(x),
    "ceil": math.ceil,
    "floor": math.floor,
}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "\xa0": " ", "\n": " "})
_COMMA_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GRAMMAR = f"Use numbers, settings, + - * / ^, brackets and {', '.join(_FUNCTIONS)}."


def no_names(name: str) -> float:
    raise InputError(f"{name!r} is not a number. Give a number, or arithmetic such as 1/40.")


def evaluate(text: Any, lookup: Callable[[str], float] = no_names) -> float:
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not a number or a formula. Give one, such as 0.01 or h/15.")
    try:
        value = _value(parse(text), lookup)
    except InputError as error:
        raise (
            error if repr(text) in str(error) else InputError(f"in {_short(text)}: {error}")
        ) from None
    except (OverflowError, ZeroDivisionError, ValueError, TypeError) as error:
        cause: dict[type, str] = {
            OverflowError: "is too large",
            ZeroDivisionError: "divides by zero",
        }
        raise InputError(
            f"{_short(text)} {cause.get(type(error), 'is not defined')}. Give a finite number."
        ) from None
    return value


def parse(text: str) -> ast.expr:
    """Return a formula's syntax tree, which may still hold what is no arithmetic."""
    return _parse(text, limit("FORMULA_DEPTH"))


def _short(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


@lru_cache(maxsize=4096)
def _parse(text: str, most_depth: float) -> ast.expr:
    source = text.translate(_SPELLINGS).strip()
    if _COMMA_NUMBER.fullmatch(source):
        if THOUSANDS_OR_DECIMAL.fullmatch(source):
            raise InputError(
                f"{text!r} is ambiguous: its comma may mark decimals or thousands. "
                f"Write {source.replace(',', '.')} or {source.replace(',', '')}."
            )
        source = source.replace(",", ".")
    source = re.sub(r"(?<![\w.])0+(?=\d)", "", source)  # Python refuses 007
    depth = len(source) / 40  # stands in where the text is too long or too deep to parse
    try:
        if depth <= most_depth:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
            depth = _depth(tree)
    except (RecursionError, MemoryError):
        depth = math.inf
    except (SyntaxError, ValueError) as error:
        if "too many nested" not in str(error):
            raise InputError(f"{_short(text)} is not a number or a formula. {_GRAMMAR}") from None
        depth = source.count("(")
    enforce("FORMULA_DEPTH", depth, "the formula is {} levels deep", "Simplify it")
    if "#" in source:
        raise InputError(f"{_short(text)} holds a #. Put a space before a comment.")
    return tree


def _depth(tree: ast.AST) -> int:
    level, depth = [tree], 0
    while level:
        level = [c for n in level for c in ast.iter_child_nodes(n) if isinstance(c, ast.expr)]
        depth += 1
    return depth


def _value(node: ast.expr, lookup: Callable[[str], float]) -> float:
    """All in floating point, so that 9**9**9 overflows at once."""
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            value = float(number)
        case ast.Name(id=name):
            value = math.pi if name == "pi" else lookup(name)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_value(operand, lookup))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_value(left, lookup), _value(right, lookup))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(f"{name!r} is not a function. {suggestion(name, _FUNCTIONS)}")
            value = _FUNCTIONS[name](*(_value(argument, lookup) for argument in arguments))
        case ast.Tuple():
            raise InputError("a comma is out of place. Write lists as [1, 2], and decimals as 0.5.")
        case _:
            raise InputError(f"{_short(ast.unparse(node))} is not arithmetic. {_GRAMMAR}")
    if not math.isfinite(value):
        raise OverflowError
    return float(value)
