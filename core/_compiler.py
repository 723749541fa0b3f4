"""numba's compiler, without the work that our kernels do not need. This shortens the first run.

numba optimises each function and makes its machine code, and does both again in every function
that calls it. A helper is never called from Python, so here it stays LLVM code, which the kernel
that uses it then optimises once.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager
from numba.core.typing import Signature

_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}
"""These serve `with`, closures, comprehensions and whole-array arithmetic, which no kernel has."""


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that Python calls."""

    def define_pipelines(self) -> list[PassManager]:
        pipelines: list[PassManager] = super().define_pipelines()
        for pipeline in pipelines:
            passes = pipeline.passes
            passes[:] = [(kind, text) for kind, text in passes if _is_needed(kind)]
        return pipelines

    def compile_extra(self, function: object) -> CompileResult:
        with _without_collection(), _remembering_arithmetic(self.state.typingctx):
            return super().compile_extra(function)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would search the compiler's many objects in vain."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def _remembering_arithmetic(typing_context: Any) -> Iterator[None]:
    """Have numba find the type of each operation on numbers only once.

    It would try all its overloads again for every `+` in every round of type inference. Its lock is
    held throughout, so no function but ours is compiled in this block.
    """
    if "resolve_function_type" in vars(typing_context):  # A caller's compilation is under way.
        yield
        return
    resolve = typing_context.resolve_function_type
    known: dict[tuple[object, ...], Signature] = {}

    def remembered(function: object, arguments: Sequence[object], keywords: object) -> Signature:
        is_on_numbers = all(isinstance(each, types.Number | types.Boolean) for each in arguments)
        if keywords or not (is_on_numbers and isinstance(function, types.Function)):
            return resolve(function, arguments, keywords)
        key = (function, *arguments)
        if key not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    typing_context.resolve_function_type = remembered
    try:
        yield
    finally:
        del typing_context.resolve_function_type


def _is_needed(compiler_pass: type) -> bool:
    return compiler_pass.__name__ not in _NEEDLESS_PASSES


class HelperCompiler(KernelCompiler):
    """Compiles a function that only kernels call."""

    def compile_extra(self, function: Any) -> CompileResult:
        # If a release of numba has renamed what `_ForLinking` replaces, its own library serves.
        if all(hasattr(JITCodeLibrary, name) for name in _REPLACED):
            self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _NoEngine:
    """Stands in for the engine that would hold the machine code."""

    def set_env(self, name: str, environment: object) -> None:
        """Do nothing. Only code that handles Python's objects reads its environment."""


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is linked into its callers, and gets no machine code of its own."""

    @property
    def codegen(self) -> _NoEngine:
        return _NoEngine()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """Leave that to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


_REPLACED = ("_ensure_finalized", "_optimize_final_module", "_finalize_final_module", "_finalized")
