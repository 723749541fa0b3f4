"""Arithmetic on the ends of an interval, which is exact until it is rounded outwards.

An end is a Fraction, or an infinite float where the interval has no bound. No Fraction is turned
into a float on the way, so nothing overflows.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

from flint import arb

from pushasep._core.balls import ball

End: TypeAlias = Fraction | float
Operation: TypeAlias = Callable[[End, End], End]


def is_infinite(number: End) -> bool:
    return abs(number) == math.inf


def as_end(number: End) -> End:
    """Return the exact value of a real number of Python's or NumPy's, which must not be NaN."""
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if is_infinite(number):
        return float(number)
    return Fraction(*number.as_integer_ratio())


def as_ball(end: End) -> arb:
    return ball(end) if isinstance(end, Fraction) else arb(end)


def combine(operation: Operation, left: End, right: End) -> End | None:
    """Return the result of +, −, * or /, or None where there is none, as for 0·inf or inf − inf.

    A divisor of 0 stands for the limit from above.
    """
    if operation is operator.truediv:
        return combine(operator.mul, left, _reciprocal(right))
    if not (is_infinite(left) or is_infinite(right)):
        return operation(left, right)
    result = operation(_for_floats(left), _for_floats(right))
    return None if math.isnan(result) else result


def _reciprocal(end: End) -> End:
    if is_infinite(end):
        return Fraction(0)
    return 1 / end if end else math.inf


def _for_floats(end: End) -> float:
    """Return an infinite end as it is, and a finite end's sign, which is all that then matters."""
    if is_infinite(end) or end == 0:
        return float(end)
    return 1.0 if end > 0 else -1.0


def nearest_float(end: End) -> float:
    """Return the float nearest to `end`, or an infinity if `end` is beyond all floats."""
    try:
        return float(end)
    except OverflowError:
        return math.inf if end > 0 else -math.inf


def rounded_up(end: End) -> float:
    """Return the least float that is not below `end`."""
    nearest = nearest_float(end)
    return nearest if nearest >= end else math.nextafter(nearest, math.inf)


def rounded_down(end: End) -> float:
    """Return the greatest float that is not above `end`, and never −0.0."""
    return 0.0 - rounded_up(-end)
