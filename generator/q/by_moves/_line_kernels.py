"""Kernels for a diagonal plus a sum of (position map) ⊗ (word operator). They know no rule."""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.pointers import address, shifted
from pushasep.generator.q.by_moves.word_operators import (
    LANES,
    WordOperators,
    add_images,
    add_multiple,
)


class Edges(NamedTuple):
    """The jumps into tuple m are the entries `starts[m]:starts[m + 1]` of the other arrays."""

    starts: Integers
    sources: Integers
    operators: Integers
    """The number of the jump's word operator, or −1 for the identity."""
    rates: Floats


class Csr(NamedTuple):
    """The arrays of a SciPy `csr_array`."""

    data: Floats
    indices: Integers
    indptr: Integers


@kernel
def apply(
    low: int,
    high: int,
    edges: Edges,
    operators: WordOperators,
    diagonal: float,
    old: Floats,
    new: Floats,
) -> None:
    """Add the whole operator times `old` to `new`, for the tuples from `low` up to `high`.

    `new` has a row of words for each tuple. `old` is flat, with `LANES` zeros before and after it.
    """
    width = new.shape[1]
    values = shifted(address(old), LANES)
    for m in range(low, high):
        target = shifted(address(new), m * width)
        add_multiple(diagonal, shifted(values, m * width), target, width)
        for e in range(edges.starts[m], edges.starts[m + 1]):
            source = shifted(values, edges.sources[e] * width)
            add_images(operators, edges.operators[e], edges.rates[e], source, target, 1, width)


@kernel
def assemble(edges: Edges, stacked: Csr, diagonal: float, matrix: Csr) -> None:
    """Write the whole operator into `matrix`, whose rows are left unsorted and with repeats.

    `stacked` is the identity and then each word operator, one below the other.
    """
    tuples = len(edges.starts) - 1
    width = (len(matrix.indptr) - 1) // tuples
    count = 0
    matrix.indptr[0] = 0
    for m in range(tuples):
        for w in range(width):
            # The diagonal.
            matrix.indices[count] = m * width + w
            matrix.data[count] = diagonal
            count += 1

            # Row w of the operator of each jump into the tuple.
            for e in range(edges.starts[m], edges.starts[m + 1]):
                row = (edges.operators[e] + 1) * width + w
                for j in range(stacked.indptr[row], stacked.indptr[row + 1]):
                    matrix.indices[count] = edges.sources[e] * width + stacked.indices[j]
                    matrix.data[count] = edges.rates[e] * stacked.data[j]
                    count += 1
            matrix.indptr[m * width + w + 1] = count
