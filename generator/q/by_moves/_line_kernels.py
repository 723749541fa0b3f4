"""Kernels for a sum of (position map) ⊗ (word operator). They know no rule."""

from __future__ import annotations

from typing import TypeAlias

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import address, shifted
from pushasep.generator.q.by_moves.word_operators import (
    LANES,
    WordOperators,
    add_images,
    add_multiple,
)

Edges: TypeAlias = tuple[Integers, Integers, Integers, Floats]
"""The jumps into tuple m are `starts[m]:starts[m + 1]`, with a source, an operator and a rate."""


@kernel
def apply(
    low: int,
    high: int,
    edges: Edges,
    operators: WordOperators,
    diagonal: Floats,
    old: Floats,
    new: Floats,
) -> None:
    """Add the rows low ≤ m < high of the sum, times `old`, to `new`. `old` is flat and padded."""
    starts, sources, operator, rates = edges
    width, values = new.shape[1], shifted(address(old), LANES)
    for m in range(low, high):
        target = shifted(address(new), m * width)
        add_multiple(diagonal[m], shifted(values, m * width), target, width)
        for e in range(starts[m], starts[m + 1]):
            source = shifted(values, sources[e] * width)
            add_images(operators, operator[e], rates[e], source, target, 1, width)


@kernel
def assemble(
    edges: Edges,
    stacked: tuple[Integers, Integers, Floats],
    diagonal: Floats,
    indptr: Integers,
    indices: Integers,
    data: Floats,
) -> None:
    """Write the sum as CSR, unsorted and with repeated entries.

    `stacked` is the identity and then each operator, one below the other, as CSR.
    """
    starts, sources, operator, rates = edges
    rows, columns, entries = stacked
    width, count = (len(indptr) - 1) // len(diagonal), 0
    indptr[0] = 0
    for m in range(len(diagonal)):
        for w in range(width):
            indices[count], data[count] = m * width + w, diagonal[m]
            count += 1
            for e in range(starts[m], starts[m + 1]):
                row = (operator[e] + 1) * width + w
                for j in range(rows[row], rows[row + 1]):
                    indices[count] = sources[e] * width + columns[j]
                    data[count] = rates[e] * entries[j]
                    count += 1
            indptr[m * width + w + 1] = count
