"""Numbers and words as other programs print them."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.state import Word

_NUMBER = re.compile(
    r"""(?P<mantissa> [+-]? (?: \d+ (?:[.,]\d*)? | [.,]\d+ ) )
    (?: ``? [\d.]* )?                                  # Mathematica's precision mark
    (?: (?: [edq] | \*\^ | \s*[*×]\s*10\^ ) (?P<exponent> [+-]?\d{1,6} )
      | (?P<bare> [+-]\d{3} ) )?                       # Fortran drops the letter: 1.5-107
    (?P<percent> \s*% )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_FRACTION = re.compile(r"([+-]?\d{1,4000})\s*//?\s*(0*[1-9]\d{0,4000})", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf|infinity|indeterminate)", re.IGNORECASE)


class Printed(NamedTuple):
    value: float
    slack: float
    """Half a unit in the last printed digit."""
    short: bool = False
    """A whole number or 0.0, which programs print short whatever its precision."""


def _plain(cell: str) -> str:
    return cell.strip().strip("'").replace("\u2212", "-")


def _decimal(cell: str) -> tuple[Decimal, bool]:
    """The number, with its printed digits, and whether it has an exponent."""
    parts = _NUMBER.fullmatch(_plain(cell))
    if parts is None or (parts["bare"] and "." not in parts["mantissa"]):
        raise InputError(
            f"{cell.strip()!r} is not a number" if cell.strip() else "the cell is empty"
        )
    exponent = parts["exponent"] or parts["bare"]
    shift = int(exponent or 0) - (2 if parts["percent"] else 0)
    return Decimal(f"{parts['mantissa'].replace(',', '.')}e{shift}"), exponent is not None


def printed(cell: str) -> Printed:
    """A probability, with the precision to which it was printed."""
    if _NOT_FINITE.fullmatch(_plain(cell)):
        return Printed(math.nan, 0.0)
    if ratio := _FRACTION.fullmatch(_plain(cell)):
        return Printed(float(Decimal(ratio[1]) / Decimal(ratio[2])), 0.0)
    number, scientific = _decimal(cell)
    last = int(number.as_tuple().exponent)
    if scientific and not number:
        return Printed(0.0, 0.0)
    short = last >= -1 and number == number.to_integral_value()
    return Printed(float(number), 0.5 * 10.0 ** min(last, 0), short)


def integer(cell: str, three_decimals: bool = False) -> int:
    """A whole number, which may be written as 3.0 or 3e0.

    1,000 is refused as ambiguous, unless its row is known to be printed with `three_decimals`.
    """
    if cell.isascii() and cell.isdigit() and len(cell) < 18:
        return int(cell)
    if not three_decimals and _GROUPED.fullmatch(_plain(cell)):
        raise InputError(
            f"{cell.strip()!r} may have a decimal mark or a thousands separator: write plain digits"
        )
    number = _decimal(cell)[0]
    if number.adjusted() > 18 or abs(number) > 2**62:
        raise InputError(f"{cell.strip()!r} is too large: the limit is 2**62")
    if number != number.to_integral_value() or "%" in cell:
        raise InputError(f"{cell.strip()!r} is not a whole number")
    return int(number)


def word(cell: str, particles: int) -> Word:
    """Labels in one cell: 231, or with any separators, as in 2-3-1, 2 3 1 or {2, 3, 1}."""
    text = _plain(cell).strip("()[]{} ")
    labels = [label for label in re.split(r"[\s,;|:_/-]+", text) if label]
    if len(labels) == particles and not text.startswith("-"):
        return tuple(map(integer, labels))
    digits = str(integer(text)) if _NUMBER.fullmatch(text) and text[0] not in "0-" else ""
    if len(digits) != particles:
        raise InputError(
            f"{cell.strip()!r} is not {particles} labels from 1 up: write them like 231 or 2-3-1"
        )
    return tuple(map(int, digits))
