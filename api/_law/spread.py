"""A law whose rows are divided between MPI ranks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pushasep._core.errors import TooLargeError
from pushasep._core.ranks import MOST_GATHERED, Ranks
from pushasep._core.text import roughly
from pushasep._law.law import Law, Spread
from pushasep.generator.space import sorted_space


def as_part(law: Law, ranks: Ranks) -> Law:
    """`law` has the whole space, and this rank's rows of the values. The result has only those
    rows' states. A rank without any stands in with a row of zeros, so that all sums work."""
    if ranks.size == 1:
        return law
    cuts = np.r_[0, np.cumsum(ranks.gather(len(law.values)))]
    first, end = cuts[ranks.rank : ranks.rank + 2].tolist() if len(law.values) else (0, 1)
    values = law.values if len(law.values) else np.zeros((1, len(law.words)))
    space = sorted_space(law.tuples.between(first, end), law.words)
    return replace(law, space=space, values=values, spread=Spread(ranks, law.space, cuts))


def gathered(law: Law) -> Law:
    """The whole law on every rank, if it is small."""
    if law.spread is None:
        return law
    ranks, space, _ = law.spread
    if len(space) > MOST_GATHERED:
        raise TooLargeError(
            f"this would gather {roughly(len(space))} states on every rank, and {MOST_GATHERED:,} "
            "would fit: use the observables, or save the law as .parts and load it in one process"
        )
    with ranks.together():
        values = np.concatenate(ranks.gather(law.own_values))
    return replace(law, space=space, values=values, spread=None)
