"""Convert between Python's Fractions and python-flint's rationals."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq


def to_fmpq(number: Fraction | int) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def to_fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))
