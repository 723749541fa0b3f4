"""python-flint's working precision, which is global to the process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import RLock

from flint import arb, ctx, fmpq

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


def ball(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))
