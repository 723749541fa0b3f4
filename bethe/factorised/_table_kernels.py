"""One layer of the expansion, for a batch of position prefixes at once."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel

BATCH = 16
LEAST_MAGNITUDE = 1e-280
"""One rounding of this is more than all that a sum can lose to underflow."""


@kernel
def layer(
    sources: Integers,
    targets: Integers,
    integrals: Integers,
    coefficients: Floats,
    factors: Floats,
    parents: Integers,
    old: Floats,
    new: Floats,
) -> None:
    """new[target] = Σ coefficient · factors[integral] · old[source], with edges sorted by source.

    Each row has BATCH values, then the same sums taken over absolute values. Lane i of `new`
    continues lane `parents[i]` of `old`.
    """
    new[:, :BATCH], new[:, BATCH:] = 0.0, LEAST_MAGNITUDE
    row = np.empty(2 * BATCH)
    for edge in range(len(sources)):
        if edge == 0 or sources[edge] != sources[edge - 1]:
            source = np.uint64(sources[edge])
            for i in range(BATCH):
                row[i] = old[source, parents[i]]
                row[BATCH + i] = old[source, BATCH + parents[i]]
        target, integral = np.uint64(targets[edge]), np.uint64(integrals[edge])
        signed = coefficients[edge]
        for i in range(2 * BATCH):
            new[target, i] += (signed if i < BATCH else abs(signed)) * factors[integral, i] * row[i]
