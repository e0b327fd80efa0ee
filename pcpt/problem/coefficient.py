"""A user's number or function, called with the arguments that it names and checked."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, Literal

import numpy as np

from pcpt.basics.errors import InputError, PcptError, SolverError, describe_error
from pcpt.problem.hints import hint_for
from pcpt.problem.time_column import TimeColumn, TimeUse

Kind = Literal["scalar", "vector", "matrix"]
_NEEDS = {"a": "controls", "regime": "regimes", "opponent": "opponent", "e": "marks"}
# How many axes each argument has at a single point. Any further axis counts the points.
_AXES_AT_A_POINT = {"t": 0, "x": 1, "e": 1, "a": 1}


class Coefficient:
    """Inside pcpt, `x`, `z` and `e` always have their components on a leading axis.

    `flat` lists those that the user sees without it, if they have one component. `absent` lists
    the allowed arguments that the problem does not have: a default of that name stands. `may_be` is
    an infinity that has a meaning.

    The solver never sees the names `regime` and `opponent`. The first is `held` at one value. The
    second comes with `a`, which `split` takes apart. `control_axes` says of each player whether one
    control is a number (0) or a vector (1).

    Attributes:
        arguments: what its values depend on. That is what the function names, and `t` too if
            `admissible` names it.
        admissible: where it is false, this function need not be finite.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        allowed: Sequence[str],
        *,
        kind: Kind = "scalar",
        dimension: int = 1,
        flat: str = "",
        absent: str = "",
        may_be: float | None = None,
        held: Mapping[str, Any] | None = None,
        split: Callable[[np.ndarray], dict[str, Any]] | None = None,
        control_axes: Mapping[str, int] | None = None,
    ) -> None:
        self.name, self.given, self.kind = name, given, kind
        self.dimension, self.flat, self._may_be, self._split = dimension, flat, may_be, split
        self.admissible: Coefficient | None = None
        self._axes_at_a_point = {**_AXES_AT_A_POINT, **(control_axes or {})}
        self._only_row: int | None = None
        self._positional: list[str] = []
        self._held: dict[str, Any] = {}
        self.overridden_defaults: dict[str, Any] = {}
        allowed = [*allowed, *(held or ()), *["opponent"] * bool(split)]
        self.arguments = self._passed = (
            self._read_signature(allowed, absent) if callable(given) else ()
        )
        if held or split:
            self._hold(held or {})

    def uses(self, name: str) -> bool:
        return name in self.arguments

    def restrict(self, admissible: "Coefficient", only_row: int | None = None) -> None:
        """Let the function be NaN or infinite where the control is forbidden.

        Whether such a value is an error then changes with time if `admissible` does, so the
        coefficient counts as depending on t. If `only_row` is given, the other rows of this matrix
        are not read, and need never be finite.
        """
        self.admissible = admissible
        self._only_row = only_row
        if admissible.uses("t") and not self.uses("t"):
            self.arguments = ("t", *self.arguments)

    @property
    def in_regime(self) -> str:
        """For a message."""
        return f" in regime {self._held['regime']}" if "regime" in self._held else ""

    def at_time_zero(self, name: str) -> "Coefficient":
        """The same function under another name, with t held at 0."""
        other = copy.copy(self)
        other.name, other.overridden_defaults = name, {}
        other._hold({"t": 0.0})
        return other

    def call(self, values: Mapping[str, Any]) -> Any:
        """The user's own result, unchecked. The function gets copies, which it may write to."""
        if not callable(self.given):
            return self.given
        named = self._held.copy()
        values = self._with_players(values)
        for name in self._passed:
            value = values[name]
            value = value[0] if name in self.flat and len(value) == 1 else value
            named[name] = value.copy() if isinstance(value, np.ndarray) else value
        return self.invoke(named)

    @property
    def parameters(self) -> tuple[str, ...]:
        """What the user's function names, `regime` and `opponent` too."""
        return (*self._held, *self._passed)

    def invoke(self, named: dict[str, Any]) -> Any:
        """The user's function of exactly these `parameters`."""
        positional = [named.pop(name) for name in self._positional]
        return _quietly(self.given, positional, named)

    def __call__(self, shape: tuple[int, ...], **values: Any) -> np.ndarray:
        """Finite values of shape `shape`, (d, *shape) or (d, m, *shape), perhaps a broadcast."""
        result = self.unchecked(shape, **values)
        distinct = result
        if 0 in result.strides:
            distinct = result[tuple(slice(None if stride else 1) for stride in result.strides)]
        if not self._is_valid(distinct).all():
            index = tuple(np.argwhere(~self._is_valid(result))[0])
            place = self._place(shape, index[len(index) - len(shape) :], values)
            remedy = "Make it finite there, or shrink the domain."
            if np.isinf(result[index]) and self.name == "driver" and self.uses("a"):
                remedy += (
                    " An infinite reward cannot forbid a control: give the problem admissible=."
                )
            raise SolverError(f"{self.name} is {result[index]}{place}. {remedy}")
        return result

    def unchecked(self, shape: tuple[int, ...], **values: Any) -> np.ndarray:
        """Like a call, but NaN and infinity pass. Where the control is forbidden they become 0."""
        result = self._arranged(shape, values.copy())
        if self.admissible is None or np.isfinite(result).all():
            return result
        is_read = self.admissible(shape, **values) != 0
        if self._only_row is not None:
            is_that_row = np.arange(len(result)) == self._only_row
            is_read = is_read & is_that_row[:, None, None]
        return np.where(np.isfinite(result) | is_read, result, 0)

    def _with_players(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return the arguments with a game's pair of controls taken apart."""
        if self._split and self.uses("a") and "opponent" not in values:
            return {**values, **self._split(values["a"])}
        return values

    def _arranged(self, shape: tuple[int, ...], values: dict[str, Any]) -> np.ndarray:
        try:
            return self._arrange(self._call_for_components(shape, values), shape)
        except InputError:
            if len(shape) < 2:
                raise
        # Some functions cannot broadcast, and want long vectors of one length.
        for name in set(self.arguments) & set("xe"):
            full = np.broadcast_to(values[name], (len(values[name]), *shape))
            values[name] = full.reshape(len(full), -1)
        flat_shape = (int(np.prod(shape)),)
        result = self._arrange(self._call_for_components(flat_shape, values), flat_shape)
        return result.reshape(*result.shape[:-1], *shape)

    def _call_for_components(self, shape: tuple[int, ...], values: Mapping[str, Any]) -> Any:
        """Call the function, and turn into a list any vector of components that looks like points.

        A vector as long as the number of points may hold components, or a value for each point.
        A call at a single point tells which: only components keep their number.
        """
        result = self.call_reporting(values)
        if len(shape) != 1 or not self._has_vector_of_shape(result, shape):
            return result
        try:
            at_one_point = self.call(self._at_first_point(values))
        except Exception:  # it needs all the points, so its result is no constant
            return result
        if not self._has_vector_of_shape(at_one_point, shape):
            return result
        if self.kind == "vector":
            return list(result)
        return [list(row) if getattr(row, "shape", None) == shape else row for row in result]

    def _has_vector_of_shape(self, result: Any, shape: tuple[int, ...]) -> bool:
        """Return whether an array of this shape stands where a list of entries may."""
        if self.kind == "vector" and self.dimension > 1:
            return getattr(result, "shape", None) == shape
        if self.kind == "matrix" and _is_list(result, shape):
            return any(getattr(row, "shape", None) == shape for row in result)
        return False

    def _at_first_point(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of a vector or a matrix, cut down to the first of the points."""
        first = dict(self._with_players(values))
        for name in self._passed:
            if np.ndim(first[name]) > self._axes_at_a_point.get(name, 0):
                first[name] = first[name][..., :1]
        return first

    def attempt(self, shape: tuple[int, ...], **values: Any) -> np.ndarray | None:
        """For places where the solution may never go: None if the function raises."""
        try:
            return self.unchecked(shape, **values)
        except InputError:
            return None

    def over_time(self, times: np.ndarray, **values: Any) -> np.ndarray:
        """Finite values with a first axis for the times; it has one entry if they do not matter."""
        shape = values["x"].shape[1:]
        last = self(shape, t=float(times[-1]), **values)
        if not self.uses("t") or len(times) == 1:
            return last[None]
        table = self.at_once(times, TimeUse(), **values) if len(times) > 3 else None
        if table is not None and self._is_valid(table).all():
            first = self(shape, t=float(times[0]), **values)
            if is_same(table[0], first) and is_same(table[-1], last):
                return table
        return np.array([*(self(shape, t=t, **values) for t in times[:-1].tolist()), last])

    def at_once(self, times: np.ndarray, use: TimeUse, **values: Any) -> np.ndarray | None:
        """`over_time` from one call, unchecked; None if the function needs t as a number."""
        points = values["x"].shape[1]
        with suppress(Exception):
            result = self.call(values | {"t": TimeColumn(times[:, None].copy(), use)})
            shape = (len(times) if _holds_times(result) else 1, points)
            if not use.refused:
                table = self._arrange(_as_tables(result, shape), shape)
                return table.transpose(-2, *range(table.ndim - 2), -1)
        use.refused, use.continuous = True, False
        return None

    def at_own_times(self, times: np.ndarray, values: dict[str, Any]) -> np.ndarray:
        """Unchecked values at points that have a time each."""
        shape = times.shape
        if "t" not in self._passed or times.min() == times.max():
            return self._arranged(shape, values | {"t": float(times[0])})
        use = TimeUse()
        with suppress(Exception):
            result = self.call(values | {"t": TimeColumn(times[None].copy(), use)})
            if not use.refused:
                return self._arrange(_as_tables(result, (1, *shape)), (1, *shape))[..., 0, :]
        parts, order = [], np.argsort(times, kind="stable")
        for points in np.split(order, 1 + np.flatnonzero(np.diff(times[order]))):
            some = {
                name: value[..., points] if np.shape(value)[-1:] == shape else value
                for name, value in values.items()
            }
            parts.append(self._arranged(points.shape, some | {"t": float(times[points[0]])}))
        return np.concatenate(parts, axis=-1)[..., np.argsort(order)]

    def _is_valid(self, values: np.ndarray) -> np.ndarray:
        is_finite = np.isfinite(values)
        return is_finite if self._may_be is None else is_finite | (values == self._may_be)

    def _hold(self, values: Mapping[str, Any]) -> None:
        self._held = self._held | {name: values[name] for name in self._passed if name in values}
        self._passed = tuple(name for name in self._passed if name not in values)
        self.arguments = tuple(dict.fromkeys("a" if n == "opponent" else n for n in self._passed))

    def _read_signature(self, allowed: Sequence[str], absent: str) -> tuple[str, ...]:
        if isinstance(self.given, np.ufunc) and self.given.nin == 1:
            self._positional = [next(name for name in "eyx" if name in allowed)]
            return tuple(self._positional)
        if (plain := _plain_arguments(self.given)) and set(plain) <= set(allowed):
            return plain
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
            has_default = parameter.default is not parameter.empty
            stands = parameter.name in bound or (has_default and parameter.name in set(absent))
            if parameter.name in set(allowed) and not variadic and not stands:
                names.append(parameter.name)
                if has_default and parameter.default is not None:
                    self.overridden_defaults[parameter.name] = parameter.default
                if parameter.kind is parameter.POSITIONAL_ONLY:
                    self._positional.append(parameter.name)
            elif not has_default and not (variadic and names):
                needs = _NEEDS.get(parameter.name)
                owner = "the Arrivals" if needs == "marks" else "the problem"
                hint = f" For {parameter.name}, give {owner} {needs}=." if needs else ""
                if self.name == "mean" and needs != "regimes":
                    hint = ""
                if needs == "marks" and not self.name.endswith(("size", "weight")):
                    hint = ""
                if parameter.name in ("u", "v", "V", "value") and "y" in allowed:
                    hint = " The value is called y."
                raise InputError(
                    f"{self.name} names the argument {parameter.name!r}. {remedy}{hint}"
                )
        return tuple(names)

    def call_reporting(self, values: Mapping[str, Any]) -> Any:
        try:
            return self.call(values)
        except PcptError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.name}{_definition(self.given)} raised {describe_error(error)}. "
                f"{hint_for(error, self.flat, self.dimension)}"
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
            # The function may return a buffer that it fills again. Tables are used at once.
            array = array.astype(float, copy=len(shape) == 1)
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
        if self.uses("z") and getattr(result, "ndim", 0) > len(shape):
            wanted += "; with several noises, z[0], z[1], ... are the components of z"
        return InputError(
            f"{self.name}{_definition(self.given)} gave {got} for points of shape {shape}. "
            f"It must give {wanted}."
        )

    def _place(self, shape: tuple[int, ...], index: tuple, values: Mapping[str, Any]) -> str:
        place = {}
        for name in (name for name in self.arguments if name != "u"):
            value = np.asarray(values[name])
            if name in "xze":
                value = np.broadcast_to(value, (len(value), *shape))[:, *index]
            elif name != "a":
                value = np.broadcast_to(value, shape)[index]
            place[name] = value
        return (f" at {format_place(**place)}" if place else "") + self.in_regime


@np.errstate(all="ignore")
def _quietly(function: Callable[..., Any], positional: list[Any], named: dict[str, Any]) -> Any:
    return function(*positional, **named)


def _plain_arguments(function: Any) -> tuple[str, ...]:
    """Those of a function that has only ordinary ones, twenty times as fast as from `inspect`."""
    if type(function) is not FunctionType or function.__defaults__ or vars(function):
        return ()
    code = function.__code__
    is_variadic = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    is_plain = not (is_variadic or code.co_posonlyargcount or code.co_kwonlyargcount)
    return code.co_varnames[: code.co_argcount * is_plain]


def format_place(**coordinates: Any) -> str:
    def show(value: Any) -> str:
        entries = [f"{entry:.6g}" for entry in np.ravel(value)]
        return entries[0] if len(entries) == 1 else f"({', '.join(entries)})"

    return ", ".join(f"{name} = {show(v)}" for name, v in coordinates.items() if v is not None)


def is_same(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two forms of one function agree to round-off."""
    if first.shape != second.shape:
        return False
    equal = first == second
    if equal.all():
        return True
    size = np.abs(second[np.isfinite(second)]).max(initial=0)
    return bool((np.abs(first[~equal] - second[~equal]) <= 1e-12 * size).all())


def _holds_times(result: Any) -> bool:
    if isinstance(result, list | tuple):
        return any(map(_holds_times, result))
    return isinstance(result, TimeColumn)


def _as_tables(result: Any, shape: tuple[int, ...]) -> Any:
    """The same nested lists, with each entry for the points as a table of times and points."""
    if isinstance(result, list | tuple) or getattr(result, "ndim", 0) > 1:
        return [_as_tables(entry, shape) for entry in result]
    if isinstance(result, TimeColumn):
        return result.table if result.table.shape == shape else np.broadcast_to(result.table, shape)
    return np.broadcast_to(result, shape) if np.shape(result) == shape[1:] else result


def _is_list(result: Any, shape: tuple[int, ...]) -> bool:
    """Return whether the first axis counts components, and not points.

    An array of the points' own shape is a value for each point: `_call_for_components` has turned
    the others of that shape into lists.
    """
    if isinstance(result, np.ndarray) and result.ndim > 0:
        return result.ndim > len(shape) or (result.ndim == 1 and result.shape != shape)
    return isinstance(result, list | tuple)


def _definition(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
