"""Exact matrices between words: the boundary conditions, and the cluster factor G.

The contour integral is U(X) = G(X)·P(X), where P is the vector of the probabilities of the words
at the sites X. G is the identity unless the rule has a table C.
docs/proofs/collisions.md defines G.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import TypeAlias

from flint import fmpq_mat

from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.rationals import to_fmpq
from pushasep.bethe.scattering.family import OFFSETS, Family
from pushasep.generator.models.collision import Way
from pushasep.generator.models.model import rule_of
from pushasep.generator.models.rule import RIGHT
from pushasep.generator.state import Word

Sites: TypeAlias = tuple[int, ...]
Offsets: TypeAlias = tuple[int, int]

_B = OFFSETS[Way.RIGHTWARDS]
_B_PRIME = OFFSETS[Way.LEFTWARDS]
_C = OFFSETS[Way.APART]
_MOST_WORDS = 256


def clusters_of(sites: Sequence[int]) -> list[range]:
    """Return the places, from 0, of the particles of each cluster."""
    groups = groupby(range(len(sites)), key=lambda place: sites[place] - place)
    return [range(min(places), max(places) + 1) for places in (list(g) for _, g in groups)]


def has_table_c(family: Family, labels: Sequence[int]) -> bool:
    terms = (term for a in labels for b in labels for term in family.boundary(RIGHT, (a, b)))
    return any(term.offsets == _C for term in terms)


class OnWords:
    """The matrices of a `family` on some `words`, which include all that they can become."""

    def __init__(self, family: Family, words: Sequence[Word]) -> None:
        if len(words) > _MOST_WORDS:
            raise TooLargeError(
                f"these labels make {len(words):,} words, which are too many for exact matrices: "
                f"{_MOST_WORDS} would fit"
            )
        self.family = family
        self.words = words
        self.index = {word: k for k, word in enumerate(words)}
        self._boundaries: dict[tuple[int, int], dict[Offsets, fmpq_mat]] = {}
        self._jumps: dict[range, tuple[fmpq_mat, fmpq_mat]] = {}

    def zero(self) -> fmpq_mat:
        return fmpq_mat(len(self.words), len(self.words))

    @cached_property
    def identity(self) -> fmpq_mat:
        matrix = self.zero()
        for k in range(len(self.words)):
            matrix[k, k] = 1
        return matrix

    def boundary(self, step: int, bond: int) -> dict[Offsets, fmpq_mat]:
        """Return the matrices of the condition for the places `bond` and `bond` + 1."""
        if (step, bond) not in self._boundaries:
            matrices: dict[Offsets, fmpq_mat] = {}
            for column, word in enumerate(self.words):
                for offsets, after, x in self.family.boundary(step, (word[bond], word[bond + 1])):
                    if offsets not in matrices:
                        matrices[offsets] = self.zero()
                    row = self.index[word[:bond] + after + word[bond + 2 :]]
                    matrices[offsets][row, column] += to_fmpq(x)
            self._boundaries[step, bond] = matrices
        return self._boundaries[step, bond]

    def cluster_factor(self, sites: Sequence[int]) -> fmpq_mat:
        """Return G(sites). For one cluster, G_n = (G_{n−1} ⊗ I)·Σ_{k≤n} I ⊗ T_k(1)."""
        factor = self.identity
        if all(_C not in self.boundary(RIGHT, bond) for bond in range(len(sites) - 1)):
            return factor
        for cluster in clusters_of(sites):
            for end in range(cluster.start + 2, cluster.stop + 1):
                ones = (self._none_or_one(range(first, end))[1] for first in range(cluster[0], end))
                factor = factor * sum(ones, self.zero())
        return factor

    def _none_or_one(self, places: range) -> tuple[fmpq_mat, fmpq_mat]:
        """Return T(0) and T(1): the first of these particles jumps, and none or one has moved."""
        if len(places) == 1:
            return self.zero(), self.identity
        if places not in self._jumps:
            tables = self.boundary(RIGHT, places.start)
            b, b_prime, c = (tables.get(offsets, self.zero()) for offsets in (_B, _B_PRIME, _C))
            none_of_rest, one_of_rest = self._none_or_one(places[1:])
            none_before_last, _ = self._none_or_one(places[:-1])
            try:
                repeats = (self.identity - none_of_rest * b).inv()
            except ZeroDivisionError:
                raise InputError(
                    f"in {self.family.model}, a collision of {len(places)} particles can last for "
                    "ever, so there is no contour formula: change B or B_prime"
                ) from None
            none = (b_prime + none_of_rest * c) * repeats
            one = (one_of_rest * c + none_before_last * one_of_rest * b) * repeats
            self._jumps[places] = none, one
        return self._jumps[places]

    def kept_as(self, sites: Sequence[int], descending: bool = True) -> list[int]:
        """For each word, return the index of the word under which its probability is kept."""
        if not rule_of(self.family.model).has_piles:
            return list(range(len(self.words)))
        clusters = clusters_of(sites)

        def kept(word: Word) -> Word:
            piles = (sorted((word[k] for k in pile), reverse=descending) for pile in clusters)
            return tuple(label for pile in piles for label in pile)

        return [self.index[kept(word)] for word in self.words]

    def summing(self, kept_as: Sequence[int]) -> fmpq_mat:
        """Return the matrix that adds up all the orders of each pile."""
        matrix = self.zero()
        for column, row in enumerate(kept_as):
            matrix[row, column] = 1
        return matrix
