"""The probability that some sites hold given labels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import brief
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.domains.domain import Piece
from pushasep._law.law import Law
from pushasep._law.means import total_probability
from pushasep.generator.lattices.lattice import Lattice

Pattern: TypeAlias = Mapping[int, int | None]
"""The label that each of some sites must hold. 0 stands for a hole, and None for any particle."""


def as_pattern(labels: Pattern, species: list[int], lattice: Lattice | None) -> Pattern:
    """Check a user's argument of `occupation`, for a law with these `species`."""
    if not isinstance(labels, Mapping):
        raise InputTypeError(
            f"occupation needs a mapping from sites to labels, not {brief(labels)}: write it "
            "like {3: 1, 5: 0}"
        )
    pattern = {_as_site(site, lattice): _as_label(label, species) for site, label in labels.items()}
    if len(pattern) < len(labels):
        raise InputError(f"{brief(labels)} names a site twice: give one label for each site")
    return pattern


def _as_site(site: int, lattice: Lattice | None) -> int:
    number = as_integer(site, "a site")
    if lattice is not None and not 0 <= number < lattice.L:
        raise InputError(f"site {site} is not on the lattice: use 0…{lattice.L - 1}")
    return number


def _as_label(label: int | None, species: list[int]) -> int | None:
    if label is None:
        return None
    number = as_integer(label, "a label")
    if number != 0 and number not in species:
        raise InputError(
            f"species {number} is not in this law: use one of {species}, 0 for a hole, or None "
            "for any particle"
        )
    return number


def occupation(law: Law, labels: Pattern) -> Bounded:
    """Return the probability that each of some sites holds its label."""
    pattern = as_pattern(labels, law.species, law.lattice)
    if not pattern:
        return exactly(1.0)
    sums = [
        math.fsum(piece.probabilities.sum(axis=1, where=matches))
        for piece, matches in matching(law, pattern)
    ]
    return total_probability(law, sums)


def matching(law: Law, pattern: Pattern) -> Iterator[tuple[Piece, NDArray[np.bool_]]]:
    """Yield each piece of this rank's states, and which of its states show the `pattern`."""
    for piece in law.pieces():
        matches = np.ones(piece.probabilities.shape, bool)
        for site, label in pattern.items():
            matches &= _holds(site, label, piece.positions, piece.words)
        yield piece, matches


def _holds(site: int, label: int | None, positions: Integers, words: Integers) -> NDArray[np.bool_]:
    """Return, at [m, w], whether the site has the label in the state of tuple m and word w."""
    # An extra last particle, with the label 0, is on the site wherever no other is.
    is_there = np.c_[positions == site, np.ones(len(positions), bool)]
    labels = np.c_[words, np.zeros(len(words), int)]
    has_label = labels > 0 if label is None else labels == label
    return has_label.T[is_there.argmax(axis=1)]
