"""Eight doubles at a time, for kernels. LLVM maps them onto whatever vectors the machine has.

Loops over a few dozen words are too short for the automatic vectoriser, and it cannot keep a sum
over a varying number of sources in a register. A mask has one bit for each lane; memory under a
clear bit is not touched.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

if TYPE_CHECKING:  # a call to an intrinsic leaves out its first argument

    def intrinsic(function: Any) -> Any: ...


LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_ZEROS = ir.Constant(_VECTOR, None)
_ALIGNMENT = ir.Constant(ir.IntType(32), 8)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pushasep.Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _access(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address, alignment and mask for the arguments (array, offset, mask, …)."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())
    return address, _ALIGNMENT, builder.bitcast(arguments[2], _MASK)


@intrinsic
def zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _ZEROS


@intrinsic
def add_product(_: Any, array: Any, offset: Any, mask: Any, factor: Any, total: Any) -> Any:
    """total + factor·array[offset:offset + 8], reading only the lanes in `mask`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        access = _access(context, builder, signature, arguments)
        values = _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, *access, _ZEROS)
        first = builder.insert_element(_ZEROS, arguments[3], ir.Constant(ir.IntType(32), 0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        factors = builder.shuffle_vector(first, _ZEROS, everywhere)
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, factors, values, arguments[4])

    return _lanes(array, types.int64, types.uint8, types.float64, _lanes), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, mask: Any, values: Any) -> Any:
    """Write the lanes in `mask` to array[offset:offset + 8]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        access = _access(context, builder, signature, arguments)
        _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), arguments[3], *access)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.uint8, _lanes), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start fetching the cache line of the flat array[offset]. Any offset is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        read, keep, is_data = (ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1))
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, is_data)
        return context.get_dummy_value()

    return types.none(array, types.int64), emit
