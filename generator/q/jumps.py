"""The generator Q on a state space, assembled and matrix-free."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._core.threads import Threads
from pushasep.generator._row_kernels import invert, number
from pushasep.generator.models.model import Model, float_rates, moves, total_rate
from pushasep.generator.q import _kernels as kernels
from pushasep.generator.q._word_operators import as_diagonals, word_operators
from pushasep.generator.rows import collisions
from pushasep.generator.space import Space, tuple_table

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array


class SparseRows(NamedTuple):
    """A vector that is zero except at some position tuples: `values[k]` is at `tuples[k]`."""

    tuples: Integers
    values: Any

    def lookup(self, size: int) -> Integers:
        """For each of `size` tuples, its row in `values`, or −1."""
        rows = np.full(size, -1, np.int32)
        number(self.tuples, rows)
        return rows


class Jumps:
    """Q + rate·I on a space, as a sum of (position map) ⊗ (word operator)."""

    def __init__(self, model: Model, space: Space) -> None:
        self.model, self.space = model, space
        self._particles = space.words.shape[1]
        self.rate = total_rate(model, self._particles)

    @cached_property
    def targets(self) -> Integers:
        """The chain of the positions alone: see `Table.targets`."""
        return tuple_table(self.space).targets(self.model)

    @cached_property
    def _edges(self) -> kernels.Edges:
        starts = np.zeros(self.space.shape[0] + 2, np.int64)
        sources, kinds = np.empty((2, self.targets.size), np.int32)
        invert(
            tuple_table(self.space).rows,
            self.targets,
            collisions(self.model),
            starts,
            sources,
            kinds,
        )
        return starts[:-1], sources[: starts[-1]], kinds[: starts[-1]]

    @cached_property
    def _kind_counts(self) -> Integers:
        counts = np.zeros(2 * self._particles**2, np.int64)
        np.add.at(counts, self._edges[2], 1)
        return counts

    @cached_property
    def _word_operators(self) -> dict[int, coo_array]:
        return word_operators(self.model, self.space.words, np.flatnonzero(self._kind_counts))

    def _operators(self, rates: Sequence[float]) -> kernels.Operators:
        """The kinds of jump as the kernels read them, with these rates to the right and left."""
        per_kind = np.repeat(rates, self._particles**2)
        return as_diagonals(self._word_operators, per_kind, self.space.shape[1])

    @cached_property
    def _jump_chain(self) -> kernels.Operators:
        """P = I + Q/rate."""
        return self._operators([float(move.rate / self.rate) for move in moves(self.model)])

    @cached_property
    def roundings(self) -> int:
        """The most roundings that one term meets in one `advance`, its coefficient included."""
        n = self._particles
        terms = 2 * n
        if self.space.shape[1] > 1:
            fan_in = np.ones(2 * n * n, np.int32)
            for kind, operator in self._word_operators.items():
                fan_in[kind] = np.bincount(operator.row).max()
            starts, _, kinds = self._edges
            if len(kinds):
                firsts = starts[:-1][starts[:-1] < len(kinds)]
                terms = max(terms, int(np.add.reduceat(fan_in[kinds], firsts).max()))
            if moves(self.model)[0].exchange.table:  # rounded entries of B, multiplied along a run
                terms += 3 * n
        return terms + 4

    def advance(
        self,
        threads: Threads,
        old_row: Integers,
        old: Floats,
        extra_row: Integers,
        extra: Floats,
        weight: float,
        new: SparseRows,
    ) -> None:
        """Have `threads` start to fill `new` with P·old + weight·extra.

        The two `_row` arrays are as `SparseRows.lookup`.
        """
        operator = (new.tuples, self._edges, self._jump_chain)
        vectors = (old_row, old, extra_row, extra, weight, new.values)
        work = len(new.tuples) * (self.space.shape[1] + 20)
        threads.start(kernels.gather, len(new.tuples), work, *operator, *vectors)

    @cached_property
    def matrix(self) -> csr_array:
        return self._matrix(float_rates(self.model), -float(self.rate))

    def _matrix(self, rates: Sequence[float], diagonal: float) -> csr_array:
        from scipy.sparse import csr_array

        operators = self._operators(rates)
        size, width = len(self.space), self.space.shape[1]
        entries = size + sum(
            count * (self._word_operators[kind].nnz if kind in self._word_operators else width)
            for kind, count in enumerate(self._kind_counts.tolist())
        )
        index = np.dtype(np.int32 if entries < 2**31 else np.int64)
        check_memory(
            (8 + index.itemsize) * entries + index.itemsize * size,
            f"the matrix on {roughly(size)} states",
            "use a smaller window, or the matrix-free `Q @ vector`",
        )
        arrays = np.empty(size + 1, index), np.empty(entries, index), np.empty(entries)
        kernels.assemble(self._edges, operators, width, diagonal, *arrays)
        matrix = csr_array(arrays[::-1], shape=(size, size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def counts(self) -> list[tuple[Fraction, csr_array]]:
        """P = I + Q/rate as a sum of a chance times a matrix of counts, for a rule that sorts."""
        right, left = self._matrix((1.0, 0.0), 0.0), self._matrix((0.0, 1.0), 0.0)
        return [
            (m.rate / self.rate, x) for m, x in zip(moves(self.model), (right, left), strict=True)
        ]
