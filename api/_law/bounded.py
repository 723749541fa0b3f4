"""A number with an interval that holds the true one."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import astuple, dataclass
from fractions import Fraction
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from flint import arb

from pushasep._core.balls import float_above, float_below, precision
from pushasep._core.errors import DivisionByZeroError, InputError
from pushasep._core.text import fraction_text, upwards
from pushasep._law.ends import (
    End,
    Operation,
    as_ball,
    as_end,
    combine,
    is_infinite,
    nearest_float,
    rounded_down,
    rounded_up,
)

Result = TypeVar("Result")

_BITS = 128
_BEYOND_FLOATS = 800  # exp(800) overflows a float, and exp(−800) underflows
_MOST_BITS_IN_EXACT_POWER = 2**24


def _with_numbers(
    method: Callable[[Bounded, Bounded], Result],
) -> Callable[[Bounded, Bounded | float], Result]:
    """Let an operator take a plain real number as an exact one, and decline anything else."""

    @wraps(method)
    def accepting(self: Bounded, other: Bounded | float) -> Result:
        if isinstance(other, numbers.Real):
            if other != other:
                raise InputError(f"{self} cannot be combined with NaN: give a number")
            return method(self, exactly(other))
        return method(self, other) if isinstance(other, Bounded) else NotImplemented

    return accepting


@dataclass(frozen=True, eq=False)
class Bounded:
    """A computed `value`, and an interval that holds the true one. Infinite ends mean no bound.

    A `Bounded` formats and rounds as its value does. With +, −, *, /, **, `abs`, `sqrt`, `log` and
    `exp`, the interval of the result holds the true result, and nothing is ever NaN. A plain number
    is taken as exact.

    The comparisons <, <=, > and >= are about the true numbers. They raise `InputError` if the
    intervals do not decide them. `==` asks only whether the values and the intervals are the same.
    To ask whether a number may be the true one, use `in`.

    Attributes
    ----------
    value : float
    low : float
    high : float

    Examples
    --------
    >>> about_two = Bounded(2.0, 1.9, 2.1)
    >>> about_two**2 < 5, 4 in about_two**2
    (True, True)
    """

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return nearest_float(self.value)

    def __contains__(self, number: float) -> bool:
        return self.low <= _plain(number) <= self.high

    def __str__(self) -> str:
        if isinstance(self.value, Fraction):
            return fraction_text(self.value)
        text = f"{float(self):.15g}"
        if self.low == self.high and is_infinite(float(self)):
            return text
        if self.low == -math.inf and self.high == math.inf:
            return f"{text} (no error bound: the quantity is not known to be bounded)"
        if self.high == math.inf:
            return f"{text} (at least {self.low!r}, with no error bound above)"
        if self.low == -math.inf:
            return f"{text} (at most {self.high!r}, with no error bound below)"
        shown = Fraction(text)  # the ± is about the digits shown
        error = max(Fraction(self.high) - shown, shown - Fraction(self.low))
        return f"{text} ± {upwards(rounded_up(error), 2)}"

    def __format__(self, form: str) -> str:
        return format(float(self), form) if form else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return self.value if is_infinite(self.value) else round(self.value, digits)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, numbers.Real):
            other = exactly(other)
        if not isinstance(other, Bounded):
            return NotImplemented
        return astuple(self) == astuple(other)

    def __hash__(self) -> int:
        return hash(self.value if _is_exact(self) else astuple(self))

    @_with_numbers
    def __lt__(self, other: Bounded) -> bool:
        return _is_below(self, other, operator.lt)

    @_with_numbers
    def __le__(self, other: Bounded) -> bool:
        return _is_below(self, other, operator.le)

    @_with_numbers
    def __gt__(self, other: Bounded) -> bool:
        return _is_below(other, self, operator.lt)

    @_with_numbers
    def __ge__(self, other: Bounded) -> bool:
        return _is_below(other, self, operator.le)

    def __pos__(self) -> Bounded:
        return self

    def __neg__(self) -> Bounded:
        return Bounded(-self.value, -self.high, -self.low)

    def __abs__(self) -> Bounded:
        low = max(self.low, -self.high, 0.0)
        high = max(self.high, -self.low)
        return Bounded(abs(self.value), low, high)

    @_with_numbers
    def __add__(self, other: Bounded) -> Bounded:
        return _combined(operator.add, self, other)

    @_with_numbers
    def __sub__(self, other: Bounded) -> Bounded:
        return _combined(operator.sub, self, other)

    @_with_numbers
    def __rsub__(self, other: Bounded) -> Bounded:
        return _combined(operator.sub, other, self)

    @_with_numbers
    def __mul__(self, other: Bounded) -> Bounded:
        return _combined(operator.mul, self, other)

    @_with_numbers
    def __truediv__(self, other: Bounded) -> Bounded:
        return _quotient(self, other)

    @_with_numbers
    def __rtruediv__(self, other: Bounded) -> Bounded:
        return _quotient(other, self)

    @_with_numbers
    def __pow__(self, other: Bounded) -> Bounded:
        return _power(self, other)

    @_with_numbers
    def __rpow__(self, other: Bounded) -> Bounded:
        return _power(other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def sqrt(self) -> Bounded:
        """Return the square root. A part of the interval that is negative is left out.

        Returns
        -------
        Bounded

        Raises
        ------
        InputError
            If the whole interval is negative.
        """
        return _image(_not_negative(self, "square root"), lambda end: as_ball(end).sqrt())

    def log(self) -> Bounded:
        """Return the natural logarithm, or −inf at 0. A negative part of the interval is left out.

        Returns
        -------
        Bounded

        Raises
        ------
        InputError
            If the whole interval is negative.
        """
        return _image(_not_negative(self, "logarithm"), _log)

    def exp(self) -> Bounded:
        """Return the exponential.

        Returns
        -------
        Bounded
        """
        return _image(self, _exp)


def _plain(number: Any) -> Any:
    """Return a NumPy scalar as Python's own number, and any other number as it is.

    NumPy would round the other side of a comparison to the type of its own narrow floats.
    """
    return number.item() if isinstance(number, np.generic) else number


def exactly(number: Any) -> Bounded:
    """Return a real number of any type as a `Bounded` with no error. A Fraction stays one."""
    plain = _plain(number)
    return Bounded(plain, plain, plain)


def of_ball(number: arb) -> Bounded:
    """Return a ball as a `Bounded`, whose ends are rounded outwards."""
    return Bounded(float(number), float_below(number), float_above(number))


def as_probability(number: Bounded) -> Bounded:
    """Cut an interval down to [0, 1], for a number that is known to lie there."""
    return Bounded(*(min(max(0.0, x), 1.0) for x in (number.value, number.low, number.high)))


def _is_exact(number: Bounded) -> bool:
    return number.low == number.value == number.high


def _ends(number: Bounded) -> tuple[End, End]:
    return as_end(number.low), as_end(number.high)


def _enclosing(value: End | None, low: End, high: End) -> Bounded:
    """Round a result outwards to floats. Without a `value`, use the point nearest to 0."""
    if value is None:
        value = 0
    inside = min(max(value, low), high)
    return Bounded(nearest_float(inside), rounded_down(low), rounded_up(high))


def _is_below(left: Bounded, right: Bounded, relation: Callable[[End, End], bool]) -> bool:
    """Say whether `relation`, < or <=, holds for the true numbers. Raise if that is not known."""
    left_low, left_high = _ends(left)
    right_low, right_high = _ends(right)
    if relation(left_high, right_low):
        return True
    if not relation(left_low, right_high):
        return False
    raise InputError(
        f"the intervals of {left} and {right} overlap, so their order is not known: use a smaller "
        "tol, or compare the computed numbers with float()"
    )


def _combined(operation: Operation, left: Bounded, right: Bounded) -> Bounded:
    """Apply an operation that is monotonic in each operand, so that its extremes are at corners.

    A corner such as 0·inf has no result. The other corners then hold all that lies near that one.
    """
    results = (combine(operation, x, y) for x in _ends(left) for y in _ends(right))
    corners = [corner for corner in results if corner is not None]
    value = combine(operation, as_end(left.value), as_end(right.value))
    are_rational = all(isinstance(x.value, numbers.Rational) for x in (left, right))
    has_fraction = any(isinstance(x.value, Fraction) for x in (left, right))
    if has_fraction and are_rational and set(corners) == {value}:
        return exactly(value)
    return _enclosing(value, min(corners, default=-math.inf), max(corners, default=math.inf))


def _quotient(dividend: Bounded, divisor: Bounded) -> Bounded:
    """Divide. The result has no bound if 0 is strictly inside the divisor's interval."""
    if divisor.low == divisor.high == 0:
        raise DivisionByZeroError(f"{dividend} is divided by exactly 0: give another divisor")
    if divisor.low < 0 < divisor.high:
        value = combine(operator.truediv, as_end(dividend.value), as_end(divisor.value))
        return _enclosing(value, -math.inf, math.inf)
    if divisor.low < 0:  # `combine` takes a divisor of 0 from above
        return _combined(operator.truediv, -dividend, -divisor)
    return _combined(operator.truediv, dividend, divisor)


