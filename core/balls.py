"""python-flint's balls: their working precision, floats that enclose them, and pickling.

A ball is an `arb`: a midpoint and a radius, between whose ends the true number is proven to lie.
"""

from __future__ import annotations

import copyreg
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import RLock
from typing import TypeAlias

from flint import arb, ctx

from pushasep._core.rationals import to_fmpq

_Dyadic: TypeAlias = tuple[int, int]
"""The pair (mantissa, exponent) stands for mantissa · 2^exponent."""

_HAIR_BITS = 40  # Arb's radii have 30 bits, so it rounds a change this far down away

_lock = RLock()  # flint has one precision for the whole process
_outer_precisions: list[int] = []  # what each open `precision` block restores, outermost first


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
    """Give a forked child a free lock, and the user's precision.

    A thread that held the lock does not exist in the child, and would never release it.
    """
    global _lock
    _lock = RLock()
    if _outer_precisions:
        ctx.prec = _outer_precisions[0]
        _outer_precisions.clear()


def ball(number: Fraction | int) -> arb:
    """Return a ball that holds the number, at the precision in force."""
    return arb(to_fmpq(number))


def rational(value: arb) -> tuple[Fraction, Fraction]:
    """Return a ball's midpoint and radius, exactly."""
    return _fraction(value.mid()), _fraction(value.rad())


def _fraction(exact: arb) -> Fraction:
    mantissa, exponent = _dyadic(exact)
    return mantissa * Fraction(2) ** exponent


def _dyadic(exact: arb) -> _Dyadic:
    mantissa, exponent = exact.man_exp()
    return int(mantissa), int(exponent)


def float_above(value: arb) -> float:
    """Return a float that no number in the ball exceeds."""
    if not value.is_finite():
        return math.inf
    top = value.upper()
    nearest = max(float(top), -sys.float_info.max)
    return nearest if arb(nearest) >= top else math.nextafter(nearest, math.inf)


def float_below(value: arb) -> float:
    """Return a float that exceeds no number in the ball."""
    return 0.0 - float_above(-value)  # a plain minus sign would turn 0.0 into −0.0


def _pickled(value: arb) -> tuple[Callable[..., arb], tuple[str] | tuple[_Dyadic, _Dyadic]]:
    """Return the function and the arguments from which pickle rebuilds a ball."""
    if not value.is_finite():
        return arb, (str(value),)
    return _unpickled, (_dyadic(value.mid()), _dyadic(value.rad()))


def _unpickled(middle: _Dyadic, radius: _Dyadic) -> arb:
    """Rebuild a ball with the very radius that it had, or else with a slightly larger one."""
    mantissa, exponent = radius
    if mantissa == 0:
        return arb(middle)
    # Arb rounds a radius up even if it fits, so a radius that is a hair less gives the same ball.
    a_hair_less = ((mantissa << _HAIR_BITS) - 1, exponent - _HAIR_BITS)
    same = arb(middle, a_hair_less)
    return same if same.rad().man_exp() == radius else arb(middle, radius)


copyreg.pickle(arb, _pickled)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
