"""python-flint's working precision, which is global to the process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from flint import ctx

_lock = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision, one thread at a time, and then put the user's back."""
    with _lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before
