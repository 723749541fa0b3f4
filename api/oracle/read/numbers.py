"""One number, or one list of whole numbers, as other programs print them."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.rows import LARGEST_INTEGER

_LONGEST_NUMBER = 10_000  # characters
_NUMBER = re.compile(
    r"""(?P<mantissa> [+-]? (?: \d+ (?:[.,]\d*)? | [.,]\d+ ) )
    (?: ``? [\d.]* )?                                  # Mathematica's precision mark
    (?: (?: [edq] | \*\^ | \s*[*×]\s*10\^ ) (?P<exponent> [+-]?\d{1,6} )
      | (?P<bare> [+-]\d{3} ) )?                       # Fortran drops the letter: 1.5-107
    (?P<percent> \s*% )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_USUAL_DECIMAL = re.compile(r"-?\d{1,18}\.(\d{2,40})(?:e([+-]?\d{1,3}))?", re.ASCII)
_FRACTION = re.compile(r"([+-]?\d{1,4000})\s*//?\s*(0*[1-9]\d{0,4000})", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf|infinity|indeterminate)", re.IGNORECASE)
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.[a-z]{1,9}\d{0,3}_?\(([^()]{1,60})\)")
_NUMPY_ARRAY = re.compile(r"(?:\bnp\.)?\barray\((?=\[)|(?<=\])(?:, ?dtype=\w{1,12})?\)")
_TRUTH = {"true": 1, "false": 0}


class Form(IntEnum):
    """How a number was written, which says how precise it is."""

    EXACT = 0
    FIXED = 1
    """It has decimals, and no exponent."""
    SCIENTIFIC = 2
    SHORT = 3
    """It is a whole number or 0.0, which programs print short whatever their precision."""


class Printed(NamedTuple):
    value: float
    slack: float
    """Half a unit in the last printed digit."""
    form: Form


def without_numpy(text: str) -> str:
    """Write np.int64(1) as 1, and array([1, 2]) as [1, 2]."""
    if "np." in text or "numpy." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    return _NUMPY_ARRAY.sub("", text) if "array([" in text else text


def quoted(cell: object) -> str:
    """Return a cell as a message shows it."""
    text = repr(cell.strip() if isinstance(cell, str) else cell)
    return text if len(text) <= 60 else f"{text[:50]}…"


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST_NUMBER:
        raise InputError(f"{quoted(cell)} is too large: write at most {_LONGEST_NUMBER:,} digits")
    return without_numpy(cell).strip().strip("'").replace("\u2212", "-")


def _decimal(cell: str) -> tuple[Decimal, bool]:
    """Return the number with its printed digits, and whether it has an exponent."""
    parts = _NUMBER.fullmatch(_plain(cell))
    if parts is None or (parts["bare"] and "." not in parts["mantissa"]):
        raise InputError(f"{quoted(cell)} is not a number" if cell.strip() else "the cell is empty")
    exponent = parts["exponent"] or parts["bare"]
    shift = int(exponent or 0) - (2 if parts["percent"] else 0)
    return Decimal(f"{parts['mantissa'].replace(',', '.')}e{shift}"), exponent is not None


def printed(cell: str) -> Printed:
    """Read a real number, with the precision to which it was printed."""
    if (usual := _USUAL_DECIMAL.fullmatch(cell)) and (value := float(cell)):  # the quick way
        decimals, exponent = usual.groups()
        last = int(exponent or 0) - len(decimals)
        if last < -1:
            return Printed(value, 0.5 * 10.0**last, Form.SCIENTIFIC if exponent else Form.FIXED)
    if _NOT_FINITE.fullmatch(_plain(cell)):
        is_infinite = _plain(cell).lstrip("+-").lower().startswith("inf")
        return Printed(float(_plain(cell)) if is_infinite else math.nan, 0.0, Form.EXACT)
    if ratio := _FRACTION.fullmatch(_plain(cell)):
        return Printed(float(Decimal(ratio[1]) / Decimal(ratio[2])), 0.0, Form.EXACT)
    number, is_scientific = _decimal(cell)
    if is_scientific and not number:
        return Printed(0.0, 0.0, Form.EXACT)
    last = int(number.as_tuple().exponent)
    form = Form.SCIENTIFIC if is_scientific else Form.FIXED
    if last >= -1 and number == number.to_integral_value():
        form = Form.SHORT
    return Printed(float(number), 0.5 * 10.0 ** min(last, 0), form)


def is_number(cell: str) -> bool:
    try:
        printed(cell)
    except InputError:
        return False
    return True


def integer(cell: str, three_decimals: bool = False) -> int:
    """Read a whole number, which may be written as 3.0 or 3e0, or as True for 1.

    1,000 is refused as ambiguous, unless its table is known to be printed with `three_decimals`.
    """
    if cell.isascii() and cell.isdigit() and len(cell) < 18:
        return int(cell)
    if _plain(cell).lower() in _TRUTH:
        return _TRUTH[_plain(cell).lower()]
    if not three_decimals and _GROUPED.fullmatch(_plain(cell)):
        raise InputError(
            f"{quoted(cell)} may have a decimal mark or a thousands separator: write plain digits"
        )
    number, _ = _decimal(cell)
    if not number:
        return 0
    if number.adjusted() > 18 or abs(number) > LARGEST_INTEGER:
        raise InputError(f"{quoted(cell)} is too large: the limit is 2**62")
    if number != number.to_integral_value() or "%" in cell:
        raise InputError(f"{quoted(cell)} is not a whole number")
    return int(number)


def digits_of(cell: str) -> str | None:
    """Return the digits of a cell such as 0110, '0110' or 0b0110; None if it has anything else."""
    text = cell.strip().strip("'").removeprefix("0b")
    return text if text.isascii() and text.isdigit() else None


def integer_list(cell: str) -> tuple[int, ...]:
    """Read a list such as (0, 2, 3), [0 2 3] or 0;2;3, which may be empty."""
    text = re.sub(r"[()\[\]{}]", " ", without_numpy(cell).replace("set()", "()")).strip("' ")
    if not cell.strip():
        raise InputError("the cell is empty: write () for a state with no particle")
    parts = re.split(r"[\s,;|:_]+|(?<=\d)-(?=\d)", text)
    return tuple(integer(part, three_decimals=True) for part in parts if part)


def word(cell: str, particles: int) -> tuple[int, ...]:
    """Read the labels in one cell: 231, or with any separators, as in 2-3-1 or {2, 3, 1}."""
    text = _plain(cell).strip("()[]{} ")
    labels = [label for label in re.split(r"[\s,;|:_/-]+", text) if label]
    if len(labels) == particles and not text.startswith("-"):
        return tuple(map(integer, labels))
    digits = ""
    if _NUMBER.fullmatch(text) and text[0] not in "0-":
        digits = digits_of(text) or str(integer(text))
    if len(digits) != particles:
        raise InputError(
            f"{quoted(cell)} is not {particles} labels from 1 up: write them like 231 or 2-3-1"
        )
    return tuple(map(int, digits))
