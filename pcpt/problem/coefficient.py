"""A user's number or function, called with the arguments that it names and checked."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from pcpt._errors import InputError, PcptError, SolverError, describe_error

Kind = Literal["scalar", "vector", "matrix"]


class Coefficient:
    """Inside pcpt, `x`, `z` and `e` always have their components on a leading axis.

    `flat` lists those that the user sees without it.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        allowed: str,
        *,
        kind: Kind = "scalar",
        dimension: int = 1,
        flat: str = "",
    ) -> None:
        self.name, self.given, self.kind = name, given, kind
        self.dimension, self.flat = dimension, flat
        self._positional: list[str] = []
        self.arguments = self._read_signature(allowed) if callable(given) else ()

    def uses(self, name: str) -> bool:
        return name in self.arguments

    def call(self, values: Mapping[str, Any]) -> Any:
        """The user's own result, unchecked."""
        if not callable(self.given):
            return self.given
        named = {n: values[n][0] if n in self.flat else values[n] for n in self.arguments}
        positional = [named.pop(n) for n in self._positional]
        with np.errstate(all="ignore"):
            return self.given(*positional, **named)

    def __call__(self, shape: tuple[int, ...], **values: Any) -> np.ndarray:
        """Finite values of shape `shape`, (d, *shape) or (d, m, *shape), perhaps a broadcast."""
        result = self.unchecked(shape, **values)
        distinct = result[tuple(slice(None if stride else 1) for stride in result.strides)]
        if not self._is_valid(distinct).all():
            index = tuple(np.argwhere(~self._is_valid(result))[0])
            place = self._place(shape, index[len(index) - len(shape) :], values)
            raise SolverError(
                f"{self.name} is {result[index]}{place}. Make it finite there, or "
                "shrink the domain."
            )
        return result

    def unchecked(self, shape: tuple[int, ...], **values: Any) -> np.ndarray:
        """Like a call, but NaN and infinity pass."""
        try:
            return self._arrange(self._call_reporting(values), shape)
        except InputError:
            if len(shape) < 2:
                raise
        # Some functions cannot broadcast, and want long vectors of one length.
        for name in set(self.arguments) & set("xe"):
            full = np.broadcast_to(values[name], (len(values[name]), *shape))
            values[name] = full.reshape(len(full), -1)
        result = self._arrange(self._call_reporting(values), (int(np.prod(shape)),))
        return result.reshape(*result.shape[:-1], *shape)

    def over_time(self, times: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A row for each time, or a single row if `t` is not named."""
        shape = x.shape[1:]
        last = self(shape, t=float(times[-1]), x=x)
        if not self.uses("t") or len(times) == 1:
            return np.array(last[None])
        try:
            table = self._arrange(self.call({"t": times[:, None], "x": x}), (len(times), *shape))
            first = self(shape, t=float(times[0]), x=x)
            if self._is_valid(table).all() and np.allclose(table[[0, -1]], [first, last], 1e-13, 0):
                return np.array(table, order="C")
        except Exception:  # the function wants t as one number
            pass
        return np.array([self(shape, t=float(t), x=x) for t in times])

    def _is_valid(self, values: np.ndarray) -> np.ndarray:
        """An obstacle of -inf forbids stopping."""
        return values < np.inf if self.name == "obstacle" else np.isfinite(values)

    def _read_signature(self, allowed: str) -> tuple[str, ...]:
        if isinstance(self.given, np.ufunc) and self.given.nin == 1:
            self._positional = [next(name for name in "eyx" if name in allowed)]
            return tuple(self._positional)
        remedy = f"It may name {', '.join(allowed)}; bind other values outside or as defaults."
        try:
            parameters = list(inspect.signature(self.given).parameters.values())
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name} has no signature. Wrap it in a lambda. {remedy}"
            ) from None
        bound = self.given.keywords if isinstance(self.given, functools.partial) else {}
        names = []
        for parameter in parameters:
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if parameter.name in set(allowed) - set(bound) and not variadic:
                names.append(parameter.name)
                if parameter.kind is parameter.POSITIONAL_ONLY:
                    self._positional.append(parameter.name)
            elif parameter.default is parameter.empty and not (variadic and names):
                hint = " For a, give the problem controls=." if parameter.name == "a" else ""
                raise InputError(
                    f"{self.name} names the argument {parameter.name!r}. {remedy}{hint}"
                )
        return tuple(names)

    def _call_reporting(self, values: Mapping[str, Any]) -> Any:
        try:
            return self.call(values)
        except PcptError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.name}{_definition(self.given)} raised {describe_error(error)}. "
                "It is called with NumPy arrays: use np.maximum, np.where and np.exp, not max, if "
                "and math.exp."
            ) from error

    def _arrange(self, result: Any, shape: tuple[int, ...]) -> np.ndarray:
        d = self.dimension
        if self.kind == "scalar":
            return self._entry(result, shape)
        depth = 1 if self.kind == "vector" else 2
        if d == 1 and not _is_list(result, shape):
            return self._entry(result, shape)[(None,) * depth]
        if np.isscalar(result) and (result == 0 or not callable(self.given)):
            pattern = np.ones(d) if depth == 1 else np.eye(d)
            return np.multiply.outer(pattern, self._entry(result, shape))
        if not _is_list(result, shape) or len(result) != d:
            raise self._wrong_shape(result, shape)
        if depth == 1:
            return np.array([self._entry(entry, shape) for entry in result])
        rows = [[row] if d == 1 and not _is_list(row, shape) else row for row in result]
        if not all(_is_list(row, shape) and len(row) == len(rows[0]) > 0 for row in rows):
            raise self._wrong_shape(result, shape)
        return np.array([[self._entry(entry, shape) for entry in row] for row in rows])

    def _entry(self, entry: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(entry)
            if array.dtype.kind not in "biuf":
                raise TypeError
            if array.shape == (1, *shape):
                array = array[0]
            array = array.astype(float, copy=False)
            return array if array.shape == shape else np.broadcast_to(array, shape)
        except (TypeError, ValueError):
            raise self._wrong_shape(entry, shape) from None

    def _wrong_shape(self, result: Any, shape: tuple[int, ...]) -> InputError:
        d = self.dimension
        wanted = {
            "scalar": "one real number for each point",
            "vector": f"a list of {d} entries, each a real number or one for each point",
            "matrix": f"a list of {d} equally long rows, such as [[s0, 0], [0, s1]]",
        }["scalar" if d == 1 else self.kind]
        if isinstance(result, np.ndarray):
            got = f"a {result.dtype} array of shape {result.shape}"
        elif isinstance(result, list | tuple):
            got = f"a list of {len(result)} entries"
        else:
            got = repr(result)
        return InputError(
            f"{self.name}{_definition(self.given)} gave {got} for points of shape {shape}. "
            f"It must give {wanted}."
        )

    def _place(self, shape: tuple[int, ...], index: tuple, values: Mapping[str, Any]) -> str:
        place = {}
        for name in self.arguments:
            value = np.asarray(values[name])
            if name in "xze":
                value = np.broadcast_to(value, (len(value), *shape))[:, *index]
            elif name != "a":
                value = np.broadcast_to(value, shape)[index]
            place[name] = value
        return f" at {format_place(**place)}" if place else ""


def format_place(**coordinates: Any) -> str:
    def show(value: Any) -> str:
        entries = [f"{entry:.6g}" for entry in np.ravel(value)]
        return entries[0] if len(entries) == 1 else f"({', '.join(entries)})"

    return ", ".join(f"{name} = {show(v)}" for name, v in coordinates.items() if v is not None)


def _is_list(result: Any, shape: tuple[int, ...]) -> bool:
    """Whether the first axis counts components, not points."""
    if isinstance(result, np.ndarray) and result.ndim > 0:
        return result.ndim > len(shape) or (result.ndim == 1 and result.shape != shape)
    return isinstance(result, list | tuple)


def _definition(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
