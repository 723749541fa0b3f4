"""A `Chain` on a matrix that loses nothing."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import short_loops
from pushasep._core.threads import Threads
from pushasep.expm.method import Loss, Truncation

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array


class ClosedChain:
    """From the `jumps` [to, from] between different states, whose rates have so many `roundings`.

    P's diagonal is a difference, so it errs by a few units of 2⁻⁵³, not by a share of itself. That
    is as if each state gained or lost mass at so small a rate, which changes every entry of the law
    by no more than as many roundings in each step would.
    """

    def __init__(self, jumps: csc_array, roundings: int, vector: Floats) -> None:
        self.vector, self._leaving = vector, jumps.sum(axis=0)
        most_out = int(np.diff(jumps.indptr).max())
        self._jumps = jumps.tocsr()
        most_in = int(np.diff(self._jumps.indptr).max())
        self._roundings = most_in + most_out + 2 * roundings + 8
        self.rate = Fraction(float(self._leaving.max()) * (1 + 1e-9))

    def roundings(self) -> tuple[int, int]:
        return self._roundings, 8

    @cached_property
    def matrix(self) -> csr_array:
        from scipy.sparse import diags_array

        return self._jumps - diags_array(self._leaving, format="csr")

    def loss(self, truncation: Truncation) -> Loss:
        return Loss(0.0, 0.0, truncation.series.tail * float(np.abs(self.vector).sum()))

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        loss, jumps = self.loss(truncation), self._jumps
        scale = float(1 / self.rate) if self.rate else 0.0
        staying, size = 1 - self._leaving * scale, len(self.vector)
        old, new = np.zeros(size), np.empty(size)
        with Threads() as threads:
            for weight in truncation.series.weights[::-1].tolist():
                arrays = jumps.indptr, jumps.indices, jumps.data, staying, old, self.vector, new
                threads.start(_step, size, (size + jumps.nnz) // 4, *arrays, scale, weight)
                threads.finish()
                old, new = new, old
                tick()
        self.vector = old
        return loss


@kernel
def _step(
    low: int,
    high: int,
    starts: Integers,
    sources: Integers,
    rates: Floats,
    staying: Floats,
    old: Floats,
    start: Floats,
    new: Floats,
    scale: float,
    weight: float,
) -> None:
    short_loops()
    for i in range(np.uint64(low), np.uint64(high)):
        inflow = 0.0
        for j in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            inflow += rates[j] * old[np.uint64(sources[j])]
        new[i] = scale * inflow + staying[i] * old[i] + weight * start[i]
