"""Give a column of cells its type: whole numbers, real numbers, or lists of whole numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep.generator.rows import LARGEST_INTEGER
from pushasep.oracle.read import limits
from pushasep.oracle.read.numbers import Form, Printed, integer, printed, quoted
from pushasep.oracle.read.sheet import CellError, Cells
from pushasep.oracle.read.table import Numbers

Parsed = TypeVar("Parsed")

_LOG_ACCIDENT = math.log(1e-6)
"""Values are taken for float32 if other numbers would be so near to those with a lesser chance."""
_NINE_DIGITS = 250
"""A float32 is printed with nine digits at most. Its step is up to so many times their slack."""


class Reals(NamedTuple):
    """A column of `Printed` numbers, as arrays."""

    values: Floats
    slack: Floats
    forms: Integers


def is_numeric(cells: Cells) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf" and cells.ndim == 1


def flat(cell: Any, depth: int = 0) -> list[Any]:
    """Return the entries of nested lists in one list."""
    if isinstance(cell, np.ndarray):
        return list(cell.ravel())
    if isinstance(cell, set | frozenset):
        cell = tuple(cell)
    if not isinstance(cell, list | tuple):
        return [cell]
    if depth == limits.DEEPEST_NESTING:
        raise limits.too_deep()
    return [entry for part in cell for entry in flat(part, depth + 1)]


def each_distinct(cells: Cells, parse: Callable[[Any], Parsed]) -> tuple[list[Parsed], Integers]:
    """Parse each distinct cell once. Returns the results, and the place of each row among them."""
    listed = cells.tolist() if isinstance(cells, np.ndarray) else cells
    try:
        distinct = dict.fromkeys(listed)
    except TypeError:  # lists are not hashable
        listed = [_hashable(cell) for cell in listed]
        distinct = dict.fromkeys(listed)
    results = []
    for cell in distinct:
        try:
            results.append(parse(cell))
        except InputError as error:
            raise CellError(list(listed).index(cell), str(error)) from None
    places = dict(zip(distinct, range(len(distinct)), strict=True))
    return results, np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))


def _hashable(cell: Any) -> Any:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return tuple(map(_hashable, flat(cell)))
    return cell if cell.__hash__ else repr(cell)


# ---- Whole numbers

_integer_of_text = lru_cache(maxsize=2**14)(integer)


def integer_of(cell: Any, three_decimals: bool = False) -> int:
    """Read one cell of any type as a whole number."""
    if isinstance(cell, str):
        return _integer_of_text(cell, three_decimals)
    if not isinstance(cell, numbers.Real | Decimal | np.bool_):
        raise InputError(_no_number(cell))
    return _whole(cell)


def _whole(number: Any) -> int:
    if number != number or abs(number) == math.inf or number != int(number):
        raise InputError(f"{number} is not a whole number")
    if abs(int(number)) > LARGEST_INTEGER:
        raise InputError("the number is too large: the limit is 2**62")
    return int(number)


def _no_number(cell: Any) -> str:
    return "the cell is empty" if cell is None else f"{quoted(cell)} is not a number"


def integers(cells: Cells, three_decimals: bool = False) -> Integers:
    """Read a column as whole numbers."""
    if is_numeric(cells):
        array = np.asarray(cells)
        is_whole = array.dtype.kind != "f" or (array == np.rint(array)).all()
        if is_whole and max(-float(array.min()), float(array.max())) < LARGEST_INTEGER:
            return array.astype(np.int64, copy=False)
    parsed, places = each_distinct(cells, lambda cell: integer_of(cell, three_decimals))
    return np.array(parsed, np.int64)[places]


def padded(lists: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    """Return lists as the rows of a matrix, with zeros after the short ones, and their lengths."""
    lengths = np.array(list(map(len, lists)))
    width = int(lengths.max(initial=1))
    limits.check_width(width)
    limits.check_size(8 * width * len(lists))
    matrix = np.zeros((len(lists), width), np.int64)
    matrix[np.arange(width) < lengths[:, None]] = [entry for row in lists for entry in row]
    return matrix, lengths


# ---- Real numbers


def real_of(cell: Any) -> Printed:
    """Read one cell of any type as a real number, which is as precise as its type."""
    if isinstance(cell, str | Decimal):
        return printed(str(cell))
    if isinstance(cell, np.floating):
        return Printed(float(cell), float(_slack_of_type(np.asarray(cell))), Form.EXACT)
    if isinstance(cell, complex) and cell.imag:
        raise InputError(f"{quoted(cell)} is not a real number")
    try:
        return Printed(float(cell.real if isinstance(cell, complex) else cell), 0.0, Form.EXACT)
    except OverflowError:
        return Printed(math.inf, 0.0, Form.EXACT)
    except (TypeError, ValueError):
        raise InputError(f"{_no_number(cell)}: give a real number") from None


def real_or_nan(cell: Any) -> Printed:
    """Read a cell that need not be a number."""
    try:
        return real_of(cell)
    except InputError:
        return Printed(math.nan, 0.0, Form.EXACT)


def _slack_of_type(values: NDArray[Any]) -> Floats:
    """Return the step between the floats of a type that is coarser than Python's, or else 0."""
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return np.zeros(values.shape)
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.spacing(np.abs(values)).astype(float), posinf=0.0)


def reals(cells: Cells, parse: Callable[[Any], Printed] = real_of) -> Reals:
    """Read a column as real numbers."""
    if is_numeric(cells):
        array = np.asarray(cells)
        with np.errstate(all="ignore"):
            values = array.astype(float)
        if array.dtype.kind == "f":
            return Reals(values, _slack_of_type(array), np.full(len(array), Form.EXACT))
        return Reals(values, np.full(len(array), 0.5), np.full(len(array), Form.SHORT))
    parsed, places = each_distinct(cells, parse)
    values, slack, forms = (np.array(part)[places] for part in zip(*parsed, strict=True))
    return Reals(values, slack, forms)


def settled(column: Reals) -> Numbers:
    """Decide how precise the values of a whole column are, which each alone cannot tell."""
    values, slack, forms = column

    # "0" does not mean ±0.5. It is as precise as the most precise value beside it.
    is_short = forms == Form.SHORT
    finest = 0.0 if is_short.all() else slack[~is_short].min()
    fixed = slack[forms == Form.FIXED]
    scientific = np.abs(values[forms == Form.SCIENTIFIC])
    if len(fixed) and len(scientific) and scientific.max() < fixed.min():
        finest = fixed.min()  # pandas rounds to ten decimals, but prints 1e-20 in full
    slack = np.where(is_short, np.minimum(slack, finest), slack)
    return Numbers(values, slack + _slack_if_float32(values, slack))


def _slack_if_float32(values: Floats, slack: Floats) -> Floats | float:
    """Return the step of float32 if the values were floats of that type before they were saved."""
    with np.errstate(all="ignore"):
        narrow = values.astype(np.float32)
        steps = _slack_of_type(narrow)
        reach = slack + np.spacing(np.abs(values))
        if not (np.abs(values - narrow) <= reach).all():
            return 0.0
    # A number such as 1/4 has few bits, and so fits every type. That is no evidence.
    is_evidence = (narrow.view(np.uint32) & 0xFF > 0) & (steps > 0)
    chances = np.minimum(2 * reach[is_evidence] / steps[is_evidence], 1)
    if np.log(chances).sum() < _LOG_ACCIDENT:
        return steps
    # Text with just the digits of a float32 gives little evidence, and little is lost by trust.
    return np.where(steps <= _NINE_DIGITS * slack, steps, 0.0)
