"""A number with an interval that holds the true one."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.balls import ball, float_above, precision
from pushasep._core.text import upwards

_BITS = 128


@dataclass(frozen=True)
class Bounded:
    """A computed `value`, and an interval that holds the true one. Infinite ends mean no bound.

    It formats and rounds as its value does. With +, −, *, / and `abs`, the interval of the result
    holds the true result; a plain number is taken as exact.

    Attributes
    ----------
    value : float
    low : float
    high : float
    """

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    def __str__(self) -> str:
        if isinstance(self.value, Fraction):
            return str(self.value)
        text = f"{self.value:.15g}"
        if self.low == -math.inf and self.high == math.inf:
            return f"{text} (no error bound: the function is not known to be bounded)"
        if self.high == math.inf:
            return f"{text} (at least {self.low!r}, with no error bound above)"
        if self.low == -math.inf:
            return f"{text} (at most {self.high!r}, with no error bound below)"
        shown = Fraction(text)  # the ± is about the digits shown
        error = max(Fraction(self.high) - shown, shown - Fraction(self.low))
        with precision(_BITS):
            return f"{text} ± {upwards(float_above(ball(error)), 2)}"

    def __format__(self, form: str) -> str:
        return format(float(self.value), form) if form else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __neg__(self) -> Bounded:
        return Bounded(-self.value, -self.high, -self.low)

    def __abs__(self) -> Bounded:
        return Bounded(abs(self.value), max(self.low, -self.high, 0.0), max(self.high, -self.low))

    def __add__(self, other: Bounded | float) -> Bounded:
        return _combined(operator.add, self, other)

    def __sub__(self, other: Bounded | float) -> Bounded:
        return _combined(operator.sub, self, other)

    def __rsub__(self, other: float) -> Bounded:
        return _combined(operator.sub, other, self)

    def __mul__(self, other: Bounded | float) -> Bounded:
        return _combined(operator.mul, self, other)

    def __truediv__(self, other: Bounded | float) -> Bounded:
        return _combined(operator.truediv, self, other)

    def __rtruediv__(self, other: float) -> Bounded:
        return _combined(operator.truediv, other, self)

    __radd__, __rmul__ = __add__, __mul__


def _combined(operation: Callable[[Any, Any], Any], *operands: Any) -> Any:
    """Each operation is monotonic in each operand, so its extremes are at the corners."""
    if not all(isinstance(x, Bounded | numbers.Real) for x in operands):
        return NotImplemented
    a, b = (x if isinstance(x, Bounded) else Bounded(x, x, x) for x in operands)
    value = operation(a.value, b.value)
    if operation is operator.truediv and 0 in b:
        return Bounded(float(value), -math.inf, math.inf)
    corners = [_exactly(operation, x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    if any(map(math.isnan, corners)):  # as from 0·inf
        return Bounded(float(value), -math.inf, math.inf)
    if isinstance(value, Fraction) and min(corners) == max(corners):
        return Bounded(value, value, value)  # type: ignore[arg-type]
    return Bounded(float(value), -_rounded_up(-min(corners)), _rounded_up(max(corners)))


def _exactly(operation: Callable[[Any, Any], Any], *operands: Any) -> Any:
    if all(map(math.isfinite, operands)):
        plain = (int(x) if isinstance(x, numbers.Integral) else x for x in operands)
        return operation(*(Fraction(*x.as_integer_ratio()) for x in plain))
    return operation(*map(float, operands))


def _rounded_up(number: Any) -> float:
    nearest = float(number)
    return nearest if nearest >= number else math.nextafter(nearest, math.inf)
