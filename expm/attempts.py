"""The chain in discrete time whose one step is P = I + step·Q, as in random sequential updates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def one_attempt(q: csr_array, step: float) -> csr_array:
    """Return P = I + `step`·Q. No state of Q may be left faster than at the rate 1/`step`."""
    from scipy.sparse import eye_array

    matrix = (eye_array(q.shape[0], format="csr") + step * q).tocsr()
    np.maximum(matrix.data, 0, out=matrix.data)  # a diagonal of 0 may have been rounded below it
    return matrix


def attempted(
    q: csr_array, roundings: int, vector: Floats, step: float, count: int
) -> tuple[Floats, ErrorBudget]:
    """Return Pᶜᵒᵘⁿᵗ·`vector` for a law `vector`, with a bound on its error in ℓ¹.

    Each entry of `q` has at most so many `roundings`. Mass that leaves its states is lost.

    P has columns that add up to at most 1, so it enlarges no error. A step adds the rounding of a
    column of P, whose entries and whose diagonal's terms add up to at most 3, and that of the sum
    along a row. The mass that was lost is what the result lacks, up to that rounding.
    """
    matrix = one_attempt(q, step)
    most_in = int(np.diff(matrix.indptr).max())
    most_out = int(np.bincount(matrix.indices).max(initial=0))
    for _ in range(count):
        vector = matrix @ vector
    rounding = gamma(count * (3 * (roundings + most_out + 4) + most_in) + 2) + UNDERFLOW
    missing = max(1 - math.fsum(vector) + rounding + gamma(2), 0.0)
    return vector, ErrorBudget(series=missing, rounding=rounding, relative=None, certified=True)
