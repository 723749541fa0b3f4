"""Get the probabilities P from the contour integral, which is G·P if the rule has a table C."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq_mat

from pushasep._core.arrays import Floats, Integers
from pushasep._core.rationals import to_fraction
from pushasep.bethe.algebra.on_words import OnWords, has_table_c
from pushasep.bethe.scattering.families import scattering
from pushasep.generator.lattices.arrangements import all_orders
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.models.reactions import labels_from, multisets_from
from pushasep.generator.state import Word


class _Identity(NamedTuple):
    """At one pattern of clusters, `of_integrals` times the integrals is `of_law` times P."""

    of_integrals: Floats
    of_law: Floats | None
    """None stands for the identity matrix. Any other has a 1-norm of 1 or less."""


class ClusterFactors:
    """The factors for the particles of one word. An array has a column for each of the `words`."""

    def __init__(self, model: Model, word: Word) -> None:
        self.words: list[Word] = list(map(tuple, all_orders(multisets_from(model, word)).tolist()))
        self._way = -1 if model.is_mirrored else 1
        family = scattering(model, word, mirror=model.is_mirrored)
        self._matrices = OnWords(family, [word[:: self._way] for word in self.words])

    @classmethod
    def if_needed(cls, model: Model, word: Word) -> ClusterFactors | None:
        """Return the factors; None if the integral is the probability itself."""
        family = scattering(model, word, mirror=model.is_mirrored)
        is_needed = rule_of(model).has_piles or has_table_c(family, labels_from(model, word))
        return cls(model, word) if is_needed else None

    def is_singular(self, positions: Integers) -> bool:
        """Say whether the integrals do not determine P at one of these tuples."""
        return any(identity.of_law is not None for _, identity in self._by_pattern(positions))

    def undone(self, positions: Integers, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Turn integrals and their errors into probabilities; where G is singular, into `seen`."""
        values = values.copy()
        errors = errors + len(self.words) * np.finfo(float).eps * np.abs(values)
        for rows, (matrix, _) in self._by_pattern(positions):
            values[rows] = values[rows] @ matrix.T
            errors[rows] = errors[rows] @ np.abs(matrix.T)
        return values, errors

    def seen(self, positions: Integers, probabilities: Floats) -> Floats:
        """Return as much of some probabilities as the integrals can tell."""
        seen = probabilities.copy()
        for rows, (_, matrix) in self._by_pattern(positions):
            if matrix is not None:
                seen[rows] = seen[rows] @ matrix.T
        return seen

    def _by_pattern(self, positions: Integers) -> Iterator[tuple[Integers, _Identity]]:
        gaps = np.minimum(np.diff(positions, axis=1), 2)[:, :: self._way]
        codes = (gaps - 1) @ 2 ** np.arange(gaps.shape[1])
        for code in np.unique(codes):
            rows = np.flatnonzero(codes == code)
            yield rows, self._identity([0, *np.cumsum(gaps[rows[0]]).tolist()])

    def _identity(self, sites: list[int]) -> _Identity:
        """Sum over the orders of each pile, and invert what G is then, if that can be done."""
        matrices = self._matrices
        kept_as = matrices.kept_as(sites, descending=self._way > 0)
        summing = matrices.summing(kept_as)
        is_kept = matrices.zero()
        for k in set(kept_as):
            is_kept[k, k] = 1
        factor = summing * matrices.cluster_factor(sites) * is_kept
        try:
            inverse = (factor + matrices.identity - is_kept).inv()
        except ZeroDivisionError:
            norm = max(float(np.abs(_in_floats(factor)).sum(axis=0).max()), 1.0)
            return _Identity(_in_floats(summing) / norm, _in_floats(factor) / norm)
        return _Identity(_in_floats(inverse * summing), None)


def _in_floats(matrix: fmpq_mat) -> Floats:
    return np.array([[float(to_fraction(entry)) for entry in row] for row in matrix.tolist()])
