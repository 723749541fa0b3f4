"""Sums over a law, accurate enough that their rounding does not grow with its size."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel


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
