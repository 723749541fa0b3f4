"""Short vectors of doubles, for kernels. LLVM maps them onto the instructions that the machine has.

The loops of the kernels are too short for the automatic vectoriser, which also cannot keep a sum
over a varying number of sources in registers. No access here is masked, since that is slow on
most processors: the kernels pad their arrays with zeros instead.
"""

from __future__ import annotations

from typing import Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.extending import models, register_model

from pushasep._core.arrays import Floats
from pushasep._core.intrinsics import INT32, INT64, Definition, call, defined, intrinsic
from pushasep._core.pointers import PointerType, place, unchecked_place

NO_LANE = 2**40
"""`span_not_below` gives the span from NO_LANE to −NO_LANE if it finds no lane."""


class Vector(Protocol):
    """A fixed number of doubles, its *lanes*, on which only the functions of this module work."""


class _VectorType(types.Type):  # type: ignore[misc]
    """The type that numba gives to a `Vector`."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"pushasep.Vector{lanes}")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType(), self.lanes)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def _of_lanes(lanes: types.Integer) -> _VectorType:
    """Return the type of a vector with so many lanes, which must be a constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        raise errors.RequireLiteralValue(lanes)  # numba then tries again with the constant.
    return _VectorType(lanes.literal_value)


def _in_every_lane(builder: ir.IRBuilder, value: ir.Value, vector: ir.VectorType) -> ir.Value:
    """Return `value` if it is a vector, and otherwise emit a vector of copies of that number."""
    if value.type == vector:
        return value
    nothing = ir.Constant(vector, None)
    first = builder.insert_element(nothing, value, INT32(0))
    return builder.shuffle_vector(first, nothing, ir.VectorType(INT32, vector.count)(None))


@intrinsic
def short_loops(_: object) -> Definition:
    """Keep LLVM from unrolling the caller's loops, which for a few rounds only adds branches."""

    def emit(context: BaseContext, builder: ir.IRBuilder) -> None:
        builder.function.attributes.add("optsize")

    return defined(types.none(), emit)


@intrinsic
def prefetch(_: object, kind: PointerType, offset: types.Integer) -> Definition:
    """Start to fetch the cache line of `pointer[offset]`. Any offset is harmless."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value
    ) -> None:
        line = builder.bitcast(unchecked_place(builder, pointer, offset), cgutils.voidptr_t)
        for_reading = INT32(0)
        in_every_cache = INT32(3)
        is_data = INT32(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), line, for_reading, in_every_cache, is_data)

    return defined(types.none(kind, types.int64), emit)


@intrinsic
def zeros(_: object, lanes: types.Integer) -> Definition:
    """Return a vector of so many zeros."""
    vector = _of_lanes(lanes)
    return defined(vector(lanes), lambda *_: ir.Constant(vector.llvm, None))


@intrinsic
def load(_: object, kind: PointerType, offset: types.Integer, lanes: types.Integer) -> Definition:
    """Return the `lanes` doubles from `pointer[offset]` on."""
    vector = _of_lanes(lanes)

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        pointer: ir.Value,
        offset: ir.Value,
        _: ir.Value,
    ) -> ir.Value:
        first = place(context, builder, pointer, offset, vector.lanes)
        source = builder.bitcast(first, vector.llvm.as_pointer())
        return builder.load(source, align=8, typ=vector.llvm)

    return defined(vector(kind, types.int64, lanes), emit)


@intrinsic
def store(_: object, kind: PointerType, offset: types.Integer, vector: _VectorType) -> Definition:
    """Write a vector from `pointer[offset]` on."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        pointer: ir.Value,
        offset: ir.Value,
        values: ir.Value,
    ) -> None:
        first = place(context, builder, pointer, offset, vector.lanes)
        builder.store(values, builder.bitcast(first, vector.llvm.as_pointer()), align=8)

    return defined(types.none(kind, types.int64, vector), emit)


@intrinsic
def add(_: object, term: types.Type, total: _VectorType) -> Definition:
    """Return term + total. The term is a vector or a number."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, term: ir.Value, total: ir.Value
    ) -> ir.Value:
        return builder.fadd(_in_every_lane(builder, term, total.type), total)

    return defined(total(term, total), emit)


@intrinsic
def multiply(_: object, factor: types.Type, vector: _VectorType) -> Definition:
    """Return factor·vector. The factor is a vector or a number."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, factor: ir.Value, vector: ir.Value
    ) -> ir.Value:
        return builder.fmul(_in_every_lane(builder, factor, vector.type), vector)

    return defined(vector(factor, vector), emit)


