"""Kernels for a sum of (position map) ⊗ (word operator). They know no rule.

The jumps into tuple m are the edges `starts[m]:starts[m + 1]`, each with a source tuple and a
kind. A kind has a rate and a word operator, which most often is the identity.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import LANES, add_product, prefetch, store, zeros

Edges: TypeAlias = tuple[Integers, Integers, Integers]

PASS = 4
"""Blocks of words that `gather` sums at once, to hide the latency of each sum."""
_AHEAD = 96  # words; the hardware does not follow a dozen streams by itself


class Operators(NamedTuple):
    """The word operators, cut into blocks of eight rows, and each block into diagonals.

    Blocks go four to a pass. Pass j of kind c has the diagonals `first[c, j]:first[c, j + 1]`,
    which belong to its blocks in turn. Lane i of a diagonal, if that bit of its mask is set, is an
    entry in the block's row i and in column `column` + i.
    """

    rate: Floats
    identity: Integers
    """Non-zero for the kinds that leave the word alone, and have no diagonals."""
    first: Integers
    column: Integers
    mask: Integers
    weight: Floats
    """The entry times the rate."""


@kernel
def gather(
    low: int,
    high: int,
    rows: Integers,
    edges: Edges,
    operators: Operators,
    old_row: Integers,
    old: Floats,
    extra_row: Integers,
    extra: Floats,
    extra_weight: float,
    new: Floats,
) -> None:
    """new[k] = (P·old + extra_weight·extra) at the tuple rows[k], for low ≤ k < high.

    Tuple m is row `old_row[m]` of `old` and row `extra_row[m]` of `extra`; −1 means zeros.
    Indices are unsigned, which spares numba its test for negative ones.
    """
    starts, sources, kinds = edges
    rate, identity, first, column, mask, weight = operators
    u = np.uint64
    width = new.shape[1]
    for k in range(low, high):
        m = u(rows[u(k)])
        begin, end = u(starts[m]), u(starts[m + u(1)])
        for w in range(0, width, PASS * LANES):
            inside = (1 << min(PASS * LANES, width - w)) - 1
            in_a, in_b, in_c, in_d = inside, inside >> 8, inside >> 16, inside >> 24
            a = b = c = d = zeros()
            for edge in range(begin, end):
                row, kind = old_row[u(sources[edge])], u(kinds[edge])
                if row < 0:
                    continue
                at = row * width
                if width > LANES:
                    for line in range(PASS):
                        prefetch(old, at + w + _AHEAD + line * LANES)
                if identity[kind]:
                    a = add_product(old, at + w, in_a, rate[kind], a)
                    if in_b:
                        b = add_product(old, at + w + 8, in_b, rate[kind], b)
                        c = add_product(old, at + w + 16, in_c, rate[kind], c)
                    if in_d:
                        d = add_product(old, at + w + 24, in_d, rate[kind], d)
                    continue
                part = u(w // (PASS * LANES))
                for i in range(u(first[kind, part]), u(first[kind, part + u(1)]), u(PASS)):
                    j, h, g = i + u(1), i + u(2), i + u(3)
                    a = add_product(old, at + column[i], mask[i], weight[i], a)
                    if in_b:
                        b = add_product(old, at + column[j], mask[j], weight[j], b)
                        c = add_product(old, at + column[h], mask[h], weight[h], c)
                    if in_d:
                        d = add_product(old, at + column[g], mask[g], weight[g], d)
            if extra_row[m] >= 0:
                at = extra_row[m] * width + w
                a = add_product(extra, at, in_a, extra_weight, a)
                b = add_product(extra, at + 8, in_b, extra_weight, b)
                c = add_product(extra, at + 16, in_c, extra_weight, c)
                d = add_product(extra, at + 24, in_d, extra_weight, d)
            at = k * width + w
            store(new, at, in_a, a)
            if in_b:
                store(new, at + 8, in_b, b)
                store(new, at + 16, in_c, c)
            if in_d:
                store(new, at + 24, in_d, d)


@kernel
def assemble(
    edges: Edges,
    operators: Operators,
    width: int,
    diagonal: float,
    indptr: Integers,
    indices: Integers,
    data: Floats,
) -> None:
    """Write the sum plus `diagonal`·I as CSR, unsorted and with repeated entries."""
    starts, sources, kinds = edges
    rate, identity, first, column, mask, weight = operators
    count = indptr[0] = 0
    for m in range(len(starts) - 1):
        for w in range(width):
            part, block, lane = w // (PASS * LANES), w // LANES % PASS, w % LANES
            indices[count], data[count] = m * width + w, diagonal
            count += 1
            for edge in range(starts[m], starts[m + 1]):
                kind, base = kinds[edge], sources[edge] * width
                if identity[kind]:
                    indices[count], data[count] = base + w, rate[kind]
                    count += 1
                    continue
                for i in range(first[kind, part] + block, first[kind, part + 1], PASS):
                    if mask[i] >> lane & 1:
                        indices[count], data[count] = base + column[i] + lane, weight[i]
                        count += 1
            indptr[m * width + w + 1] = count
