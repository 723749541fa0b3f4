"""SciPy's `expm_multiply`, made repeatable."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pushasep.expm._series import gamma

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Above a 1-norm of 63.4 SciPy estimates norms of powers with NumPy's global random state.
_LARGEST_NORM = 60.0


def substeps(rate: float, t: float) -> int:
    """How many calls to SciPy `expm_multiply` makes."""
    return max(1, math.ceil(2 * rate * t / _LARGEST_NORM))


def expm_multiply(
    matrix: csr_array,
    rate: float,
    vector: NDArray[np.float64],
    t: float,
    tick: Callable[[], object],
) -> tuple[NDArray[np.float64], float]:
    """exp(t·matrix)·vector, and an estimate (not a bound) of its rounding error in ℓ¹.

    `matrix` is a generator that leaves no state faster than `rate`, so its 1-norm, shifted by its
    mean diagonal as SciPy does, is at most 2·rate. SciPy's own `start=` and `stop=` are not used:
    they give wrong values for start > 0.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import expm_multiply as scipy_expm_multiply

    steps = substeps(rate, t)
    scaled = csr_array((matrix.data * (t / steps), matrix.indices, matrix.indptr), matrix.shape)
    for _ in range(steps):
        vector = scipy_expm_multiply(scaled, vector)
        tick()
    terms = int(np.diff(matrix.indptr).max())
    return vector, gamma((terms + 8) * (2 * rate * t + 4 * steps))
