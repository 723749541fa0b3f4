"""What each kind of jump does to the word, derived from the rule's tensors."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.simd import LANES
from pushasep.generator.models.model import Model, moves
from pushasep.generator.pair_tensors import lift, pair_tensor
from pushasep.generator.q._kernels import PASS, Operators

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array


class JumpKind(NamedTuple):
    direction: int
    """0 is right, and 1 is left."""
    particle: int
    """The one that jumps; 0 if it meets none."""
    met: int

    @classmethod
    def of(cls, index: int, particles: int) -> JumpKind:
        return cls(*map(int, np.unravel_index(index, (2, particles, particles))))


def word_operators(model: Model, words: Integers, kinds: Integers) -> dict[int, coo_array]:
    """For each kind that changes a word, the product of B^(l) over the pairs that it meets."""
    n = words.shape[1]
    labels, ranks = np.unique(words, return_inverse=True)
    words = ranks.reshape(-1, n) + 1
    pairs = [pair_tensor(move.exchange, labels.tolist()) for move in moves(model)]

    @cache
    def product(direction: int, particle: int, met: int) -> csr_array:
        bond = particle + met if direction == 0 else particle - met + 1
        if met == 1:
            return lift(pairs[direction], words, bond)
        return product(direction, bond - 1 + direction, 1) @ product(direction, particle, met - 1)

    named = {index: JumpKind.of(index, n) for index in kinds.tolist()}
    operators = {index: product(*kind).tocoo() for index, kind in named.items() if kind.met}
    return {kind: matrix for kind, matrix in operators.items() if np.any(matrix.row != matrix.col)}


def as_diagonals(operators: dict[int, coo_array], rates: Floats, words: int) -> Operators:
    """Lay the operators out for the kernels. `rates` has one entry for every kind."""
    passes = -(-words // (PASS * LANES))
    identity = np.ones(len(rates), np.uint8)
    first = np.zeros((len(rates), passes + 1), np.int64)
    columns, masks, weights = [np.empty(0, np.int32)], [np.empty(0, np.uint8)], [np.empty(0)]
    for kind, matrix in operators.items():
        block, lane = np.divmod(matrix.row, LANES)
        column = matrix.col - lane
        order = np.lexsort((matrix.data, column, block))
        block, lane, column, value = (part[order] for part in (block, lane, column, matrix.data))
        diagonal = np.cumsum(np.r_[False, np.diff([block, column, value]).any(axis=0)])
        rank = diagonal - diagonal[np.searchsorted(block, block)]
        np.maximum.at(first[kind], block // PASS + 1, PASS * (rank + 1))
        first[kind] = np.cumsum(first[kind])
        place, size = first[kind, block // PASS] + PASS * rank + block % PASS, first[kind, -1]
        first[kind] += sum(map(len, masks))
        identity[kind] = 0
        masks.append(np.bincount(place, 1 << lane, size).astype(np.uint8))
        columns.append(np.zeros(size, np.int32))
        weights.append(np.zeros(size))
        columns[-1][place], weights[-1][place] = column, rates[kind] * value
    flat = np.concatenate(columns), np.concatenate(masks), np.concatenate(weights)
    return Operators(rates, identity, first, *flat)
