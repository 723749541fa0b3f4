"""Q on any finite set of states of Z, assembled or applied, for a rule that declares its moves."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._core.threads import Threads
from pushasep.generator.models.model import Model, float_rates, moves, total_rate
from pushasep.generator.pair_tensors import coded, lift, pair_tensor
from pushasep.generator.q.by_moves import _line_kernels as kernels
from pushasep.generator.q.by_moves.positions import PositionJumps, position_jumps
from pushasep.generator.q.by_moves.word_operators import (
    LANES,
    WordOperators,
    stacked_matrices,
    word_operators,
)
from pushasep.generator.space import Space, tuples_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_WORK_PER_EDGE = 10  # in units of the work on one value


class Jumps:
    """Q on a space, as a diagonal plus a sum of (position map) ⊗ (word operator).

    The diagonal is minus the rate of all the clocks. A jump that changes nothing is in the sum.
    """

    def __init__(self, model: Model, space: Space) -> None:
        self.model = model
        self.space = space
        self.rate = total_rate(model, space.words.shape[1])

    @cached_property
    def positions(self) -> PositionJumps:
        return position_jumps(self.model, tuples_of(self.space))

    @cached_property
    def _operators(self) -> WordOperators:
        return word_operators(self.model, self.space.words, tuples_of(self.space).touching())

    @property
    def roundings(self) -> int:
        """The most roundings in one entry of `matrix`."""
        return self._operators.roundings

    def check_closed(self) -> None:
        """Refuse a space whose jumps make words that it does not list."""
        labels, codes = coded(self.space.words)
        bonds = tuples_of(self.space).touching()
        for move in moves(self.model):
            if move.rate:
                tensor = pair_tensor(move.exchange, labels.tolist())
                for bond in bonds:
                    lift(tensor, codes, bond + 1)  # which raises if a word is missing

    def _edges(self, right: float, left: float) -> kernels.Edges:
        """Sort the jumps that stay in the space by their target, and give them these rates."""
        jumps = self.positions
        leaving = np.count_nonzero(jumps.target < 0)
        order = np.argsort(jumps.target, kind="stable")[leaving:]
        starts = np.searchsorted(jumps.target[order], np.arange(self.space.shape[0] + 1))
        operators = self._operators.of_kind[jumps.direction, jumps.first, jumps.met]
        rates = np.array([right, left])[jumps.direction] * jumps.share
        return kernels.Edges(starts, jumps.source[order], operators[order], rates[order])

    @cached_property
    def _edges_of_q(self) -> kernels.Edges:
        return self._edges(*float_rates(self.model))

    def times(self, vector: Floats) -> Floats:
        """Return Q·vector. Both have the shape (M, W)."""
        edges = self._edges_of_q
        padded = np.pad(vector.ravel(), LANES)
        product = np.zeros(vector.shape)
        work = vector.size + _WORK_PER_EDGE * len(edges.sources)
        diagonal = -float(self.rate)
        with Threads() as threads:
            threads.start(
                kernels.apply, len(vector), work, edges, self._operators, diagonal, padded, product
            )
        return product

    @cached_property
    def matrix(self) -> csr_array:
        return self._assembled(self._edges_of_q, -float(self.rate))

    def counts(self) -> list[tuple[Fraction, csr_array]]:
        """Write P = I + Q/rate as a sum, over both directions, of a chance times a matrix.

        The matrices hold whole numbers if nothing in the rule is left to chance.
        """
        return [
            (self.model.right / self.rate, self._assembled(self._edges(1.0, 0.0), 0.0)),
            (self.model.left / self.rate, self._assembled(self._edges(0.0, 1.0), 0.0)),
        ]

    def _assembled(self, edges: kernels.Edges, diagonal: float) -> csr_array:
        from scipy.sparse import csr_array

        size = len(self.space)
        width = self.space.shape[1]
        stacked = stacked_matrices(self._operators, width)
        entries_by_operator = np.diff(stacked.indptr[::width])
        entries = size + int(entries_by_operator[edges.operators + 1].sum())
        index = np.dtype(np.int32 if entries < 2**31 else np.int64)
        check_memory(
            (8 + index.itemsize) * entries + index.itemsize * size,
            f"the matrix on {roughly(size)} states",
            "use a smaller window, or the matrix-free `Q @ vector`",
        )
        operators = kernels.Csr(stacked.data, stacked.indices, stacked.indptr)
        q = kernels.Csr(np.empty(entries), np.empty(entries, index), np.empty(size + 1, index))
        kernels.assemble(edges, operators, diagonal, q)
        matrix = csr_array(tuple(q), shape=(size, size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
