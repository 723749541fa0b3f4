"""A `Chain` on the jumps between single states. It serves the plain engine, and small lattices."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import short_loops
from pushasep._core.threads import Threads
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.powers.fixed import Batch, Parts, batch_size
from pushasep.expm.powers.readout import Readout
from pushasep.generator.q.listed import RATE_MARGIN
from pushasep.generator.space import Space

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array


class StateChain:
    """Evolves the law `vector` on `space`, by the rates `jumps` [to, from] between its states.

    Each rate has been rounded up to `roundings` times. If jumps can leave the space, the matrix has
    two further rows, for those to the right and those to the left.

    P's diagonal is a difference, so it errs by a few units of 2⁻⁵³, not by a share of itself. That
    is as if each state gained or lost mass at so small a rate, which changes every entry of the law
    by no more than as many roundings in each step would.
    """

    def __init__(self, space: Space, vector: Floats, jumps: csc_array, roundings: int) -> None:
        self.space = space
        self.vector = vector
        self._leaving = jumps.sum(axis=0)
        self.rate = Fraction(float(self._leaving.max()) * RATE_MARGIN)

        # The rates are held in a unit near `rate`, so that their products with small probabilities
        # underflow no sooner than the result does. A power of two changes no digit.
        self._unit = 2.0 ** min(math.frexp(self.rate)[1], 0)
        self._jumps = jumps.tocsr()
        self._jumps.data /= self._unit

        most_out = int(np.diff(jumps.indptr).max())
        most_in = int(np.diff(self._jumps.indptr[: len(space) + 1]).max())
        self._roundings = most_in + most_out + 2 * roundings + 8

    def roundings(self) -> tuple[int, int]:
        return self._roundings, 8

    def law(self) -> tuple[Space, Floats]:
        return self.space, self.vector.reshape(self.space.shape)

    @property
    def _can_lose(self) -> bool:
        return self._jumps.shape[0] > len(self.space)

    @cached_property
    def matrix(self) -> csr_array:
        from scipy.sparse import diags_array

        inside = self._jumps[: len(self.space)] if self._can_lose else self._jumps
        leaving = diags_array(self._leaving / self._unit, format="csr")
        matrix = inside - leaving
        matrix.data *= self._unit
        return matrix

    def loss(self, truncation: Truncation) -> Loss:
        if not self._can_lose:
            return Loss(0.0, 0.0, self._tail(truncation))
        return self._horner(np.abs(self.vector), truncation, lambda: None)[1]

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        self.vector, loss = self._horner(self.vector, truncation, tick)
        return loss

    def _tail(self, truncation: Truncation) -> float:
        """Return the mass in the terms that the series leaves out."""
        return truncation.series.tail * float(np.abs(self.vector).sum())

    def _horner(
        self, start: Floats, truncation: Truncation, tick: Callable[[], object]
    ) -> tuple[Floats, Loss]:
        """Return Σ weights[k] Pᵏ·start, and the mass that this sum has lost."""
        tail = self._tail(truncation)
        size = len(start)
        step = self._stepper(start)
        old = np.zeros(size)
        new = np.empty(size)
        right = []
        left = []
        with Threads() as threads:
            for weight in truncation.series.weights[::-1].tolist():
                if self._can_lose:
                    right.append(self._scale * self._inflow(size, old))
                    left.append(self._scale * self._inflow(size + 1, old))
                step(old, new, weight, threads)
                old, new = new, old
                tick()
        return old, Loss(math.fsum(right), math.fsum(left), tail)

    @cached_property
    def _scale(self) -> float:
        """A rate in `_jumps` times this is an entry of P."""
        return float(Fraction(self._unit) / self.rate) if self.rate else 0.0

    def _stepper(self, start: Floats) -> Callable[[Floats, Floats, float, Threads], None]:
        """Return the function that sets `new` to P·`old` + `weight`·`start`."""
        jumps = self._jumps
        size = len(start)
        staying = 1 - self._leaving * (self._scale / self._unit)
        work = (size + jumps.nnz) // 4

        def step(old: Floats, new: Floats, weight: float, threads: Threads) -> None:
            arrays = jumps.indptr, jumps.indices, jumps.data, staying, old, start, new
            threads.start(_step, size, work, *arrays, self._scale, weight)
            threads.finish()

        return step

    def batches(self, count: int, threads: Threads) -> Iterator[Batch]:
        step = self._stepper(self.vector)
        size = batch_size(len(self.vector))
        vectors = np.zeros((size, len(self.vector)))
        for first in range(0, count, size):
            steps = min(size, count - first)
            for row in range(steps):
                step(vectors[row - 1], vectors[row], float(first + row == 0), threads)
            yield Batch(vectors[:steps], lambda masses: masses, threads)

    def cells(self) -> Integers:
        return np.arange(len(self.space))

    def parts(self) -> Parts:
        """Return each state as a part of its own, which has all the sites in its range."""
        everywhere = np.broadcast_to(np.iinfo(np.int64).max, len(self.space))
        return Parts(self.cells(), -everywhere, everywhere, self.cells())

    def leaks(self) -> Readout | None:
        if not self._can_lose:
            return None
        leaving = self._jumps[len(self.space) :].tocoo()
        return Readout(leaving.shape[0], leaving.row, leaving.col, leaving.data * self._scale)

    def _inflow(self, row: int, vector: Floats) -> float:
        """Return one row of the jumps times `vector`, with one rounding for the whole sum."""
        entries = slice(*self._jumps.indptr[row : row + 2])
        return math.fsum(self._jumps.data[entries] * np.abs(vector[self._jumps.indices[entries]]))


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
    """Set `new` to P·`old` + `weight`·`start`, in the rows from `low` up to `high`.

    The jumps into state i are `starts[i]:starts[i + 1]` of `sources` and `rates`. A rate times
    `scale` is an entry of P, and `staying` is P's diagonal.
    """
    short_loops()
    for i in range(np.uint64(low), np.uint64(high)):
        inflow = 0.0
        for j in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            inflow += rates[j] * old[np.uint64(sources[j])]
        new[i] = scale * inflow + staying[i] * old[i] + weight * start[i]