@intrinsic
def add_product(
    _: object, factor: types.Type, vector: _VectorType, total: _VectorType
) -> Definition:
    """Return factor·vector + total, fused if the machine can. The factor may be a number."""
    name = f"llvm.fmuladd.v{total.lanes}f64"

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        factor: ir.Value,
        vector: ir.Value,
        total: ir.Value,
    ) -> ir.Value:
        factors = _in_every_lane(builder, factor, total.type)
        return call(builder, name, total.type, factors, vector, total)

    return defined(total(factor, vector, total), emit)


@intrinsic
def magnitudes(_: object, vector: _VectorType) -> Definition:
    """Return the absolute value of each lane."""
    name = f"llvm.fabs.v{vector.lanes}f64"
    return defined(vector(vector), lambda _, builder, lanes: call(builder, name, lanes.type, lanes))


@intrinsic
def where_below(
    _: object, vector: _VectorType, limits: _VectorType, below: _VectorType, otherwise: _VectorType
) -> Definition:
    """Take each lane from `below` if `vector` is under its limit there, or from `otherwise`."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        vector: ir.Value,
        limits: ir.Value,
        below: ir.Value,
        otherwise: ir.Value,
    ) -> ir.Value:
        return builder.select(builder.fcmp_ordered("<", vector, limits), below, otherwise)

    return defined(vector(vector, limits, below, otherwise), emit)


@intrinsic
def span_not_below(_: object, vector: _VectorType, limits: _VectorType) -> Definition:
    """Return the first lane that is not under its limit, and one more than the last such lane."""
    span = types.UniTuple(types.int64, 2)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, vector: ir.Value, limits: ir.Value
    ) -> ir.Value:
        not_below = builder.not_(builder.fcmp_ordered("<", vector, limits))
        bits = builder.zext(builder.bitcast(not_below, ir.IntType(vector.type.count)), INT64)
        first = builder.cttz(bits, cgutils.false_bit)
        end = builder.sub(INT64(64), builder.ctlz(bits, cgutils.false_bit))

        none = builder.icmp_unsigned("==", bits, INT64(0))
        first = builder.select(none, INT64(NO_LANE), first)
        end = builder.select(none, INT64(-NO_LANE), end)
        return context.make_tuple(builder, span, (first, end))

    return defined(span(vector, limits), emit)


@intrinsic
def lane_sum(_: object, vector: _VectorType) -> Definition:
    """Return the sum of the lanes, which are added in pairs."""

    def emit(context: BaseContext, builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        parts = [builder.extract_element(vector, INT32(i)) for i in range(vector.type.count)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return defined(types.float64(vector), emit)


@intrinsic
def transposed(
    _: object, a: _VectorType, b: _VectorType, c: _VectorType, d: _VectorType
) -> Definition:
    """Return the columns of the matrix that has these four rows, of four lanes each."""
    columns = types.UniTuple(a, 4)

    def emit(context: BaseContext, builder: ir.IRBuilder, *rows: ir.Value) -> ir.Value:
        def mixed(one: ir.Value, other: ir.Value, *lanes: int) -> ir.Value:
            return builder.shuffle_vector(one, other, ir.VectorType(INT32, 4)(list(lanes)))

        # The halves go to their places first, and then the lanes within each half.
        halves = [
            (mixed(rows[0], rows[2], *lanes), mixed(rows[1], rows[3], *lanes))
            for lanes in ((0, 1, 4, 5), (2, 3, 6, 7))
        ]
        result = [mixed(*pair, *lanes) for pair in halves for lanes in ((0, 4, 2, 6), (1, 5, 3, 7))]
        return context.make_tuple(builder, columns, result)

    return defined(columns(a, b, c, d), emit)


def aligned(array: Floats) -> Floats:
    """Return the array from its first whole cache line on, which may be seven entries in."""
    first_byte = array.__array_interface__["data"][0]
    return array[-first_byte // 8 % 8 :]
