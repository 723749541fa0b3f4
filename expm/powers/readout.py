"""A sparse linear map from a vector to a few sums, whose rounding does not grow with its size."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.simd import short_loops
from pushasep._core.sums import sum_by_group
from pushasep._core.threads import Threads

_SEGMENT = 64  # So many terms are added plainly, and those sums by Kahan's method.
READOUT_ROUNDINGS = _SEGMENT + 4
BYTES_PER_TERM = 48
"""The peak memory of making a `Readout`, with the arrays that it is given."""


class Readout:
    """The sum number `sums[i]` has the term `factors[i]` times the entry `cells[i]` of a vector.

    There are `count` sums. Without `factors`, each is 1.
    """

    def __init__(
        self, count: int, sums: Integers, cells: Integers, factors: Floats | None = None
    ) -> None:
        # NumPy sorts narrow integers by counting, which is far quicker.
        order = np.argsort(sums.astype(np.min_scalar_type(count)), kind="stable")
        self._cells = cells.astype(np.uint32).take(order)
        self._factors = np.empty(0) if factors is None else factors.take(order)
        firsts = np.searchsorted(sums.take(order), np.arange(count + 1))
        self._segments = np.union1d(firsts, np.arange(0, len(cells), _SEGMENT))
        self._first_segments = np.searchsorted(self._segments, firsts)
        self._numbers = np.arange(count)

    @property
    def nbytes(self) -> int:
        return self._cells.nbytes + self._factors.nbytes + 3 * self._segments.nbytes

    def __call__(self, vectors: Floats, threads: Threads) -> Floats:
        """Return the sums of each row of `vectors`, as the same row of the result."""
        segments = len(self._segments) - 1
        parts = np.empty((segments, len(vectors)))
        arrays = self._segments, self._cells, self._factors, vectors, parts
        threads.start(_sum_segments, segments, len(self._cells) * len(vectors) // 4, *arrays)
        threads.finish()
        return sum_by_group(parts, self._first_segments, self._numbers, 0, len(self._numbers)).T


@kernel
def _sum_segments(
    low: int,
    high: int,
    segments: Integers,
    cells: Integers,
    factors: Floats,
    vectors: Floats,
    parts: Floats,
) -> None:
    """Set `parts[s, v]` to the sum of the terms `segments[s]:segments[s + 1]` in the vector v."""
    short_loops()
    count, length = vectors.shape
    for v in range(count):
        vector = shifted(address(vectors), v * length)
        for s in range(low, high):
            # Two sums take turns, so that an addition need not wait for the one before.
            first = segments[s]
            end = segments[s + 1]
            even = 0.0
            odd = _term(cells, factors, vector, end - 1) * ((end - first) % 2)
            for i in range(first, end - 1, 2):
                even += _term(cells, factors, vector, i)
                odd += _term(cells, factors, vector, i + 1)
            parts[s, v] = even + odd


@inline
def _term(cells: Integers, factors: Floats, vector: Pointer[float], i: int) -> float:
    value = vector[address(cells)[i]]
    return address(factors)[i] * value if len(factors) else value
