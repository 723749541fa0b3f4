"""How an operation that numba lacks is defined for kernels.

An *intrinsic* is a function that numba calls while it compiles. It receives the types of the
arguments, and returns a signature and a function that emits the LLVM instructions. A kernel calls
it with the arguments themselves, and leaves out the first, which is numba's typing context.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)


def intrinsic(function: Callable[..., Definition]) -> Callable[..., Any]:
    """Make `function` callable from kernels."""
    return extending.intrinsic(function)


def defined(signature: Signature, emit: Callable[..., ir.Value | None]) -> Definition:
    """Return what an intrinsic returns. `emit` takes the context, the builder and each argument."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        result = emit(context, builder, *arguments)
        return context.get_dummy_value() if result is None else result

    return signature, generate


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Emit a call to the function of this name, which LLVM or the process provides."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
