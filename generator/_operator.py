"""The generator Q on a state space, assembled and matrix-free."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pushasep.generator import _operator_kernels as kernels
from pushasep.generator._memory import require
from pushasep.generator._model import Model
from pushasep.generator._numbers import Floats, Integers, instance, roughly
from pushasep.generator._space import Space
from pushasep.generator._table import manners
from pushasep.generator._threads import Team
from pushasep.generator._tuple_kernels import invert, number
from pushasep.generator._word_operators import as_diagonals, word_operators

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array


class Rows(NamedTuple):
    """A vector that is zero except at some position tuples: `values[k]` is at `tuples[k]`."""

    tuples: Integers
    values: Any

    def lookup(self, size: int) -> Integers:
        """For each of `size` tuples, its row in `values`, or −1."""
        rows = np.full(size, -1, np.int32)
        number(self.tuples, rows)
        return rows


class Generator:
    """Q on `space`, with dP/dt = Q P. A jump out of the space is lost, so columns sum to ≤ 0.

    `Q.matrix` is the assembled form, and `Q @ vector` applies the same operator without it.
    """

    def __init__(self, model: Model, space: Space) -> None:
        instance(model, Model, "model")
        instance(space, Space, "space")
        model._check_labels((int(space.words.max()),))
        self.model, self.space = model, space
        self._particles = space.positions.shape[1]

    def __repr__(self) -> str:
        return f"Generator({self.model}, {self.space})"

    @cached_property
    def _targets(self) -> Integers:
        """The chain of the positions alone: see `Table.targets`."""
        return self.space._tuples.targets(self.model)

    @cached_property
    def _edges(self) -> kernels.Edges:
        starts = np.zeros(self.space.shape[0] + 2, np.int64)
        sources, kinds = np.empty((2, self._targets.size), np.int32)
        invert(self.space._positions, self._targets, manners(self.model), starts, sources, kinds)
        return starts[:-1], sources[: starts[-1]], kinds[: starts[-1]]

    @cached_property
    def _kind_counts(self) -> Integers:
        counts = np.zeros(2 * self._particles**2, np.int64)
        np.add.at(counts, self._edges[2], 1)
        return counts

    @cached_property
    def _word_operators(self) -> dict[int, coo_array]:
        return word_operators(self.model, self.space.words, np.flatnonzero(self._kind_counts))

    def _operators(self, scale: Fraction) -> kernels.Operators:
        """The kinds of jump as the kernels read them, with every rate times `scale`."""
        rates = [float(move.rate * scale) for move in self.model._moves]
        per_kind = np.repeat(rates, self._particles**2)
        return as_diagonals(self._word_operators, per_kind, self.space.shape[1])

    @cached_property
    def _jump_chain(self) -> kernels.Operators:
        """P = I + Q/N."""
        return self._operators(Fraction(1, self._particles))

    @cached_property
    def _roundings(self) -> int:
        """The most roundings that one term meets in one `_advance`, its coefficient included."""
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
            if self.model.rule == "exchange":  # rounded entries of B, multiplied along a run
                terms += 3 * n
        return terms + 4

    def _advance(
        self,
        team: Team,
        old_row: Integers,
        old: Floats,
        extra_row: Integers,
        extra: Floats,
        weight: float,
        new: Rows,
    ) -> None:
        """Have `team` start to fill `new` with P·old + weight·extra.

        The two `_row` arrays are as `Rows.lookup`.
        """
        operator = (new.tuples, self._edges, self._jump_chain)
        vectors = (old_row, old, extra_row, extra, weight, new.values)
        work = len(new.tuples) * (self.space.shape[1] + 20)
        team.start(kernels.gather, len(new.tuples), work, *operator, *vectors)

    def __matmul__(self, vector: Any) -> Floats:
        """Q·vector, for a real vector of shape (M·W,) or (M, W)."""
        vector = np.asarray(vector)
        if vector.shape not in (self.space.shape, (len(self.space),)) or np.iscomplexobj(vector):
            raise ValueError(
                f"the vector is {vector.dtype} with shape {vector.shape}: give real numbers with "
                f"shape ({len(self.space)},) or {self.space.shape}"
            )
        old = np.require(vector, float, ["C", "W"]).reshape(self.space.shape)
        rows = np.arange(len(old), dtype=np.int32)
        new = Rows(rows, np.empty_like(old))
        with Team() as team:
            self._advance(team, rows, old, rows, old, -1.0, new)
        new.values[...] *= self._particles
        return new.values.reshape(vector.shape)

    @cached_property
    def matrix(self) -> csr_array:
        """Q as a `scipy.sparse.csr_array`, assembled on first use."""
        from scipy.sparse import csr_array

        operators = self._operators(Fraction(1))
        size, width = len(self.space), self.space.shape[1]
        entries = size + sum(
            count * (self._word_operators[kind].nnz if kind in self._word_operators else width)
            for kind, count in enumerate(self._kind_counts.tolist())
        )
        index = np.dtype(np.int32 if entries < 2**31 else np.int64)
        require(
            (8 + index.itemsize) * entries + index.itemsize * size,
            f"the matrix on {roughly(size)} states",
            "use a smaller window, or the matrix-free `Q @ vector`",
        )
        arrays = np.empty(size + 1, index), np.empty(entries, index), np.empty(entries)
        kernels.assemble(self._edges, operators, width, -float(self._particles), *arrays)
        matrix = csr_array(arrays[::-1], shape=(size, size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
