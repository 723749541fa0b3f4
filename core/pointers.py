"""Pointers into arrays, for the inner loops of kernels.

A pointer is one machine word, where an array is seven, and a negative index does not wrap around.
Ordinarily nothing checks an index. In *checked mode*, which `NUMBA_BOUNDSCHECK=1` turns on, a
pointer also knows its array, and every access outside that array raises `IndexError`.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Protocol, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import errors
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model

from pushasep._core.intrinsics import INT64, Definition, defined, intrinsic

Entry = TypeVar("Entry")
CHECKED = bool(numba.config.BOUNDSCHECK)


class Pointer(Protocol[Entry]):
    """A place in an array. If the entries are records, `pointer[i]` is a view of one."""

    def __getitem__(self, offset: int) -> Entry: ...

    def __setitem__(self, offset: int, value: Entry) -> None: ...


class PointerType(types.CPointer):  # type: ignore[misc]
    """The type that numba gives to a `Pointer`."""


@register_model(PointerType)
class _PointerModel(models.StructModel):  # type: ignore[misc]
    """A pointer is an address. In checked mode, it also has its index and its array's length."""

    def __init__(self, manager: DataModelManager, kind: PointerType) -> None:
        members = [("address", types.CPointer(kind.dtype))]
        if CHECKED:
            members += [("index", types.int64), ("length", types.int64)]
        super().__init__(manager, kind, members)


_ADDRESS, _INDEX, _LENGTH = range(3)  # These are the places of the members in that model.


@intrinsic
def address(_: object, array: types.Array) -> Definition:
    """Return a pointer to a contiguous array.

    The pointer does not keep the array alive. So the array must be an argument of the kernel, or a
    constant of its module.
    """
    if array.layout != "C":
        raise errors.TypingError(f"a pointer needs a contiguous array, not {array}")
    kind = PointerType(array.dtype)

    def emit(context: BaseContext, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        parts = context.make_array(array)(context, builder, value)
        pointer = builder.insert_value(context.get_constant_null(kind), parts.data, _ADDRESS)
        if CHECKED:
            pointer = builder.insert_value(pointer, parts.nitems, _LENGTH)
        return pointer

    return defined(kind(array), emit)


@intrinsic
def shifted(_: object, kind: PointerType, offset: types.Integer) -> Definition:
    """Return the pointer that is `offset` entries further on. It may lie outside the array."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value
    ) -> ir.Value:
        moved = builder.insert_value(pointer, unchecked_place(builder, pointer, offset), _ADDRESS)
        if CHECKED:
            index = builder.add(builder.extract_value(pointer, _INDEX), offset)
            moved = builder.insert_value(moved, index, _INDEX)
        return moved

    return defined(kind(kind, types.int64), emit)


def unchecked_place(builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value) -> ir.Value:
    """Emit the address of `pointer[offset]`, for a use that neither reads nor writes it."""
    return builder.gep(builder.extract_value(pointer, _ADDRESS), [offset])


def place(
    context: BaseContext, builder: ir.IRBuilder, pointer: ir.Value, offset: ir.Value, count: int = 1
) -> ir.Value:
    """Emit the address of `pointer[offset]`, for an access to `count` entries from there on.

    Every load and every store through a pointer gets its address here.
    """
    if CHECKED:
        first = builder.add(builder.extract_value(pointer, _INDEX), offset)
        end = builder.add(first, INT64(count))
        before = builder.icmp_signed("<", first, INT64(0))
        beyond = builder.icmp_signed(">", end, builder.extract_value(pointer, _LENGTH))
        with builder.if_then(builder.or_(before, beyond), likely=False):
            message = f"{context.fndesc.qualname} reached outside its array"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    return unchecked_place(builder, pointer, offset)


@lower_builtin(operator.getitem, PointerType, types.Integer)  # type: ignore[untyped-decorator]
def _get(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    """Emit `pointer[offset]`."""
    pointer, offset = arguments
    entry = place(context, builder, pointer, offset)
    return context.unpack_value(builder, signature.return_type, entry)


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    """Emit `pointer[offset] = value`."""
    pointer, offset, value = arguments
    entry = place(context, builder, pointer, offset)
    context.pack_value(builder, signature.args[0].dtype, value, entry)
    return context.get_dummy_value()
