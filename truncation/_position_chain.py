"""The chain of the positions alone, which decides what is kept and counts what is lost."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.method import Loss, Truncation
from pushasep.generator.models.model import Model, moves, total_rate
from pushasep.generator.q.jumps import SparseRows
from pushasep.truncation import _position_kernels as kernels


class PositionChain:
    """Horner's rule for the positions, on the tuples that `targets` links (see `Table.targets`).

    Each step keeps only the tuples that matter in that step. The early steps carry only the far
    tail of the series, so they keep few. Mass that is dropped is exactly mass missing at the end.
    """

    def __init__(
        self, model: Model, targets: Integers, source: Floats, truncation: Truncation
    ) -> None:
        particles = targets.shape[2]
        self._rates = np.array(
            [float(move.rate / total_rate(model, particles)) for move in moves(model)]
        )
        self._source, self._truncation = source, truncation
        support = np.flatnonzero(source)
        self._support = (int(support[0]), int(support[-1]) + 1) if len(support) else (0, 0)
        self._mass = float(source.sum())
        self._power = 1 + min(particles, 8) / 2  # the boundary grows about so with the steps
        self._steps, self.vector = 0, SparseRows(np.empty(0, np.int32), np.empty(0))
        self._lost = np.zeros((2, 3))
        self._use(targets)

    def _use(self, targets: Integers) -> None:
        self._targets = targets
        self._inflow = np.zeros((len(targets) + 1, 2))
        self._kept = SparseRows(np.empty(len(targets), np.int32), np.empty(len(targets)))

    def step(self, weight: float) -> None:
        """vector ← P·vector + weight·source, pruned, in the same memory."""
        self._steps += 1
        share = (self._steps / len(self._truncation.series)) ** self._power
        allowance = self._truncation.allowance * share * self._mass
        low, high = kernels.spread(
            self._targets, self._rates, *self.vector, self._inflow, self._lost
        )
        if weight:
            low, high = min(low, self._support[0]), max(high, self._support[1])
        count = kernels.prune(
            low,
            max(low, high),
            self._inflow,
            self._source,
            weight,
            allowance,
            self._lost,
            *self._kept,
        )
        self.vector = SparseRows(self._kept.tuples[:count], self._kept.values[:count])

    def finish(self) -> Loss:
        right, left, series = self._lost[0].tolist()
        return Loss(right, left, series + self._truncation.series.tail * self._mass)
