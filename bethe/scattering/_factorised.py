"""R_βα in factorised form. With u = 1 − 1/ξ and B² = B, R_βα = −I + (1 − u_α/u_β) B."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple, TypeAlias

from pushasep.generator.models.tables import Pair
from pushasep.generator.pair_tensors import tensors


class Term(NamedTuple):
    """The term coefficient · (u_α/u_β)^power, in the row `after` of R_βα. The power is 0 or 1."""

    after: Pair
    power: int
    coefficient: int


RMatrix: TypeAlias = dict[Pair, list[Term]]
"""The terms in each column of R_βα."""


@cache
def r_matrix(species: int) -> RMatrix:
    """Return R_βα = B − (u_α/u_β) B − I for the labels 1…`species`."""
    B = tensors(species).B
    labels = (B.coords.T + 1).tolist()  # the tensor counts its labels from 0

    # Each column maps (after, power) to a coefficient.
    columns: dict[Pair, Counter[tuple[Pair, int]]] = defaultdict(Counter)
    for (c, d, a, b), entry in zip(labels, B.data.tolist(), strict=True):
        columns[a, b][(c, d), 0] += entry
        columns[a, b][(c, d), 1] -= entry
    for pair, column in columns.items():
        column[pair, 0] -= 1
    return {
        pair: [Term(after, power, factor) for (after, power), factor in column.items() if factor]
        for pair, column in columns.items()
    }
