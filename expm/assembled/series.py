"""A polynomial in a sparse matrix, times a vector."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import short_loops

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def matrix_series(matrix: csr_array, shift: float, weights: Floats, vector: Floats) -> Floats:
    """Return Σ weights[k]·(matrix + shift·I)ᵏ·vector."""
    source = np.ascontiguousarray(vector)
    return _horner(matrix.indptr, matrix.indices, matrix.data, shift, weights, source)


@kernel
def _horner(
    starts: Integers,
    columns: Integers,
    entries: Floats,
    shift: float,
    weights: Floats,
    source: Floats,
) -> Floats:
    short_loops()
    old = np.zeros(len(source))
    new = np.empty(len(source))
    for k in range(len(weights) - 1, -1, -1):
        # The indices are unsigned, so that they are not tested for a minus sign.
        for i in range(np.uint64(len(source))):
            total = shift * old[i] + weights[k] * source[i]
            for j in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
                total += entries[j] * old[np.uint64(columns[j])]
            new[i] = total
        old, new = new, old
    return old
