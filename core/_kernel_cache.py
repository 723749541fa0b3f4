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
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from pushasep._core.files import atomic

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_LENGTH = 64


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


def _imported(module: str) -> set[str]:
    """The modules of its own package that `module` imports."""
    package, found = module.partition(".")[0], set()
    for parent, names in _IMPORT.findall(_source(module)):
        children = (b"%b.%b" % (parent, name) for name in re.findall(rb"\w+", names))
        found |= {name.decode() for name in (parent, *children)}
    return {name for name in found if name.partition(".")[0] == package and name in sys.modules}


@cache
def _build_stamp(module: str) -> str:
    """Changes with `module`, with all of ours that it imports, and with the compiler."""
    modules, waiting = set(), {module}
    while waiting:
        modules |= waiting
        waiting = set().union(*map(_imported, waiting)) - modules
    compiler = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = (numba.config.BOUNDSCHECK, numba.config.OPT)
    parts = [repr((compiler, settings)).encode(), *map(_source, sorted(modules))]
    return _digest(b"\0".join(parts))[:16]


class _Files:
    """One file for each signature and processor, which starts with the digest of its content."""

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = Path(folder), name, stamp

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._stamp}.{_digest(repr(key).encode())[:16]}.nbc"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        digest, code = content[:_DIGEST_LENGTH], content[_DIGEST_LENGTH:]
        return pickle.loads(code) if digest == _digest(code).encode() else None

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        with atomic(self._path(key)) as stream:
            stream.write(_digest(code).encode() + code)
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Whatever goes wrong with it, the kernel is compiled, which costs only time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module = function.__module__
        python = sys.implementation.cache_tag
        name = f"{module.rpartition('.')[2]}.{function.__name__}.{python}"
        self._cache_file = _Files(self.cache_path, name, _build_stamp(module))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)
