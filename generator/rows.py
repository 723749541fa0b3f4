"""Rows of integers: check them, sort them, and find them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arguments import as_array, as_integer
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator import _row_kernels as kernels

LARGEST_INTEGER = 2**62
"""The largest size of a position or a label in an array."""
MOST_ROWS = 2**31 - 2
"""The most rows that 32-bit indices can number."""


def as_rows(values: ArrayLike, name: str) -> Integers:
    """Check `values`, and return them as a non-empty two-dimensional array of 64-bit integers."""
    rows = as_array(values, name)
    # One float in a list makes NumPy round the large integers beside it.
    may_be_rounded = rows.dtype.kind == "f" and not isinstance(values, np.ndarray)
    if rows.dtype == object or may_be_rounded:
        exactly = np.vectorize(lambda value: as_integer(value, name), "O")
        rows = exactly(np.array(values, object))
    if rows.ndim != 2 or rows.size == 0:
        raise InputError(f"{name} has shape {rows.shape}: give one or more rows of N integers")
    fractional = rows.dtype.kind == "f" and np.any(~np.isfinite(rows) | (rows != np.rint(rows)))
    if fractional or rows.dtype.kind not in "iufO":
        raise InputError(f"{name} holds values that are not integers: give whole numbers")
    extreme = max(int(rows.max()), int(rows.min()), key=abs)
    if abs(extreme) > LARGEST_INTEGER:
        raise InputError(
            f"{name} holds {extreme}, beyond ±2**62: shift the positions or renumber the labels, "
            "which leaves the law as it is"
        )
    return np.ascontiguousarray(rows, dtype=np.int64)


def for_kernel(array: Integers) -> Integers:
    """Return `array` as contiguous, writable 64-bit integers, so that a kernel compiles once."""
    return np.require(array, np.int64, ["C", "W"])


def sorted_rows(rows: Integers) -> Integers:
    """Return the distinct rows, in lexicographic order."""
    keys = _sort_keys(rows)
    order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys[::-1])
    is_new = np.zeros(len(rows), bool)
    is_new[0] = True
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    return rows.take(order[is_new], axis=0)


def distinct_rows(rows: Integers) -> tuple[Integers, Integers]:
    """Return the distinct rows in order, and the place of each row among them.

    Only the distinct ones are sorted, so this is quick where rows repeat.
    """
    firsts = np.empty(len(rows), np.int64)
    if not len(rows):
        return rows, firsts
    kernels.find_firsts(for_kernel(rows), _empty_slots(len(rows)), firsts)
    chosen = np.flatnonzero(firsts == np.arange(len(rows)))
    order = chosen[np.lexsort(_sort_keys(rows[chosen])[::-1])]
    places = np.empty(len(rows), np.int64)
    places[order] = np.arange(len(order))
    return rows[order], places[firsts]


def _empty_slots(rows: int) -> Integers:
    """Return the slots of a hash table for so many rows. At least half of them stay empty."""
    return np.full(1 << (2 * rows - 1).bit_length(), kernels.ABSENT, np.int32)


def _sort_keys(rows: Integers) -> list[Integers]:
    """Pack the columns into a few 64-bit keys, which sort in the same order, but faster."""
    keys: list[Integers] = [np.zeros(len(rows), np.int64)]
    key_span = 1  # the last key can take so many values
    for column, low, high in zip(rows.T, rows.min(axis=0), rows.max(axis=0), strict=True):
        span = int(high) - int(low) + 1
        if key_span * span > LARGEST_INTEGER:
            keys.append(column.copy() if span > LARGEST_INTEGER else column - low)
            key_span = span
        else:
            keys[-1] *= span
            keys[-1] += column - low
            key_span *= span
    return keys


class Table:
    """A hash table on some distinct rows."""

    def __init__(self, rows: Integers) -> None:
        self.rows = for_kernel(rows)
        self.slots = _empty_slots(len(rows))
        kernels.enter(self.rows, self.slots)

    def find(self, keys: Integers) -> Integers:
        """Return the index of each row of `keys`, or −1 for a row that is not in the table."""
        found = np.full(len(keys), kernels.ABSENT, np.int64)
        if keys.shape[1] == self.rows.shape[1]:
            kernels.find(self.rows, self.slots, for_kernel(keys), found)
        return found
