"""Unitarity and the Yang–Baxter equation of R, as identities of polynomials over the rationals."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pushasep._core.arguments import check_type
from pushasep._core.errors import InputError
from pushasep.bethe.algebra._reducibility import reducibility
from pushasep.bethe.scattering.families import NO_R_MATRIX, scattering
from pushasep.generator.models.model import Model, in_units, rule_of, unmirrored
from pushasep.generator.state import Word, spell

Column: TypeAlias = dict[Word, fmpq_mpoly]

_RING = fmpq_mpoly_ctx.get(("a", "b", "c"), "lex")
_ALPHA, _BETA, _GAMMA = range(3)


@dataclass(frozen=True)
class Integrability:
    """Each relation's residual: the largest coefficient in the difference of its two sides, once
    denominators are cleared. It is exactly 0 where the relation holds.

    Attributes
    ----------
    unitarity : Fraction
    yang_baxter : Fraction
    reducibility : Fraction
    witness : str | None
        Where the first relation that fails does so.
    """

    unitarity: Fraction
    yang_baxter: Fraction
    reducibility: Fraction
    witness: str | None

    @property
    def ok(self) -> bool:
        return not (self.unitarity or self.yang_baxter or self.reducibility)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return (
            f"{'integrable' if self.ok else 'NOT integrable'}: residuals {self.unitarity} "
            f"(unitarity), {self.yang_baxter} (Yang–Baxter), {self.reducibility} (two-body "
            "reducibility)" + (f"\n{self.witness}" if self.witness else "")
        )


def integrability(model: Model) -> Integrability:
    """Check the three relations behind the Bethe ansatz, in exact arithmetic.

    A rule that sorts sees only the order of labels, so three species prove them for any number.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Integrability
    """
    check_type(model, Model, "model")
    model = unmirrored(in_units(model)[0])
    if rule_of(model).one_species:
        raise InputError(
            f"{model} has one species, so its R is a number and there is no Yang–Baxter equation "
            "to check: use validate to test its contour formula"
        )
    labels = list(range(1, (rule_of(model).highest_label or 3) + 1))
    matrix = _RMatrix(model, labels)
    results = [
        _largest(matrix.unitarity(itertools.product(labels, repeat=2)), "unitarity"),
        _yang_baxter(matrix, itertools.product(labels, repeat=3)),
        reducibility(model, labels),
    ]
    witness = next((text for _, text in results if text), None)
    return Integrability(results[0][0], results[1][0], results[2][0], witness)


@lru_cache(maxsize=32)
def yang_baxter_failure(model: Model, species: Word) -> str | None:
    """Why A_σ is not well defined for these particles, if it is not."""
    if rule_of(model).r_matrix is None:
        return NO_R_MATRIX
    if rule_of(model).highest_label is None:  # such a rule vouches for the equation
        return None
    triples = sorted(set(itertools.permutations(species, 3)))
    return _yang_baxter(_RMatrix(unmirrored(in_units(model)[0]), sorted(set(species))), triples)[1]


def _yang_baxter(matrix: _RMatrix, words: Iterable[Word]) -> tuple[Fraction, str | None]:
    return _largest(matrix.yang_baxter(words), "the Yang–Baxter equation")


def _largest(
    sides: Iterable[tuple[Word, Column, Column, fmpq_mpoly]], name: str
) -> tuple[Fraction, str | None]:
    worst, witness = Fraction(0), None
    zero = _RING.constant(0)
    for word, one, other, denominator in sides:
        for row in sorted(one.keys() | other.keys()):
            left, right = one.get(row, zero), other.get(row, zero)
            if left == right:
                continue
            size = max(abs(Fraction(int(c.p), int(c.q))) for c in (left - right).coeffs())
            worst = max(worst, size)
            if witness is None:
                points = itertools.permutations(map(fmpq, range(2, 30)), 3)
                at = next(x for x in points if denominator(*x) and left(*x) != right(*x))
                witness = (
                    f"{name} fails in row {spell(row)}, column {spell(word)}: at (ξ_α, ξ_β, ξ_γ) = "
                    f"({at[0]}, {at[1]}, {at[2]}) its sides are {left(*at) / denominator(*at)} and "
                    f"{right(*at) / denominator(*at)}"
                )
    return worst, witness


def _rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


class _RMatrix:
    """R_βα = −L⁻¹M as polynomial entries over one denominator, for each pair of variables."""

    def __init__(self, model: Model, labels: list[int]) -> None:
        self._family = scattering(model)
        self._entries: dict[tuple[int, int], dict[Word, Column]] = {}
        self._denominators: dict[tuple[int, int], fmpq_mpoly] = {}
        for beta, alpha in itertools.permutations(range(3), 2):
            columns = {
                pair: self._column(beta, alpha, pair)
                for pair in itertools.product(labels, repeat=2)
            }
            common = reduce(lambda f, g: f * g / f.gcd(g), (below for _, below in columns.values()))
            self._denominators[beta, alpha] = common
            self._entries[beta, alpha] = {
                pair: {row: entry * (common / below) for row, entry in column.items()}
                for pair, (column, below) in columns.items()
            }

    def _column(self, beta: int, alpha: int, pair: Word) -> tuple[Column, fmpq_mpoly]:
        """One column of R_βα and its denominator, by Cramer's rule on the pair's 2 × 2 block."""
        a, b = pair
        s, xa, xb = self._family.polynomials(_RING.gen(alpha), _RING.gen(beta), _rational)
        out, back = (
            _rational(sum((w * K.swap(*labels) for w, K in self._family.exchanges()), Fraction(0)))
            for labels in ((a, b), (b, a))
        )
        stay, leave = s - xb * (1 - out), -xb * out
        first, second = s - xa * (1 - out), s - xa * (1 - back)
        column = {pair: -(second * stay + xa * back * leave)}
        if a != b:
            column[b, a] = -(xa * out * stay + first * leave)
        return column, first * second - xa * xa * out * back

    def _product(self, word: Word, *factors: tuple[int, int, int]) -> tuple[Column, fmpq_mpoly]:
        """Column `word` of a product of T_{bond, βα}, the first of `factors` acting first."""
        column, denominator = {word: _RING.constant(1)}, _RING.constant(1)
        for bond, beta, alpha in factors:
            following: Column = {}
            for old, weight in column.items():
                for pair, entry in self._entries[beta, alpha][old[bond : bond + 2]].items():
                    new = old[:bond] + pair + old[bond + 2 :]
                    following[new] = following.get(new, 0) + weight * entry
            column, denominator = following, denominator * self._denominators[beta, alpha]
        return column, denominator

    def unitarity(self, words: Iterable[Word]) -> Iterator[tuple[Word, Column, Column, fmpq_mpoly]]:
        for word in words:
            column, denominator = self._product(word, (0, _ALPHA, _BETA), (0, _BETA, _ALPHA))
            yield word, column, {word: denominator}, denominator

    def yang_baxter(
        self, words: Iterable[Word]
    ) -> Iterator[tuple[Word, Column, Column, fmpq_mpoly]]:
        ba, ga, gb = (_BETA, _ALPHA), (_GAMMA, _ALPHA), (_GAMMA, _BETA)
        for word in words:
            one, denominator = self._product(word, (0, *ba), (1, *ga), (0, *gb))
            other, _ = self._product(word, (1, *gb), (0, *ga), (1, *ba))
            yield word, one, other, denominator
