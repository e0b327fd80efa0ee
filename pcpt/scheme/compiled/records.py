"""Named tuples of arrays that kernels reach through one integer address.

Passing arrays to numba costs a type check and an atomic reference count each, which on a small
grid outweighs the step itself. A `Record` keeps its arrays alive and lays out their addresses and
shapes; the `loader` of its class rebuilds the tuple inside a kernel for free.
"""

import ctypes
import struct
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Vector = Annotated[np.ndarray, np.float64, 1]
Table = Annotated[np.ndarray, np.float64, 2]
SingleTable = Annotated[np.ndarray, np.float32, 2]
Indices = Annotated[np.ndarray, np.uint32, 1]
Offsets = Annotated[np.ndarray, np.uint64, 1]
IndexTable = Annotated[np.ndarray, np.uint32, 2]
Fractions = Annotated[np.ndarray, np.float32, 3]
IntegerTable = Annotated[np.ndarray, np.int64, 2]

WORD = ir.IntType(64)


@cache
def _layout(fields: type) -> dict[str, tuple[int, Any, int]]:
    """Each field's first word, its type, and its number of axes."""
    layout, position = {}, 0
    for name, hint in get_type_hints(fields, include_extras=True).items():
        kind, axes = getattr(hint, "__metadata__", (hint, 0))
        layout[name] = (position, kind, axes)
        position += 1 + axes
    return layout


class Record:
    """Fields left out are 0 or empty. An `int` field may be given a Record or a Callback."""

    def __init__(self, fields: type, **values: Any) -> None:
        self._layout = _layout(fields)
        self._words = np.zeros(sum(1 + axes for _, _, axes in self._layout.values()), np.int64)
        self._values: dict[str, Any] = {}
        self.address: int = self._words.ctypes.data
        self.update(**values)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            position, kind, axes = self._layout[name]
            if axes:
                value = np.ascontiguousarray(value, dtype=kind)
                self._words[position : position + 1 + axes] = (value.ctypes.data, *value.shape)
            elif kind is float:
                self._words[position] = struct.unpack("q", struct.pack("d", value))[0]
            else:
                self._words[position] = getattr(value, "address", value or 0)
            self._values[name] = value


def loader(fields: type) -> Any:
    """A kernel function from a Record's address to its named tuple."""
    layout = list(_layout(fields).values())
    members = [
        types.Array(numba.from_dtype(kind), axes, "C") if axes else numba.typeof(kind())
        for _, kind, axes in layout
    ]
    tuple_type = types.BaseTuple.from_types(members, fields)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.inttoptr(arguments[0], WORD.as_pointer())
        values = []
        for (position, kind, axes), member in zip(layout, members, strict=True):
            first, *shape = (
                builder.load(builder.gep(words, [WORD(position + i)])) for i in range(1 + axes)
            )
            if axes:
                values.append(array_at(context, builder, member, first, shape))
            else:
                values.append(builder.bitcast(first, ir.DoubleType()) if kind is float else first)
        return context.make_tuple(builder, tuple_type, values)

    @intrinsic
    def load(typing_context: Any, address: Any) -> Any:
        return tuple_type(types.int64), generate

    return load


def array_at(context: Any, builder: Any, array_type: Any, address: Any, shape: list[Any]) -> Any:
    array = context.make_array(array_type)(context, builder)
    strides = [WORD(array_type.dtype.bitwidth // 8)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    context.populate_array(
        array,
        data=builder.inttoptr(address, array.data.type),
        shape=shape,
        strides=strides,
        itemsize=strides[-1],
        meminfo=None,
    )
    return array._getvalue()


class Callback:
    """A Python function `(source, target, row)` that a kernel can call on two of its vectors."""

    def __init__(
        self, function: Callable[[np.ndarray, np.ndarray, int], None], sizes: tuple[int, int]
    ) -> None:
        errors: list[BaseException] = []
        views: list[Any] = [ctypes.c_double * size for size in sizes]

        def guarded(source: int, target: int, row: int) -> int:
            try:
                vectors = np.frombuffer(views[0].from_address(source))
                function(vectors, np.frombuffer(views[1].from_address(target)), row)
            except BaseException as error:  # cannot cross compiled code; the caller raises it
                errors.append(error)
                return 1
            return 0

        self.errors = errors
        self._pointer = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value
