"""The total variation between two laws. docs/proofs/observables.md proves its interval."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded, as_probability
from pushasep._law.law import Law
from pushasep.expm.series import gamma

_SPARE_ROUNDINGS = 16
"""The roundings allowed for the differences, for the sums of the pieces, and for the interval."""


def distance(law: Law, other: Law) -> Bounded:
    """Return half of the ℓ¹ distance between two laws. Each rank must hold the whole `other`.

    Since |p − q| = 2·max(p − q, 0) − p + q, only the states of `law` need to be looked up in the
    `other`. A negative probability counts as 0, which only brings it nearer the truth.
    """
    _check_comparable(law, other)
    excesses = (np.maximum(own - np.maximum(theirs, 0), 0) for own, theirs in _pairs(law, other))
    excess = _total(law, excesses)
    value = excess + (_mass(other) - _mass(law)) / 2

    words = max(law.values.shape[1], other.values.shape[1])
    of_laws = (law.error.bound + other.error.bound) / 2
    slack = of_laws + 2 * gamma(words + _SPARE_ROUNDINGS) * (1 + 2 * of_laws)
    return as_probability(Bounded(value, value - slack, value + slack))


def _check_comparable(law: Law, other: Law) -> None:
    if _length(law) != _length(other):
        raise InputError(
            f"one law is on {law.lattice or 'Z'} and the other on {other.lattice or 'Z'}: a "
            "distance needs two laws on the same sites"
        )
    if law.domain.has_fixed_particles and other.domain.has_fixed_particles:
        own = law.domain.most_particles(law.space)
        theirs = other.domain.most_particles(other.space)
        if own != theirs:
            raise InputError(
                f"one law has {own} particles and the other has {theirs}, so they share "
                "no state: give two laws of the same size"
            )


def _length(law: Law) -> int | None:
    """Return the number of sites of the law's lattice, or None on Z."""
    return None if law.lattice is None else law.lattice.L


def _pairs(law: Law, other: Law) -> Iterator[tuple[Floats, Floats]]:
    """Yield blocks of this rank's probabilities, each with the other law's for the same states."""
    if law.sector is not None and law.sector == other.sector:  # no state needs to be listed
        for first, block in law.blocks():
            yield block, other.values[first : first + len(block)]
        return
    for _, block, positions, words in law.pieces():
        yield block, other.domain.table_at(other.space, other.values, positions, words)


def _mass(law: Law) -> float:
    return _total(law, (np.maximum(block, 0) for _, block in law.blocks()))


def _total(law: Law, blocks: Iterator[Floats]) -> float:
    """Add up the `blocks` of all the ranks that share the law."""
    own = math.fsum(math.fsum(block.sum(axis=1).tolist()) for block in blocks)
    return math.fsum(law.ranks.gather(own))
