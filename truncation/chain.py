"""The `Chain` of a job on the states that its plan keeps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.threads import Threads
from pushasep.expm.method import Steps, Truncation
from pushasep.generator.q.jumps import Jumps, SparseRows
from pushasep.generator.rows import Table
from pushasep.generator.space import Space, sorted_space, tuple_table
from pushasep.truncation._position_chain import PositionChain
from pushasep.truncation._position_kernels import RUN
from pushasep.truncation.job import Job
from pushasep.truncation.plan import Plan

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class KeptChain:
    """It holds the present law and no earlier one."""

    def __init__(self, job: Job, plan: Plan) -> None:
        self._job, self._capacity, self._space = job, plan.rows, plan.space
        self.jumps = Jumps(job.model, plan.space)
        self.rate, self._summed = job.rate, bool(job.error.bound)
        self._rows, self._masses = _embed(job, plan.space), job.masses

    @property
    def matrix(self) -> csr_array:
        return self.jumps.matrix

    @property
    def vector(self) -> Floats:
        if len(self._rows.tuples) == self._space.shape[0]:
            return self._rows.values.ravel()
        values = np.zeros(self._space.shape)
        values[self._rows.tuples] = self._rows.values
        return values.ravel()

    @vector.setter
    def vector(self, vector: Floats) -> None:
        values = vector.reshape(self._space.shape)
        self._rows = SparseRows(np.arange(len(values), dtype=np.int32), values)
        self._masses = tuple_masses(values, signed=True)

    def roundings(self) -> tuple[int, int]:
        """Beside the steps: the weights, the sums of lost mass, and sums over a source's words."""
        return self.jumps.roundings, 8 + RUN + self._space.shape[1] * self._summed

    def _positions(self, truncation: Truncation) -> PositionChain:
        source = np.zeros(self._space.shape[0])
        source[self._rows.tuples] = self._masses
        return PositionChain(self._job.model, self.jumps.targets, source, truncation)

    @contextmanager
    def steps(self, truncation: Truncation, only_loss: bool = False) -> Iterator[Steps]:
        positions, self._summed = self._positions(truncation), True
        if only_loss:
            yield positions
            return
        if self._space.shape[1] == 1 and self._job.error.proven:  # the positions are all there is
            yield positions
            values = positions.vector.values.copy()[:, None]
        else:
            with Threads() as threads:
                yield (
                    words := _WordSteps(self.jumps, positions, self._rows, self._capacity, threads)
                )
            values = words.buffers[1][: len(positions.vector.tuples)]
        self._rows = SparseRows(positions.vector.tuples.copy(), values)
        self._masses = positions.vector.values.copy()

    def kept_states(self, truncation: Truncation) -> Iterator[Integers]:
        """The states that each step of Horner's rule keeps."""
        positions, width = self._positions(truncation), self._space.shape[1]
        for weight in truncation.series.weights[::-1]:
            positions.step(weight)
            yield (positions.vector.tuples[:, None] * width + np.arange(width)).ravel()

    def law(self) -> tuple[Space, Floats]:
        if self._job.window is not None or len(self._rows.tuples) == self._space.shape[0]:
            return self._space, self.vector.reshape(self._space.shape)
        positions = self._space.positions.take(self._rows.tuples, axis=0)
        return sorted_space(positions, self._space.words), self._rows.values


class _WordSteps:
    """Every word, on the tuples that the chain of the positions keeps in each step."""

    def __init__(
        self,
        jumps: Jumps,
        positions: PositionChain,
        source: SparseRows,
        rows: int,
        threads: Threads,
    ) -> None:
        self._jumps, self._positions, self._rows, self._threads = jumps, positions, rows, threads
        self._source = source.lookup(jumps.space.shape[0]), source.values
        self.buffers = [np.empty((0, jumps.space.shape[1]))] * 2
        self.finish = positions.finish

    def step(self, weight: float) -> None:
        (tuples, width), buffers = self._jumps.space.shape, self.buffers
        old_row = self._positions.vector.lookup(tuples)
        self._positions.step(weight)  # while the threads are still at the step before
        kept = self._positions.vector.tuples.copy()
        self._threads.finish()
        if len(buffers[0]) < len(kept):
            del buffers[0]
            buffers.insert(0, _aligned(min(tuples, max(len(kept), self._rows) * 9 // 8), width))
        new = SparseRows(kept, buffers[0])
        self._jumps.advance(self._threads, old_row, buffers[1], *self._source, weight, new)
        buffers.reverse()


def _aligned(rows: int, width: int) -> Floats:
    """An empty array that starts on a cache line."""
    memory = np.empty(rows * width + 8)
    first = -memory.ctypes.data // 8 % 8
    return memory[first : first + rows * width].reshape(rows, width)


def tuple_masses(values: Floats, signed: bool) -> Floats:
    """The mass at each position tuple. SciPy's entries can be slightly negative."""
    return (np.abs(values) if signed else values).sum(axis=1)


def _embed(job: Job, space: Space) -> SparseRows:
    """The start as a vector on a space that contains it."""
    tuples = tuple_table(space).find(job.positions).astype(np.int32)
    if len(job.words) == space.shape[1]:
        return SparseRows(tuples, np.require(job.values, requirements="W"))
    values = np.zeros((len(tuples), space.shape[1]))
    values[:, Table(np.array(space.words)).find(job.words)] = job.values
    return SparseRows(tuples, values)
