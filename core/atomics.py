"""Counters that the threads of a kernel share, for work too fine to hand out from Python."""

from __future__ import annotations

import ctypes
import sys

from llvmlite import binding, ir
from numba import types
from numba.core.base import BaseContext

from pushasep._core.intrinsics import INT32, INT64, Definition, call, defined, intrinsic
from pushasep._core.records import Record

_YIELD = "pushasep_yield"
if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
binding.add_symbol(_YIELD, ctypes.cast(_system_yield, ctypes.c_void_p).value)


class Counter(Record, size=128):
    """A shared integer. It is padded, so that no two counters share a cache line."""

    value: int
    """A thread may use this field directly only while no other thread can write to it."""


def _value_of(builder: ir.IRBuilder, counter: ir.Value) -> ir.Value:
    """Emit the address of a counter's value, which is its first field."""
    return builder.bitcast(counter, INT64.as_pointer())


def _update(operation: str, counter: types.Record) -> Definition:
    """Define one of LLVM's atomic operations on a counter, which returns the earlier value."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, counter: ir.Value, operand: ir.Value
    ) -> ir.Value:
        return builder.atomic_rmw(operation, _value_of(builder, counter), operand, "acq_rel")

    return defined(types.int64(counter, types.int64), emit)


@intrinsic
def fetch_add(_: object, counter: types.Record, amount: types.Integer) -> Definition:
    """Add to a counter, and return its earlier value."""
    return _update("add", counter)


@intrinsic
def raise_to(_: object, counter: types.Record, least: types.Integer) -> Definition:
    """Raise a counter to `least` if it is lower, and return its earlier value."""
    return _update("max", counter)


@intrinsic
def publish(_: object, counter: types.Record, value: types.Integer) -> Definition:
    """Set a counter. A thread that sees the value also sees all that was written before it."""
    return _update("xchg", counter)


@intrinsic
def observe(_: object, counter: types.Record) -> Definition:
    """Return the value of a counter that other threads may be changing."""

    def emit(context: BaseContext, builder: ir.IRBuilder, counter: ir.Value) -> ir.Value:
        return builder.load_atomic(_value_of(builder, counter), "acquire", 8, typ=INT64)

    return defined(types.int64(counter), emit)


@intrinsic
def give_way(_: object) -> Definition:
    """Offer this core to another thread. A thread calls this while it waits for the others."""
    return defined(types.int32(), lambda _, builder: call(builder, _YIELD, INT32))
