"""Numbers in messages, and warnings."""

from __future__ import annotations

import inspect
import re
import warnings
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

from pushasep._core.rationals import to_fmpq

_SAFELY_A_FLOAT = 1e300
_LONGEST_VALUE = 80  # characters of a user's value in a message
_LONG_COUNT = 10**7  # a count from here up is written with an exponent


def fraction_text(value: Fraction) -> str:
    """Return text such as 7/10, of any length. Python's own `str` refuses over 4,300 digits."""
    return str(to_fmpq(value))


def show(value: Fraction) -> str:
    """Return short text that `as_fraction` reads back as `value`: 0.7, but 1/3."""
    if value.denominator != 1 and abs(value) < _SAFELY_A_FLOAT:
        decimal = repr(float(value))
        if Fraction(decimal) == value:
            return decimal
    return fraction_text(value)


def literal(value: Fraction) -> str:
    """Return `value` as it would be typed for an argument in Python: 0.7, but '1/3'."""
    text = show(value)
    return repr(text) if "/" in text else text


def brief(value: object) -> str:
    """Return the `repr` of a user's value for a message, on one line and cut short if need be."""
    text = re.sub(r"\n\s*", " ", repr(value))
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def roughly(count: int | float | Fraction) -> str:
    """Return a count of any size as text for a message: 12,345, but 1.2e+9."""
    count = round(count)
    return f"{count:,}" if count < _LONG_COUNT else f"{Decimal(count):.1e}"


def upwards(bound: float, digits: int) -> str:
    """Return a bound in scientific notation with this many significant digits, rounded up."""
    rounded = Context(digits, ROUND_CEILING).create_decimal(Decimal(repr(float(bound))))
    if not rounded.is_finite() or not rounded:
        return f"{bound:.{digits - 1}e}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"


def warn(message: str) -> None:
    """Give a `UserWarning` that points at the nearest caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "pushasep":
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def show_bytes(count: int) -> str:
    """Return a number of bytes as text for a message, such as 1.5 GiB."""
    if count >= 2**50:
        return f"{roughly(count // 2**40)} TiB"
    for unit, power in (("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if count >= 2**power:
            return f"{count / 2**power:.1f} {unit}"
    return f"{count} bytes"


def show_seconds(seconds: float) -> str:
    """Return a forecast of time as text for a message, such as 40 s or 6 minutes."""
    for unit, length in (
        ("years", 365 * 86_400),
        ("days", 86_400),
        ("hours", 3600),
        ("minutes", 60),
    ):
        if seconds >= 1.5 * length:
            return f"{roughly(seconds / length)} {unit}"
    return f"{seconds:.0f} s"


def with_ascii_minus(text: str) -> str:
    """Replace the typographic minus sign, which comes with text that is copied from a page."""
    return text.replace("\N{MINUS SIGN}", "-")