def _not_negative(number: Bounded, result: str) -> Bounded:
    """Cut the negative part off an interval. `result` names what a refusal was asked for."""
    if number.high < 0:
        raise InputError(f"{number} is negative, so it has no real {result}: take its abs() first")
    return Bounded(max(number.value, 0), max(number.low, 0), number.high)


def _image(number: Bounded, increasing: Callable[[End], arb]) -> Bounded:
    """Return the image under an increasing function that takes +inf to itself."""

    def at(point: float, rounding: Callable[[arb], float]) -> float:
        if point == math.inf:
            return math.inf
        result = increasing(as_end(point))
        return rounding(result) if result.is_finite() else float(result)

    with precision(_BITS):
        value = at(number.value, float)
        low = at(number.low, float_below)
        high = at(number.high, float_above)
        return _enclosing(value, low, high)


def _log(end: End) -> arb:
    return as_ball(end).log() if end else arb.neg_inf()


def _exp(end: End) -> arb:
    clipped = min(max(end, Fraction(-_BEYOND_FLOATS)), Fraction(_BEYOND_FLOATS))
    return as_ball(clipped).exp()


def _power(base: Bounded, exponent: Bounded) -> Bounded:
    """Return base ** exponent. Unless the exponent is one whole number, go by the logarithm."""
    low, high = _ends(exponent)
    if base == 0 and high < 0:
        raise DivisionByZeroError(f"exactly 0 has no power {exponent}: give another base")
    if low == high and isinstance(low, Fraction) and low.denominator == 1:
        return _whole_power(base, low.numerator)
    may_be_whole = is_infinite(low) or math.ceil(low) <= high
    if base.low < 0 and may_be_whole:  # the true power may then exist, with either sign
        size = _power(abs(base), exponent)
        is_odd = not is_infinite(exponent.value) and round(exponent.value) % 2 == 1
        value = -size.value if base.value < 0 and is_odd else size.value
        return Bounded(value, -size.high, size.high)
    base = _not_negative(base, f"power {exponent}")
    power = (exponent * base.log()).exp()
    if 0 in exponent:  # even 0 to the power 0 is 1, which the logarithm of 0 hides
        power = Bounded(power.value, min(power.low, 1.0), max(power.high, 1.0))
    with precision(_BITS):  # this value is free of the rounding in the logarithm
        value = float(as_ball(as_end(base.value)) ** as_ball(as_end(exponent.value)))
    return power if math.isnan(value) else _enclosing(value, power.low, power.high)


def _whole_power(base: Bounded, exponent: int) -> Bounded:
    """Return base ** exponent, which stays exact for a Fraction unless it would be too long."""
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if isinstance(base.value, Fraction) and _is_exact(base):
        bits = base.value.numerator.bit_length() + base.value.denominator.bit_length()
        if bits * exponent <= _MOST_BITS_IN_EXACT_POWER:
            return exactly(base.value**exponent)
    if exponent == 0:
        return exactly(1.0)

    def power(end: End) -> arb:
        if end == -math.inf:
            return arb.neg_inf()
        with precision(_BITS + exponent.bit_length()):
            return as_ball(end) ** exponent

    is_odd = exponent % 2 == 1
    return _image(base if is_odd else abs(base), power)
