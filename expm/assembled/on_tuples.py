"""The `AssembledChain` on Z, on states that were chosen beforehand."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.evolution import Evolution, embedded, tuple_masses
from pushasep.expm.method import Loss, Truncation
from pushasep.generator.models.model import moves
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.q.by_moves.word_operators import roundings_per_step
from pushasep.generator.space import Space, tuples_of


class TupleChain:
    def __init__(self, job: Evolution, space: Space) -> None:
        self._job, self._space, self.rate = job, space, job.rate
        self._jumps = Jumps(job.model, space)
        rows = tuples_of(space).find(job.space.positions)
        self.vector = embedded(job, rows, space.shape[0], space.words).ravel()

    @property
    def matrix(self) -> Any:
        return self._jumps.matrix

    def roundings(self) -> tuple[int, int]:
        return roundings_per_step(self._job.model, self._job.particles), 8 + self._space.shape[1]

    @cached_property
    def _positions(self) -> tuple[Any, list[tuple[Integers, Floats]]]:
        """P for the positions alone, and for each direction the tuples that leak, and how fast."""
        from scipy.sparse import csr_array

        jumps, count = self._jumps.positions, self._space.shape[0]
        chances = np.array([float(move.rate / self.rate) for move in moves(self._job.model)])
        chances, inside = chances[jumps.direction] * jumps.share, jumps.target >= 0
        matrix = csr_array(
            (chances[inside], (jumps.target[inside], jumps.source[inside])), (count, count)
        )
        leaks = (~inside & (jumps.direction == direction) for direction in range(2))
        return matrix, [(jumps.source[leak], chances[leak]) for leak in leaks]

    def loss(self, truncation: Truncation) -> Loss:
        matrix, leaks = self._positions
        start = tuple_masses(self.vector.reshape(self._space.shape), False)
        masses, fluxes = np.zeros_like(start), []
        for weight in truncation.series.weights[::-1]:
            fluxes.append([math.fsum((masses[rows] * chances).tolist()) for rows, chances in leaks])
            masses = matrix @ masses + weight * start
        right, left = map(math.fsum, zip(*fluxes, strict=True))
        return Loss(right, left, truncation.series.tail * float(start.sum()))

    def law(self) -> tuple[Space, Floats]:
        return self._space, self.vector.reshape(self._space.shape)
