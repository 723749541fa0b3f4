"""Counters that the threads of a kernel share, for work too fine to hand out from Python."""

from __future__ import annotations

import ctypes
import sys
from typing import TYPE_CHECKING, Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

if TYPE_CHECKING:  # a call to an intrinsic leaves out its first argument

    def intrinsic(function: Any) -> Any: ...


_YIELD = "pushasep_yield"
if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
binding.add_symbol(_YIELD, ctypes.cast(_system_yield, ctypes.c_void_p).value)


@intrinsic
def fetch_add(_: Any, counter: Any, amount: Any) -> Any:
    """Add to a 64-bit counter, and return its earlier value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", *arguments, "acq_rel")

    return types.int64(counter, types.int64), emit


@intrinsic
def publish(_: Any, counter: Any, value: Any) -> Any:
    """Set a counter. A thread that sees the value also sees all that was written before it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("xchg", *arguments, "acq_rel")

    return types.int64(counter, types.int64), emit


@intrinsic
def observe(_: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(arguments[0], "acquire", 8, typ=ir.IntType(64))

    return types.int64(counter), emit


@intrinsic
def give_way(_: Any) -> Any:
    """While waiting for another thread: let it have the core, if it has none."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), emit
