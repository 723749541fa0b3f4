"""An `AssembledChain` on Z for declared moves, whose loss is counted on the positions alone."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.evolution import Evolution, embedded, tuple_masses
from pushasep.expm.method import Loss, Truncation
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.q.by_moves.word_operators import roundings_per_step
from pushasep.generator.space import Space, tuples_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDINGS_OF_WEIGHTS = 8


class _Leak(NamedTuple):
    """The jumps that leave the space in one direction, by their tuples and their chances."""

    rows: Integers
    chances: Floats

    def flux(self, masses: Floats) -> float:
        return math.fsum((masses[self.rows] * self.chances).tolist())


class _Positions(NamedTuple):
    """One step of the positions alone: P within the space, and the jumps out of it."""

    matrix: csr_array
    right: _Leak
    left: _Leak


class TupleChain:
    """Holds the law of a job on a `space` that includes the job's start."""

    def __init__(self, job: Evolution, space: Space) -> None:
        self._job = job
        self._space = space
        self._jumps = Jumps(job.model, space)
        self.rate = job.rate
        rows = tuples_of(space).find(job.space.positions)
        self.vector = embedded(job, rows, space.shape[0], space.words).ravel()

    @property
    def matrix(self) -> csr_array:
        return self._jumps.matrix

    def roundings(self) -> tuple[int, int]:
        """Outside the steps come the weights, and the sum over the words of each tuple."""
        per_step = roundings_per_step(self._job.model, self._job.particles)
        return per_step, _ROUNDINGS_OF_WEIGHTS + self._space.shape[1]

    @cached_property
    def _positions(self) -> _Positions:
        from scipy.sparse import csr_array

        jumps = self._jumps.positions
        model = self._job.model
        by_direction = np.array([float(model.right / self.rate), float(model.left / self.rate)])
        chances = by_direction[jumps.direction] * jumps.share
        inside = jumps.target >= 0
        count = self._space.shape[0]
        entries = chances[inside], (jumps.target[inside], jumps.source[inside])

        def leak(direction: int) -> _Leak:
            leaves = ~inside & (jumps.direction == direction)
            return _Leak(jumps.source[leaves], chances[leaves])

        return _Positions(csr_array(entries, (count, count)), leak(0), leak(1))

    def loss(self, truncation: Truncation) -> Loss:
        positions = self._positions
        start = tuple_masses(self.vector.reshape(self._space.shape), proven=False)
        masses = np.zeros_like(start)
        right = []
        left = []
        for weight in truncation.series.weights[::-1]:
            right.append(positions.right.flux(masses))
            left.append(positions.left.flux(masses))
            masses = positions.matrix @ masses + weight * start
        return Loss(math.fsum(right), math.fsum(left), truncation.series.tail * float(start.sum()))

    def law(self) -> tuple[Space, Floats]:
        return self._space, self.vector.reshape(self._space.shape)
