"""Long sums, accurate enough that their rounding does not grow with their length."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import Pointer
from pushasep._core.simd import Vector, add, add_product, load, store

LANES = 4


@inline
def add_term(term: float, total: float, excess: float) -> tuple[float, float]:
    """Add a `term` by Kahan's method, and return the new total and its new excess.

    The excess is what rounding has added to the total.
    """
    corrected = term - excess
    grown = total + corrected
    return grown, (grown - total) - corrected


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
    excess = np.zeros((count, values.shape[1]))
    for r in range(len(groups)):
        for m in range(np.uint64(starts[r]), np.uint64(starts[r + 1])):
            g = np.uint64(groups[r] + step * (np.int64(m) - starts[r]))
            for w in range(values.shape[1]):
                total[g, w], excess[g, w] = add_term(values[m, w], total[g, w], excess[g, w])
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
