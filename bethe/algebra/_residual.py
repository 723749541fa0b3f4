"""The outcome of checking one relation."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

_LONGEST_FRACTION = 10**15


class Residual(NamedTuple):
    size: Fraction
    """The largest coefficient, in absolute value, of the first entry in which the sides differ."""
    witness: str | None
    """A sentence that says where the sides differ, or None if the relation holds."""


def briefly(number: Fraction) -> str:
    """Write a number as a fraction if that is short, and otherwise in decimals."""
    if max(abs(number.numerator), number.denominator) < _LONGEST_FRACTION:
        return str(number)
    return f"about {Decimal(number.numerator) / number.denominator:.12g}"
