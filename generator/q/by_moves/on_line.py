"""The jumps between the states of any space, from which Q is assembled or applied."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._core.threads import Threads
from pushasep.generator.models.model import Model, float_rates, moves, total_rate
from pushasep.generator.pair_tensors import lift, pair_tensor
from pushasep.generator.q.by_moves import _line_kernels as kernels
from pushasep.generator.q.by_moves.word_operators import (
    LANES,
    WordOperators,
    stacked_matrices,
    word_operators,
)
from pushasep.generator.rows import Table
from pushasep.generator.space import Space, tuples_of
from pushasep.generator.tuples import Tuples

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class PositionJumps(NamedTuple):
    """An entry for each tuple, direction with a rate, and particle; two if a push may fail."""

    source: Integers
    target: Integers
    """−1 outside the space."""
    direction: Integers
    first: Integers
    met: Integers
    """With the two before, the `JumpKind`."""
    share: Floats
    """Of the direction's rate."""


def position_jumps(model: Model, tuples: Tuples) -> PositionJumps:
    rows, n = tuples.rows, tuples.firsts.shape[1]
    table, own, parts = Table(rows), np.arange(len(rows), dtype=np.int32), []
    for direction, move in enumerate(moves(model)):
        step, ahead = 1 - 2 * direction, np.zeros(len(rows), np.int16)
        exact = move.shares(n) if move.pushes else [Fraction(1)] * 2
        shares = np.array([[float(share), float(1 - share)] for share in exact]).T
        for i in range(n)[::-step] if move.rate else ():
            if 0 <= i + step < n:  # how many stand in a row ahead of particle i
                ahead = (ahead + 1) * (rows[:, i] + step == rows[:, i + step])
            met = ahead if move.pushes else np.minimum(ahead, 1)
            first, target = i - met * direction, own.copy()
            free = own if move.pushes else own[met == 0]
            place = np.arange(n, dtype=np.int16) - first[free, None]
            target[free] = table.find(
                rows[free] + step * ((place >= 0) & (place <= met[free, None]))
            )
            ways, plain = np.full_like(met, direction), np.zeros_like(met)
            parts.append((own, target, ways, first, met, shares[0, met]))
            if move.fading:
                parts.append((own, own, ways, plain, plain, shares[1, met]))
    return PositionJumps(*map(np.concatenate, zip(*parts, strict=True)))


class Jumps:
    """Q on a space, as a diagonal plus a sum of (position map) ⊗ (word operator)."""

    def __init__(self, model: Model, space: Space) -> None:
        self.model, self.space = model, space
        self.rate = total_rate(model, space.words.shape[1])

    @cached_property
    def positions(self) -> PositionJumps:
        return position_jumps(self.model, tuples_of(self.space))

    @cached_property
    def _operators(self) -> WordOperators:
        return word_operators(self.model, self.space.words, tuples_of(self.space).touching())

    def check_closed(self) -> None:
        """Refuse a space whose jumps make words that it does not list."""
        words, bonds = self.space.words, tuples_of(self.space).touching()
        for move in (move for move in moves(self.model) if move.rate):
            labels, ranks = np.unique(words, return_inverse=True)
            tensor = pair_tensor(move.exchange, labels.tolist())
            for bond in bonds:
                lift(tensor, ranks.reshape(words.shape) + 1, bond + 1)

    def _edges(self, rates: Sequence[float]) -> kernels.Edges:
        jumps = self.positions
        order = np.argsort(jumps.target, kind="stable")[np.count_nonzero(jumps.target < 0) :]
        starts = np.searchsorted(jumps.target[order], np.arange(self.space.shape[0] + 1))
        operators = self._operators.of_kind[jumps.direction, jumps.first, jumps.met]
        speeds = np.array(rates)[jumps.direction] * jumps.share
        return starts, jumps.source[order], operators[order], speeds[order]

    @cached_property
    def _of_q(self) -> tuple[kernels.Edges, Floats]:
        return self._edges(float_rates(self.model)), np.full(self.space.shape[0], -float(self.rate))

    def times(self, vector: Floats) -> Floats:
        """Q·vector, both of shape (M, W)."""
        (edges, diagonal), product = self._of_q, np.zeros(vector.shape)
        arguments = edges, self._operators, diagonal, np.pad(vector.ravel(), LANES), product
        with Threads() as threads:
            threads.start(kernels.apply, len(vector), vector.size + 10 * len(edges[1]), *arguments)
        return product

    @cached_property
    def matrix(self) -> csr_array:
        return self._assembled(*self._of_q)

    def counts(self) -> list[tuple[Fraction, csr_array]]:
        """P = I + Q/rate as a sum of a chance times a matrix of counts, for a rule that sorts."""
        nothing = np.zeros(self.space.shape[0])
        return [
            (move.rate / self.rate, self._assembled(self._edges(only), nothing))
            for move, only in zip(moves(self.model), ((1.0, 0.0), (0.0, 1.0)), strict=True)
        ]

    def _assembled(self, edges: kernels.Edges, diagonal: Floats) -> csr_array:
        from scipy.sparse import csr_array

        size, width = len(self.space), self.space.shape[1]
        stacked = stacked_matrices(self._operators, width)
        entries = size + int(np.diff(stacked.indptr[::width])[edges[2] + 1].sum())
        index = np.dtype(np.int32 if entries < 2**31 else np.int64)
        check_memory(
            (8 + index.itemsize) * entries + index.itemsize * size,
            f"the matrix on {roughly(size)} states",
            "use a smaller window, or the matrix-free `Q @ vector`",
        )
        arrays = np.empty(size + 1, index), np.empty(entries, index), np.empty(entries)
        kernels.assemble(edges, (stacked.indptr, stacked.indices, stacked.data), diagonal, *arrays)
        matrix = csr_array(arrays[::-1], shape=(size, size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
