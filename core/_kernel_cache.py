"""Compiled kernels on disk, keyed on everything that they are built from.

numba's own cache watches only a kernel's file, and lets a failure to read or write end the program.
It also writes its index before the code, so a full disk can leave the index naming older code.
"""

from __future__ import annotations

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.typing import Signature

from pushasep._core.files import atomic

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_LENGTH = 64


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


def _imported(module: str) -> set[str]:
    """Return the modules of its own package that `module` imports."""
    package = module.partition(".")[0]
    found = set()
    for parent, names in _IMPORT.findall(_source(module)):
        children = (b"%b.%b" % (parent, name) for name in re.findall(rb"\w+", names))
        found |= {name.decode() for name in (parent, *children)}
    return {name for name in found if name.partition(".")[0] == package and name in sys.modules}


@cache
def _build_stamp(module: str) -> str:
    """Return a digest of `module`, of all our modules that it imports, and of the compiler."""
    modules = set()
    waiting = {module}
    while waiting:
        modules |= waiting
        waiting = set().union(*map(_imported, waiting)) - modules
    compiler = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = (numba.config.BOUNDSCHECK, numba.config.OPT)
    parts = [repr((compiler, settings)).encode(), *map(_source, sorted(modules))]
    return _digest(b"\0".join(parts))[:16]


class _Files:
    """A kernel has a file for each signature and processor, which starts with its own digest."""

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder = Path(folder)
        self._name = name
        self._stamp = stamp

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{self._stamp}.{_digest(repr(key).encode())[:16]}.nbc"

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        digest = content[:_DIGEST_LENGTH]
        code = content[_DIGEST_LENGTH:]
        return pickle.loads(code) if digest == _digest(code).encode() else None

    def save(self, key: object, data: object) -> None:
        code = dumps(data)
        with atomic(self._path(key)) as stream:
            stream.write(_digest(code).encode() + code)
        # Code that was built from other sources will not be asked for again.
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that never raises. If it cannot be read or written, the kernel is compiled again."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        module = function.__module__
        python = sys.implementation.cache_tag
        name = f"{module.rpartition('.')[2]}.{function.__name__}.{python}"
        self._cache_file = _Files(self.cache_path, name, _build_stamp(module))

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Signature, data: CompileResult) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)
