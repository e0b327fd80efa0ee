"""The few operations that numba lacks, written in LLVM's terms."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE = 8  # rows that one vector instruction serves
_ENTRIES_AHEAD = 128
_WORD = ir.IntType(64)
_DOUBLE = ir.DoubleType()
_INT = ir.IntType(32)


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def _c_function(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_INT, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _prefetch(builder: Any, pointer: Any) -> None:
    byte = builder.bitcast(pointer, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [byte.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [byte, _INT(0), _INT(3), _INT(1)])  # for reading, keep it, data


@intrinsic
def magnitude_bits(typing_context: Any, value: Any) -> Any:
    """|value| as an integer of the same order, with NaN on top: such a maximum vectorises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.and_(builder.bitcast(arguments[0], _WORD), _WORD(2**63 - 1))

    return types.int64(types.float64), generate


@intrinsic
def as_branch(typing_context: Any, condition: Any) -> Any:
    """The condition, marked as unlikely, so that an `if` on it stays a branch.

    LLVM would otherwise compute both sides and select, and a recurrence would wait for the test.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(expect, [arguments[0], kind(0)])

    return types.boolean(types.boolean), generate


@intrinsic
def to_bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _WORD)

    return types.int64(types.float64), generate


@intrinsic
def from_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _DOUBLE)

    return types.float64(types.int64), generate


@intrinsic
def publish(typing_context: Any, flags: Any, index: Any, value: Any) -> Any:
    """Store so that a thread that `observe`s the value also sees all that was written before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = _data(context, builder, signature.args[0], arguments[0])
        builder.store_atomic(arguments[2], builder.gep(data, [arguments[1]]), "release", 8)

    return types.void(flags, types.int64, types.int64), generate


@intrinsic
def observe(typing_context: Any, flags: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature.args[0], arguments[0])
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.int64(flags, types.int64), generate


@intrinsic
def exchange(typing_context: Any, flags: Any, index: Any, value: Any) -> Any:
    """Store, and return what was there, in one indivisible operation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, signature.args[0], arguments[0])
        return builder.atomic_rmw(
            "xchg", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel"
        )

    return types.int64(flags, types.int64, types.int64), generate


@intrinsic
def yield_core(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _c_function(builder, "sched_yield")

    return types.void(), generate


@intrinsic
def nanoseconds(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        moment = cgutils.alloca_once(builder, _WORD, size=2)
        _c_function(builder, "clock_gettime", _INT(time.CLOCK_MONOTONIC), moment)
        seconds, rest = (builder.load(builder.gep(moment, [_WORD(i)])) for i in range(2))
        return builder.add(builder.mul(seconds, _WORD(10**9)), rest)

    return types.int64(), generate


@intrinsic
def tile_product(
    typing_context: Any, weights: Any, columns: Any, span: Any, source: Any, target: Any, at: Any
) -> Any:
    """target[at : at + TILE] = sum of weights[e, :] * source[columns[e]] over e in range(*span).

    The span's length is even. Two running sums hide the latency of the additions.
    """
    lanes = ir.VectorType(_DOUBLE, TILE)
    first_lane = ir.Constant(ir.VectorType(_INT, TILE), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weights, columns, source, target = (
            _data(context, builder, signature.args[i], arguments[i]) for i in (0, 1, 3, 4)
        )
        stored = ir.VectorType(context.get_value_type(signature.args[0].dtype), TILE)
        rows = builder.bitcast(weights, stored.as_pointer())
        start, stop = cgutils.unpack_tuple(builder, arguments[2])
        sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(2)]
        with cgutils.for_range_slice(builder, start, stop, _WORD(2)) as (entry, _):
            # The processor's own prefetching stops at each page's end.
            _prefetch(builder, builder.gep(rows, [builder.add(entry, _WORD(_ENTRIES_AHEAD))]))
            for shift, total in enumerate(sums):
                index = builder.add(entry, _WORD(shift))
                column = builder.zext(builder.load(builder.gep(columns, [index])), _WORD)
                value = builder.load(builder.gep(source, [column]))
                single = builder.insert_element(lanes(None), value, _INT(0))
                spread = builder.shuffle_vector(single, single, first_lane)
                row = builder.load(builder.gep(rows, [index]), align=4)
                row = row if stored == lanes else builder.fpext(row, lanes)
                term = builder.fmul(row, spread, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        place = builder.bitcast(builder.gep(target, [arguments[5]]), lanes.as_pointer())
        builder.store(builder.fadd(*map(builder.load, sums)), place, align=8)

    return types.void(weights, columns, span, source, target, types.int64), generate
