"""Numbers in messages, and warnings."""

from __future__ import annotations

import inspect
import warnings
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

from flint import fmpq


def fraction_text(value: Fraction) -> str:
    """Text such as 7/10, of any length. Python's own `str` refuses over 4,300 digits."""
    return str(fmpq(value.numerator, value.denominator))


def show(value: Fraction) -> str:
    """Short text that `as_fraction` reads back as `value`."""
    if value.denominator != 1 and abs(value) < 1e300 and Fraction(repr(float(value))) == value:
        return repr(float(value))
    return fraction_text(value)


def literal(value: Fraction) -> str:
    """As it would be typed in Python."""
    text = show(value)
    return repr(text) if "/" in text else text


def roughly(count: int | float | Fraction) -> str:
    """A count of any size, for a message."""
    count = round(count)
    return f"{count:,}" if count < 10**7 else f"{Decimal(count):.1e}"


def upwards(bound: float, digits: int) -> str:
    """A bound in scientific notation with this many significant digits, rounded up."""
    rounded = Context(digits, ROUND_CEILING).create_decimal(Decimal(repr(float(bound))))
    if not rounded.is_finite() or not rounded:
        return f"{bound:.{digits - 1}e}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"


def warn(message: str) -> None:
    """A `UserWarning` that points at the caller's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "pushasep":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def show_bytes(count: int) -> str:
    """A number of bytes, for a message."""
    if count >= 2**50:
        return f"{roughly(count // 2**40)} TiB"
    for unit, power in (("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if count >= 2**power:
            return f"{count / 2**power:.1f} {unit}"
    return f"{count} bytes"
