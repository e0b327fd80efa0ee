"""The function whose mean a study measures: a formula over the state and the model's parameters."""

import ast
import inspect
import math
from collections.abc import Callable
from functools import cache, reduce
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.files import digest, source_digest
from pcpt.problem.equation import Equation
from pcpt.study.reading.text.formula import parse

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OF_ONE = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "round": np.rint,
    "ceil": np.ceil,
    "floor": np.floor,
}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_FUNCTIONS = (*_OF_ONE, *_OF_SEVERAL)


class MeanFormula:
    """A formula as a function of x, and of t and regime if it names them.

    A comparison is 1 where it holds and 0 elsewhere, so its mean is a probability. If a parameter
    has the name of a part of the state, the state is meant.
    """

    def __init__(self, text: str, equation: Equation, parameters: dict[str, Any]) -> None:
        self._tree = parse(text)
        self._parameters = parameters
        self._is_flat = equation.domain.is_flat
        dimension = equation.dimension
        self._axes = ["x"] if dimension == 1 else [f"x{axis}" for axis in range(dimension)]
        self._others = []
        if not equation.is_stationary:
            self._others.append("t")
        if equation.has_regimes:
            self._others.append("regime")
        named = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        arguments = ["x", *(name for name in self._others if name in named)]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in arguments])
        self._evaluate(dict.fromkeys([*self._axes, *self._others], 1.0))  # for its errors

    def __call__(self, x: Any, **others: Any) -> Any:
        coordinates = [x] if self._is_flat else x
        return self._evaluate(dict(zip(self._axes, coordinates, strict=True)) | others)

    def _evaluate(self, state: dict[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # the solver says where a value is not finite
            return self._value(self._tree, state)

    def _value(self, node: ast.expr, state: dict[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return float(str(number))  # too long a whole number becomes inf
            case ast.Name(id=name):
                return 1.0 * state[name] if name in state else self._constant(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._value(operand, state))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._value(left, state), self._value(right, state))
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._value(term, state) for term in (node.left, *node.comparators)]
                holds = 1.0
                for comparison, pair in zip(ops, pairwise(terms), strict=True):
                    holds = holds * _COMPARISONS[type(comparison)](*pair)
                return holds
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return _call(name, [self._value(argument, state) for argument in arguments])
        raise InputError(
            f"{ast.unparse(node)!r} is not arithmetic. Use numbers, {', '.join(self._axes)}, "
            f"parameters, + - * / ^, < <= > >= == !=, brackets and {', '.join(_FUNCTIONS)}."
        )

    def _constant(self, name: str) -> float:
        if name == "pi":
            return math.pi
        if name not in self._parameters:
            state = [*self._axes, *self._others]
            raise InputError(
                f"{name!r} is neither a part of the state ({', '.join(state)}) nor a parameter "
                f"of the model. {suggestion(name, [*state, *self._parameters])}"
            )
        value = self._parameters[name]
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} is {value!r}, not a number. Leave it out of the formula.")
        return float(value)


def _call(name: str, arguments: list[Any]) -> Any:
    if name not in _FUNCTIONS:
        raise InputError(f"{name!r} is not a function. {suggestion(name, _FUNCTIONS)}")
    if name in _OF_ONE and len(arguments) == 1:
        return _OF_ONE[name](arguments[0])
    if name in _OF_SEVERAL and len(arguments) > 1:
        return reduce(_OF_SEVERAL[name], arguments)
    needed = "one" if name in _OF_ONE else "two or more"
    raise InputError(f"{name} has the wrong number of arguments, {len(arguments)}. Give {needed}.")


@cache
def mean_digest(text: str) -> str:
    """Name a formula in a run's key. The problem's own key covers the parameters."""
    return digest(text, source_digest(["study/reading/mean.py", "study/reading/text/formula.py"]))
