"""python-flint's balls: their working precision, floats that enclose them, and pickling."""

from __future__ import annotations

import copyreg
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import RLock
from typing import Any

from flint import arb, ctx, fmpq

_lock = RLock()
_outer_precisions: list[int] = []


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision, one thread at a time, and then put the user's back."""
    with _lock:
        _outer_precisions.append(ctx.prec)
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = _outer_precisions.pop()


def _after_fork() -> None:
    """A thread that was at work does not exist in the child, and would never let go."""
    global _lock
    _lock = RLock()
    if _outer_precisions:
        ctx.prec = _outer_precisions[0]
        _outer_precisions.clear()


def ball(number: Fraction | int) -> arb:
    return arb(fmpq(number.numerator, number.denominator))


def rational(value: arb) -> tuple[Fraction, Fraction]:
    """A ball's midpoint and radius."""
    middle, radius = (
        int(mantissa) * Fraction(2) ** int(exponent)
        for mantissa, exponent in (value.mid().man_exp(), value.rad().man_exp())
    )
    return middle, radius


def float_above(value: arb) -> float:
    """A float that no number in the ball exceeds."""
    if not value.is_finite():
        return math.inf
    top = value.upper()
    nearest = max(float(top), -sys.float_info.max)
    return nearest if arb(nearest) >= top else math.nextafter(nearest, math.inf)


def float_below(value: arb) -> float:
    """A float that exceeds no number in the ball."""
    return 0.0 - float_above(-value)


def _pickled(value: arb) -> tuple[Any, ...]:
    if not value.is_finite():
        return arb, (str(value),)
    parts = value.mid().man_exp(), value.rad().man_exp()
    return _unpickled, tuple((int(mantissa), int(exponent)) for mantissa, exponent in parts)


def _unpickled(middle: tuple[int, int], radius: tuple[int, int]) -> arb:
    """Arb rounds a radius up even if it fits, so one that is a hair less gives the same ball."""
    if radius[0] == 0:
        return arb(middle)
    same = arb(middle, ((radius[0] << 40) - 1, radius[1] - 40))
    return same if same.rad().man_exp() == radius else arb(middle, radius)


copyreg.pickle(arb, _pickled)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
