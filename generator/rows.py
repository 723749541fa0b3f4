"""Rows of integers: check them, sort them, and find them."""

from __future__ import annotations

from typing import Any

import numpy as np

from pushasep._core.arguments import as_array, as_integer
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator import _row_kernels as kernels

LARGEST_INTEGER = 2**62
MOST_ROWS = 2**31 - 2


def as_rows(values: Any, name: str) -> Integers:
    """A non-empty two-dimensional array of 64-bit integers."""
    rows = as_array(values, name)
    if rows.dtype == object or (rows.dtype.kind == "f" and not isinstance(values, np.ndarray)):
        # One float among them would make NumPy round the large integers.
        rows = np.vectorize(lambda value: as_integer(value, name), "O")(np.array(values, object))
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


def sorted_rows(rows: Integers) -> Integers:
    """The distinct rows, in lexicographic order."""
    low = rows.min(axis=0)
    spans = [int(b) - int(a) + 1 for a, b in zip(low, rows.max(axis=0), strict=True)]
    keys, room = [np.zeros(len(rows), np.int64)], 1
    for column, first, span in zip(rows.T, low, spans, strict=True):  # few wide keys sort fast
        if room * span > LARGEST_INTEGER:
            keys.append(column.copy() if span > LARGEST_INTEGER else column - first)
            room = span
        else:
            keys[-1] *= span
            keys[-1] += column - first
            room *= span
    order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys[::-1])
    fresh = np.zeros(len(rows), bool)
    fresh[0] = True
    for key in keys:
        ordered = key[order]
        fresh[1:] |= ordered[1:] != ordered[:-1]
    return rows.take(order[fresh], axis=0)


class Table:
    """A hash table on some distinct rows."""

    def __init__(self, rows: Integers) -> None:
        self.rows = np.require(rows, np.int64, ["C", "W"])
        self.slots = np.full(1 << (2 * len(rows) - 1).bit_length(), kernels.ABSENT, np.int32)
        kernels.enter(self.rows, self.slots)

    def find(self, keys: Integers) -> Integers:
        """The index of each row of `keys`, or −1."""
        found = np.full(len(keys), kernels.ABSENT, np.int64)
        if keys.shape[1] == self.rows.shape[1]:
            kernels.find(self.rows, self.slots, np.require(keys, np.int64, ["C", "W"]), found)
        return found
