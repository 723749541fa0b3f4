"""R_βα and its products, with entries that are ratios of polynomials over the rationals.

The polynomials are in three variables ξ_α, ξ_β and ξ_γ. `scattering.family` defines R_βα.
"""

from __future__ import annotations

import itertools
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.model import Model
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

    def __init__(self, model: Model, labels: list[int]) -> None:
        self._family = scattering(model)
        self._columns: dict[tuple[int, int], dict[Word, Column]] = {}
        self._denominators: dict[tuple[int, int], fmpq_mpoly] = {}
        pairs = list(itertools.product(labels, repeat=2))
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

    def _column(self, beta: int, alpha: int, pair: Word) -> Column:
        """Return one column of R_βα = −L⁻¹M, with L = s − f_α K and M = s − f_β K.

        K keeps a pair or swaps it, so Cramer's rule on the 2 × 2 block of (a, b) and (b, a) serves.
        """
        a, b = pair
        xi_alpha = POLYNOMIALS.gen(alpha)
        xi_beta = POLYNOMIALS.gen(beta)
        s, f_alpha, f_beta = self._family.polynomials(xi_alpha, xi_beta, _rational)

        # On this block K = [[1 − out, back], [out, 1 − back]].
        out = self._swap_chance(a, b)
        back = self._swap_chance(b, a)
        # The first column of M is (stay, leave).
        stay = s - f_beta * (1 - out)
        leave = -f_beta * out
        # L = [[first, −f_α·back], [−f_α·out, second]].
        first = s - f_alpha * (1 - out)
        second = s - f_alpha * (1 - back)

        numerators = {pair: -(second * stay + f_alpha * back * leave)}
        if a != b:
            numerators[b, a] = -(f_alpha * out * stay + first * leave)
        return Column(numerators, first * second - f_alpha * f_alpha * out * back)

    def _swap_chance(self, a: int, b: int) -> fmpq:
        """Return the entry of K that takes the pair (a, b) to (b, a)."""
        parts = (weight * exchange.swap(a, b) for weight, exchange in self._family.exchanges())
        return _rational(sum(parts, Fraction(0)))


def _rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def _lcm(one: fmpq_mpoly, other: fmpq_mpoly) -> fmpq_mpoly:
    return one * other / one.gcd(other)
