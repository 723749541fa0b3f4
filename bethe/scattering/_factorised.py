"""R_βα in factorised form. With u = 1 − 1/ξ and B² = B, R_βα = −I + (1 − u_α/u_β) B."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cache
from typing import TypeAlias

from pushasep.generator.pair_tensors import tensors

Term: TypeAlias = tuple[tuple[int, int], int, int]
"""The pair after, the power of u_α/u_β, and an integer coefficient."""


@cache
def r_matrix(species: int) -> dict[tuple[int, int], list[Term]]:
    """The terms in each column of R_βα, for the labels 1…`species`."""
    B = tensors(species).B
    columns: dict[tuple[int, int], Counter[tuple[tuple[int, int], int]]] = defaultdict(Counter)
    for (c, d, a, b), entry in zip((B.coords.T + 1).tolist(), B.data.tolist(), strict=True):
        columns[a, b][(c, d), 0] += entry
        columns[a, b][(c, d), 1] -= entry
    for pair, column in columns.items():
        column[pair, 0] -= 1
    return {
        pair: [(after, power, factor) for (after, power), factor in column.items() if factor]
        for pair, column in columns.items()
    }
