"""What each kind of jump does to the word, derived from the rule's tensors."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from pushasep.generator._lanes import LANES
from pushasep.generator._model import Model
from pushasep.generator._numbers import Floats, Integers
from pushasep.generator._operator_kernels import PASS, Operators
from pushasep.generator._tensors import lift, pair_tensor

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array


def word_operators(model: Model, words: Integers, kinds: Integers) -> dict[int, coo_array]:
    """For each kind that changes a word, the product of B^(l) over the pairs that it meets.

    Kinds are numbered as in `_tuple_kernels.invert`.
    """
    n = words.shape[1]
    labels, ranks = np.unique(words, return_inverse=True)
    words = ranks.reshape(-1, n) + 1
    pairs = [pair_tensor(move.exchange, labels.tolist()) for move in model._moves]

    @cache
    def product(direction: int, particle: int, met: int) -> csr_array:
        bond = particle + met if direction == 0 else particle - met + 1
        if met == 1:
            return lift(pairs[direction], words, bond)
        return product(direction, bond - 1 + direction, 1) @ product(direction, particle, met - 1)

    operators = {
        kind: product(kind // n**2, kind // n % n, kind % n).tocoo()
        for kind in kinds.tolist()
        if kind % n
    }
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
