"""R_βα and its products, with entries that are ratios of polynomials over the rationals.

The polynomials are in three variables ξ_α, ξ_β and ξ_γ. `scattering.family` defines R_βα.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pushasep.bethe.scattering.r_matrix import RMatrix
from pushasep.generator.models.tables import Pair
from pushasep.generator.state import Word

POLYNOMIALS = fmpq_mpoly_ctx.get(("a", "b", "c"), "lex")
ALPHA, BETA, GAMMA = range(3)


class Column(NamedTuple):
    """A column of a matrix between words. Its entry in a row is numerators[row] / denominator."""

    numerators: dict[Word, fmpq_mpoly]
    denominator: fmpq_mpoly

    def over(self, multiple: fmpq_mpoly) -> Column:
        """Return the same column, written over a multiple of its denominator."""
        factor = multiple / self.denominator
        return Column({row: entry * factor for row, entry in self.numerators.items()}, multiple)


class Crossing(NamedTuple):
    """The matrix R_βα, acting on the labels in the places `bond` and `bond` + 1 of a word."""

    bond: int
    beta: int
    alpha: int


class ExactR:
    """Holds R_βα on some labels, for each ordered pair of the three variables.

    All the columns of one R_βα have the same denominator.
    """

    def __init__(self, r: RMatrix, labels: Sequence[int]) -> None:
        self._r = r
        self._columns: dict[tuple[int, int], dict[Word, Column]] = {}
        self._denominators: dict[tuple[int, int], fmpq_mpoly] = {}
        pairs = list(itertools.product(labels, labels))
        for beta, alpha in itertools.permutations((ALPHA, BETA, GAMMA), 2):
            columns = {pair: self._column(beta, alpha, pair) for pair in pairs}
            common = reduce(_lcm, (column.denominator for column in columns.values()))
            self._denominators[beta, alpha] = common
            self._columns[beta, alpha] = {pair: columns[pair].over(common) for pair in pairs}

    def product(self, crossings: list[Crossing], word: Word) -> Column:
        """Return the column `word` of the product of the crossings, the first acting first."""
        numerators = {word: POLYNOMIALS.constant(1)}
        denominator = POLYNOMIALS.constant(1)
        for bond, beta, alpha in crossings:
            columns = self._columns[beta, alpha]
            following: dict[Word, fmpq_mpoly] = {}
            for old, weight in numerators.items():
                for pair, entry in columns[old[bond : bond + 2]].numerators.items():
                    new = old[:bond] + pair + old[bond + 2 :]
                    following[new] = following.get(new, 0) + weight * entry
            numerators = following
            denominator = denominator * self._denominators[beta, alpha]
        return Column(numerators, denominator)

    def _column(self, beta: int, alpha: int, pair: Pair) -> Column:
        """Return one column of R_βα, in the variables of these numbers."""
        entries = self._r.column(pair)
        common = reduce(_lcm, (entry.denominator for entry in entries.values()))

        def renamed(polynomial: fmpq_mpoly) -> fmpq_mpoly:
            return polynomial.compose(
                POLYNOMIALS.gen(alpha), POLYNOMIALS.gen(beta), ctx=POLYNOMIALS
            )

        numerators: dict[Word, fmpq_mpoly] = {
            after: renamed(top * (common / bottom)) for after, (top, bottom) in entries.items()
        }
        return Column(numerators, renamed(common))


def _lcm(one: fmpq_mpoly, other: fmpq_mpoly) -> fmpq_mpoly:
    return one * other / one.gcd(other)
