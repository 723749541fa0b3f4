"""The one way in which kernels are compiled."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from pushasep._core._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only removes roundings. Reassociation would void the rounding bounds.
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(Exception):  # no folder, or no source to key the cache on
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no hook)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper of kernels.

    It cannot allocate, and so does not count references to its arrays in the callers' inner loops.
    """
    return cast(Function, numba.njit(forceinline=True, **_HELPER, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Like `inline`, for one that is large or is called from several places."""
    return cast(Function, numba.njit(**_HELPER, **_OPTIONS)(function))


if hasattr(os, "register_at_fork"):  # a child forked in mid-compilation could never compile
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
