"""Long sums, accurate enough that their rounding does not grow with their length."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers, read_only
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import Pointer
from pushasep._core.simd import Vector, add, add_product, load, store

LANES = 4


@kernel
def sum_by_group(
    values: Floats, starts: Integers, groups: Integers, step: int, count: int
) -> Floats:
    """Return, at [g, w], the sum of `values[m, w]` over the rows m of group g.

    The rows come in stretches, and stretch r is the rows `starts[r]:starts[r + 1]`. Its first row
    is in the group `groups[r]`, and each further row is `step` groups further on. There are `count`
    groups.
    """
    total = np.zeros((count, values.shape[1]))
    excess = np.zeros((count, values.shape[1]))  # rounding has added this to each total
    for r in range(len(groups)):
        for m in range(np.uint64(starts[r]), np.uint64(starts[r + 1])):
            g = np.uint64(groups[r] + step * (np.int64(m) - starts[r]))
            # Add row m to its group, by Kahan's method.
            for w in range(values.shape[1]):
                term = values[m, w] - excess[g, w]
                grown = total[g, w] + term
                excess[g, w] = (grown - total[g, w]) - term
                total[g, w] = grown
    return total


def sum_where(values: Floats, is_chosen: NDArray[np.bool_]) -> float:
    """Return the sum of the chosen `values`. A row is added plainly, and the rows by Kahan's way."""
    # The kernel is compiled once for each layout of its arrays, so they are given only one.
    return _sum_where(*(read_only(np.ascontiguousarray(each)) for each in (values, is_chosen)))


@kernel
def _sum_where(values: Floats, is_chosen: NDArray[np.bool_]) -> float:
    total = 0.0
    excess = 0.0
    for m in range(np.uint64(values.shape[0])):
        of_row = 0.0
        for w in range(np.uint64(values.shape[1])):
            of_row += values[m, w] * is_chosen[m, w]
        term = of_row - excess
        grown = total + term
        excess = (grown - total) - term
        total = grown
    return total


@inline
def add_lanes(terms: Vector, totals: Pointer[float], excesses: Pointer[float], at: int) -> None:
    """Add `LANES` `terms` to as many `totals` from the entry `at` on, by Kahan's method."""
    total = load(totals, at, LANES)
    corrected = add_product(-1.0, load(excesses, at, LANES), terms)
    grown = add(corrected, total)
    gained = add_product(-1.0, total, grown)
    store(excesses, at, add_product(-1.0, corrected, gained))
    store(totals, at, grown)
