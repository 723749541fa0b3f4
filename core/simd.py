"""Pointers and short vectors of doubles, for kernels. LLVM maps them onto what the machine has.

The loops of the kernels are too short for the automatic vectoriser, which also cannot keep a sum
over a varying number of sources in registers. No access here is masked, since that is slow on
most processors: the kernels pad their arrays with zeros instead. Nothing checks an index.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.extending import intrinsic, models, register_model

from pushasep._core.arrays import Floats
from pushasep._core.jit import inline

if TYPE_CHECKING:  # a call to an intrinsic leaves out its first argument

    def intrinsic(function: Any) -> Any: ...


Pointer: TypeAlias = Any
Vector: TypeAlias = Any
widened = cast(Callable[[Any], int], np.int64)
"""So that a constant or a 32-bit integer does not have a helper compiled once more."""
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"pushasep.Vector{lanes}")


def _of_lanes(lanes: Any) -> _VectorType:
    if not isinstance(lanes, types.IntegerLiteral):  # numba then tries again with the constant
        raise errors.RequireLiteralValue(lanes)
    return _VectorType(lanes.literal_value)


def _llvm(kind: _VectorType) -> Any:
    return ir.VectorType(ir.DoubleType(), kind.lanes)


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _llvm(kind)))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    """`value` if it is a vector, and otherwise that number in every lane."""
    if value.type == vector:
        return value
    nothing = ir.Constant(vector, None)
    first = builder.insert_element(nothing, value, _INT32(0))
    return builder.shuffle_vector(first, nothing, ir.VectorType(_INT32, vector.count)(None))


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to a contiguous array, which must be an argument of the kernel to stay alive."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def shifted(_: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, types.int64), lambda _, builder, __, args: builder.gep(
        args[0], args[1:]
    )


@intrinsic
def short_loops(_: Any) -> Any:
    """Keep LLVM from unrolling the caller's loops, which for a few rounds only adds branches."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start fetching the cache line of pointer[offset]. Any offset is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        line = builder.bitcast(builder.gep(arguments[0], arguments[1:]), cgutils.voidptr_t)
        read, keep, is_data = _INT32(0), _INT32(3), _INT32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, read, keep, is_data)
        return context.get_dummy_value()

    return types.none(pointer, types.int64), emit


@intrinsic
def zeros(_: Any, lanes: Any) -> Any:
    kind = _of_lanes(lanes)
    return kind(lanes), lambda *_: ir.Constant(_llvm(kind), None)


@intrinsic
def load(_: Any, pointer: Any, offset: Any, lanes: Any) -> Any:
    kind = _of_lanes(lanes)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.bitcast(builder.gep(arguments[0], arguments[1:2]), _llvm(kind).as_pointer())
        return builder.load(place, align=8, typ=_llvm(kind))

    return kind(pointer, types.int64, lanes), emit


@intrinsic
def store(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = builder.gep(arguments[0], arguments[1:2])
        builder.store(arguments[2], builder.bitcast(place, _llvm(vector).as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, vector), emit


@intrinsic
def add(_: Any, term: Any, total: Any) -> Any:
    """term + total. The term is a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(_repeated(builder, arguments[0], _llvm(total)), arguments[1])

    return total(term, total), emit


@intrinsic
def multiply(_: Any, factor: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(_repeated(builder, arguments[0], _llvm(vector)), arguments[1])

    return vector(factor, vector), emit


@intrinsic
def add_product(_: Any, factor: Any, vector: Any, total: Any) -> Any:
    """factor·vector + total, fused where the machine can. The factor is a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _repeated(builder, arguments[0], _llvm(total))
        name = f"llvm.fmuladd.v{total.lanes}f64"
        return _call(builder, name, _llvm(total), factors, *arguments[1:])

    return total(factor, vector, total), emit


@intrinsic
def where_below(_: Any, vector: Any, limits: Any, below: Any, otherwise: Any) -> Any:
    """Each lane from `below` if `vector` is under its limit there, or else from `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return vector(vector, limits, below, otherwise), emit


@intrinsic
def span_not_below(_: Any, vector: Any, limits: Any) -> Any:
    """The first lane that is not under its limit and one past the last; ±2⁴⁰ if none is."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.not_(builder.fcmp_ordered("<", *arguments))
        bits = builder.zext(builder.bitcast(lanes, ir.IntType(vector.lanes)), _INT64)
        first = builder.cttz(bits, cgutils.false_bit)
        end = builder.sub(_INT64(64), builder.ctlz(bits, cgutils.false_bit))
        none = builder.icmp_unsigned("==", bits, _INT64(0))
        span = (
            builder.select(none, _INT64(2**40), first),
            builder.select(none, _INT64(-(2**40)), end),
        )
        return context.make_tuple(builder, signature.return_type, span)

    return types.UniTuple(types.int64, 2)(vector, limits), emit


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], _INT32(i)) for i in range(vector.lanes)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(vector), emit


@inline
def add_compensated(total: Pointer, term: float) -> None:
    """Kahan's summation: total[0] errs by two roundings in all. total[1] is the correction."""
    corrected = term - total[1]
    grown = total[0] + corrected
    total[1] = (grown - total[0]) - corrected
    total[0] = grown


def aligned(array: Floats) -> Floats:
    """The array from its first cache line on, which may be seven entries in."""
    return array[-array.__array_interface__["data"][0] // 8 % 8 :]
