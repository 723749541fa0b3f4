"""Turn what a user types into exact numbers, or say what is wrong with it."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from pushasep._core.advice import HOW_TO_LIST, HOW_TO_MAKE
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import brief, roughly

Number: TypeAlias = int | float | str | Fraction | Decimal | np.integer[Any] | np.floating[Any]

_LARGEST_EXPONENT = 1000  # of ten, in a number that is given as text
_MOST_BITS = 13_288  # 4,000 digits
_LARGEST_RATE = 10**100
_READ_AS_TEXT = (float, np.floating, Decimal, str)
_INFINITE = ("inf", "infinity", "∞")
_SEVERAL_TIMES = (
    "this call takes one time. For several, trajectory(model, start, times) yields the laws, and "
    "curves(model, start, times, ['density']) gives observables. Any other call needs a loop"
)


def as_fraction(value: object, name: str, remedy: str = "") -> Fraction:
    """Return the rational that `value` stands for. A float is its shortest decimal: 0.7 is 7/10.

    Here and in the functions below, `name` is what a message calls the argument. A `remedy`
    replaces the usual one for a value that is no number.
    """
    if isinstance(value, Fraction):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, _READ_AS_TEXT):
        return _parse(str(value), name, remedy or "write it like 0.7 or 7/10")
    if (
        isinstance(value, bool)
        or not hasattr(value, "numerator")
        or not hasattr(value, "denominator")
    ):
        remedy = remedy or "give an int, a float, a Fraction or a string such as '7/10'"
        raise InputTypeError(f"{name} must be a number, not {brief(value)}: {remedy}")
    numerator = int(value.numerator)
    denominator = int(value.denominator)
    _check_digits(numerator // denominator, name)
    return Fraction(numerator, denominator)


def _check_digits(number: int, name: str) -> None:
    """Refuse an integer near the length that Python will not print: no message could name it."""
    if number.bit_length() > _MOST_BITS:
        raise InputError(f"{name} has over 4,000 digits: give a smaller number")


def as_float(value: object, name: str) -> float:
    """Return the float nearest to `value`, which must not overflow."""
    number = as_fraction(value, name)
    if abs(number) > sys.float_info.max:
        raise InputError(f"{name} = {roughly(number)} overflows a float: keep within 1e308")
    return float(number)


def _parse(text: str, name: str, remedy: str) -> Fraction:
    """Read text such as 0.7, 1e-3 or 7/10 exactly."""
    try:
        if "/" in text:
            return Fraction(text)
        decimal = Decimal(text)
    except (ValueError, ZeroDivisionError, InvalidOperation):
        raise InputError(f"{name} = {text!r} is not a number: {remedy}") from None
    if not decimal.is_finite():
        raise InputError(f"{name} = {text} is not finite: give a finite number")
    if abs(decimal.adjusted()) > _LARGEST_EXPONENT:
        raise InputError(f"{name} = {text} is out of range: keep within 1e±{_LARGEST_EXPONENT}")
    return Fraction(decimal)


def as_integer(value: object, name: str, least: int | None = None) -> int:
    """Return `value` as a Python integer, from `least` up. 3.0 is accepted, and 3.5 is not."""
    if type(value) is not int:
        number = as_fraction(value, name, "give a whole number")
        if number.denominator != 1:
            raise InputError(f"{name} = {value} is not an integer: give a whole number")
        value = number.numerator
    _check_digits(value, name)
    if least is not None and value < least:
        raise InputError(f"{name} = {value} is too small: it must be at least {least}")
    return value


def as_sequence(values: object, name: str) -> Iterable[Any]:
    """Return `values` if it lists things in an order. The caller must check the things."""
    if not _is_sequence(values):
        remedy = HOW_TO_LIST.get(name, "give a list or a tuple, such as (1, 2, 3)")
        raise InputTypeError(f"{name} must be a sequence, not {brief(values)}: {remedy}")
    return values


def _is_sequence(values: object) -> TypeGuard[Iterable[Any]]:
    is_scalar = isinstance(values, np.ndarray) and values.ndim == 0
    is_text = isinstance(values, str | bytes)
    is_unordered = isinstance(values, Set | Mapping)
    return not (is_scalar or is_text or is_unordered) and np.iterable(values)


def as_time(value: object, name: str = "t") -> Fraction:
    """Return `value` as an exact time, which is finite and not negative."""
    if isinstance(value, _READ_AS_TEXT) and str(value).lower().lstrip("+") in _INFINITE:
        raise InputError(
            f"{name} = {value} is not finite: give a finite time, or on a ring or a segment use "
            "`stationary` for the law in the long run"
        )
    t = as_fraction(value, name, _SEVERAL_TIMES if _is_sequence(value) else "")
    if t < 0:
        raise InputError(f"{name} = {value} is negative: time runs forward from 0")
    return t


def as_rate(value: object, name: str) -> Fraction:
    """Return `value` as an exact rate, which is finite and not negative."""
    rate = as_fraction(value, name)
    if rate < 0:
        raise InputError(f"{name} = {value} is negative: a rate is 0 or more")
    return rate


def is_moderate(rate: Fraction) -> bool:
    """Say whether a rate is within 1e±100, so that the product of two still fits a float."""
    return Fraction(1, _LARGEST_RATE) <= rate <= _LARGEST_RATE


def check_type(value: object, kind: type, name: str) -> None:
    """Refuse an argument of the wrong class."""
    if not isinstance(value, kind):
        problem = f"{name} must be a pushasep.{kind.__name__}, not {brief(value)}"
        remedy = HOW_TO_MAKE.get(kind.__name__)
        raise InputTypeError(f"{problem}: {remedy}" if remedy else problem)


def as_index(value: int, name: str, count: int) -> int:
    """Return a place among `count` things, from 0 up. A negative `value` counts from the end."""
    index = as_integer(value, name)
    if not -count <= index < count:
        raise InputError(f"{name} = {value} is out of range: use 0…{count - 1}, or −1 for the last")
    return index % count


def as_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """Return NumPy's generator of random numbers for a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        kind = InputTypeError if isinstance(error, TypeError) else InputError
        raise kind(f"seed = {seed!r:.80}: give an integer from 0 up, or a Generator") from None


def as_array(values: object, name: str) -> NDArray[Any]:
    """Return `values` as an array of whatever type they have. Ragged rows are refused."""
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length: make them all alike") from None
