"""Sums of the weights ⟨W|M₀ M₁ … M_{L−1}|V⟩, with one M for a particle and one for a hole.

The matrices are tridiagonal in the basis |0⟩ = |V⟩, |1⟩, |2⟩, …. A vector is an array of balls.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage

Balls: TypeAlias = NDArray[np.object_]

_FEW_BALLS = 10**6  # A sweep keeps all its vectors, if they have no more entries than this.
_BYTES_PER_BALL = 100  # and one more for each 8 bits


class Bands(NamedTuple):
    """The matrix M|n⟩ = `stay`[n]·|n⟩ + `up`[n]·|n + 1⟩ + `down`[n]·|n − 1⟩. None is all zeros."""

    stay: Balls
    up: Balls | None = None
    down: Balls | None = None

    def times_column(self, column: Balls) -> Balls:
        """Return M·column. It is one entry longer, as far as the bands reach."""
        length = len(column)
        result = np.append(self.stay[:length] * column, arb(0))
        if self.up is not None:
            result[1:] += self.up[:length] * column
        if self.down is not None:
            result[:-2] += self.down[1:length] * column[1:]
        return result[: len(self.stay)]

    def row_times(self, row: Balls, length: int) -> Balls:
        """Return the first `length` entries of row·M. Entries beyond the row count as 0."""
        result = self.stay[:length] * row[:length]
        if self.up is not None:
            above = row[1 : length + 1]
            result[: len(above)] += self.up[: len(above)] * above
        if self.down is not None:
            result[1:] += self.down[1:length] * row[: length - 1]
        return result


class Matrices(NamedTuple):
    """The matrices of one site."""

    particle: Bands
    hole: Bands
    either: Bands
    """The sum of the other two."""


class MatrixProduct(ABC):
    """The law on so many `sites`. `left` holds ⟨W|n⟩ for each n that the bands have."""

    def __init__(self, sites: int, left: Balls, memory: Ledger) -> None:
        self._sites = sites
        self._size = len(left)
        self._left = left
        self._memory = memory

    @cached_property
    def _stride(self) -> int:
        """The two sweeps keep one vector in so many."""
        stride = min(math.isqrt(self._sites), 1 + self._sites * self._size // (2 * _FEW_BALLS))
        check_room(2 * (self._sites // stride + 2 * stride) * self._size, self._sites, self._memory)
        return stride

    @cached_property
    def _rows(self) -> _Sweep:
        return _Sweep(self._left, self._next_row, self._sites, self._stride)

    @cached_property
    def _columns(self) -> _Sweep:
        return _Sweep(np.array([arb(1)]), self._next_column, self._sites, self._stride)

    @abstractmethod
    def matrices(self, site: int) -> Matrices: ...

    def summed_over_last(self, count: int) -> Balls:
        """Return the product of the matrices `either` of the last `count` sites, times |V⟩."""
        return self._columns.after(count)

    @cached_property
    def total(self) -> arb:
        """The sum of all the weights."""
        return paired(self._rows.after(0), self._columns.after(self._sites))

    def densities(self, stage: Stage) -> list[arb]:
        tick = stage(2 * self._sites)
        for count in range(self._sites):
            self._columns.after(count)
            tick()
        densities = []
        for site in range(self._sites):
            densities.append(self.chance({site: True}))
            tick()
        return densities

    def chance(self, is_taken: Mapping[int, bool]) -> arb:
        total = self.total
        first = min(is_taken)
        last = max(is_taken)
        column = self._columns.after(self._sites - 1 - last)
        for site in range(last, first - 1, -1):
            particle, hole, either = self.matrices(site)
            bands = {True: particle, False: hole, None: either}[is_taken.get(site)]
            column = bands.times_column(column)
        return paired(self._rows.after(first), column) / total

    def _next_row(self, row: Balls, done: int) -> Balls:
        # The remaining sites cannot reach the entries beyond these.
        return self.matrices(done).either.row_times(row, min(self._size, self._sites - done))

    def _next_column(self, column: Balls, done: int) -> Balls:
        return self.matrices(self._sites - 1 - done).either.times_column(column)


def check_room(balls: int, sites: int, memory: Ledger) -> None:
    """Refuse to hold so many `balls` at the present precision, if they do not fit."""
    need = balls * (_BYTES_PER_BALL + ctx.prec // 8)
    memory.check(need, f"the matrix product at L = {sites}", "use fewer sites")


def paired(row: Balls, column: Balls) -> arb:
    """Return row·column. The column may be shorter."""
    product: arb = row[: len(column)] @ column
    return product


class _Sweep:
    """The vectors after 0 to `steps` calls of `step`, which is also told how many are done.

    It keeps every `stride`-th vector, and those of the stretch that was last asked for.
    """

    def __init__(
        self, first: Balls, step: Callable[[Balls, int], Balls], steps: int, stride: int
    ) -> None:
        self._step = step
        self._steps = steps
        self._stride = stride
        self._kept = [first]
        self._recent: dict[int, Balls] = {}

    def after(self, count: int) -> Balls:
        stretch, beyond = divmod(count, self._stride)
        while len(self._kept) <= stretch:
            self._go_through(len(self._kept) - 1)
        if not beyond:
            return self._kept[stretch]
        if count not in self._recent:
            self._go_through(stretch)
        return self._recent[count]

    def _go_through(self, stretch: int) -> None:
        self._recent = {}
        vector = self._kept[stretch]
        first = stretch * self._stride
        for done in range(first, min(first + self._stride, self._steps)):
            vector = self._step(vector, done)
            self._recent[done + 1] = vector
        if stretch == len(self._kept) - 1 and first + self._stride <= self._steps:
            self._kept.append(vector)
