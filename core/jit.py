"""The one way in which kernels are compiled."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from pushasep._core._compiler import HelperCompiler, KernelCompiler
from pushasep._core._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

# Fused multiply-add only removes roundings. Reassociation would void the rounding bounds.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}

widened = cast(Callable[[int], int], np.int64)
"""Makes an integer 64 bits wide. numba compiles a helper once more for each constant, or narrower
integer, that it is called with, and this spares that."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    with suppress(Exception):  # There may be no writable folder, or no source to key the cache on.
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no hook)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, and copy it into each caller.

    It cannot allocate, and so does not count references to its arrays in the callers' inner loops.
    """
    return cast(Function, numba.njit(forceinline=True, **_HELPER, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function as `inline` does, but keep one copy. This suits a large function."""
    return cast(Function, numba.njit(**_HELPER, **_OPTIONS)(function))


# A child that was forked in mid-compilation would find the lock held, and could never compile.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
