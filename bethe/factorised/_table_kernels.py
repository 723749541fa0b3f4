"""One layer of the expansion's graph, in floats, for a batch of position prefixes at once.

Each prefix has a *lane*. A row of an array holds a value for each of the `LANES` lanes, and then a
*magnitude* for each: the same sum with every factor replaced by a bound on its absolute value.
docs/bethe.md proves that the magnitude bounds the value's rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel

LANES = 16
ROW_LENGTH = 2 * LANES
FIRST_MAGNITUDE = LANES
"""The magnitude of lane i is entry `FIRST_MAGNITUDE + i` of its row."""
LEAST_MAGNITUDE = 1e-280
"""One rounding of this number is more than all that a sum can lose to underflow."""


class Edges(NamedTuple):
    """The edges into one layer, sorted by source. Each array has an entry for each edge."""

    sources: Integers
    """The node of the layer before."""
    targets: Integers
    """The node of this layer."""
    integrals: Integers
    """The row of `factors` that holds the edge's F_k(x − y_j)."""
    coefficients: Floats


@kernel
def layer(edges: Edges, factors: Floats, parents: Integers, old: Floats, new: Floats) -> None:
    """Set new[target] to the sum, over the edges, of coefficient · factors[integral] · old[source].

    `factors` has a row for each integral, taken at the last position of each lane's prefix.
    `old` has a row for each node of the layer before, and `new` for each node of this layer.
    Lane i of `new` continues the prefix in lane `parents[i]` of `old`.
    """
    sources, targets, integrals, coefficients = edges

    # Start the sums.
    new[:, :FIRST_MAGNITUDE] = 0.0
    new[:, FIRST_MAGNITUDE:] = LEAST_MAGNITUDE

    inherited = np.empty(ROW_LENGTH)
    for edge in range(len(sources)):
        # At each new source, gather its row into the order of the new lanes.
        if edge == 0 or sources[edge] != sources[edge - 1]:
            source = np.uint64(sources[edge])  # an unsigned index is not tested for a minus sign
            for i in range(LANES):
                inherited[i] = old[source, parents[i]]
                inherited[FIRST_MAGNITUDE + i] = old[source, FIRST_MAGNITUDE + parents[i]]

        # Add the edge's term to the values and to the magnitudes.
        target = np.uint64(targets[edge])
        integral = np.uint64(integrals[edge])
        signed = coefficients[edge]
        for i in range(ROW_LENGTH):
            coefficient = signed if i < FIRST_MAGNITUDE else abs(signed)
            new[target, i] += coefficient * factors[integral, i] * inherited[i]
