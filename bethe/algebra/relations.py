"""Unitarity and the Yang–Baxter equation of R, as identities of polynomials over the rationals."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from pushasep._core.arguments import check_type
from pushasep._core.rationals import to_fraction
from pushasep.bethe.algebra._exact_r import ALPHA, BETA, GAMMA, POLYNOMIALS, Crossing, ExactR
from pushasep.bethe.algebra._reducibility import reducibility
from pushasep.bethe.algebra._residual import Residual, briefly
from pushasep.bethe.scattering.families import NO_R_MATRIX, family_of, scattering
from pushasep.generator.models.model import (
    Model,
    at_fastest_rates,
    declares_moves,
    in_units,
    rule_of,
    unmirrored,
)
from pushasep.generator.models.reactions import labels_from, multisets_from
from pushasep.generator.state import Word, spell


class _Relation(NamedTuple):
    """An equation between two products of R. In each product the first crossing acts first."""

    name: str
    left: list[Crossing]
    right: list[Crossing]


_UNITARITY = _Relation(
    "unitarity",
    left=[Crossing(0, ALPHA, BETA), Crossing(0, BETA, ALPHA)],
    right=[],
)
_YANG_BAXTER = _Relation(
    "the Yang–Baxter equation",
    left=[Crossing(0, BETA, ALPHA), Crossing(1, GAMMA, ALPHA), Crossing(0, GAMMA, BETA)],
    right=[Crossing(1, GAMMA, BETA), Crossing(0, GAMMA, ALPHA), Crossing(1, BETA, ALPHA)],
)
_TRIAL_VALUES = range(2, 30)  # of each ξ, in the search for a point at which two sides differ


@dataclass(frozen=True)
class Integrability:
    """The residual of each of the three relations, which is exactly 0 if the relation holds.

    A residual is the largest coefficient in the difference of the relation's two sides, in the
    first entry that differs, once denominators are cleared. Some rates by species allow no boundary
    condition at all, and the residual of reducibility is then 1 if no coefficient shows that.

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
        verdict = "integrable" if self.ok else "NOT integrable"
        summary = (
            f"{verdict}: residuals {briefly(self.unitarity)} (unitarity), "
            f"{briefly(self.yang_baxter)} (Yang–Baxter), {briefly(self.reducibility)} (two-body "
            "reducibility)"
        )
        return f"{summary}\n{self.witness}" if self.witness else summary


def integrability(model: Model) -> Integrability:
    """Check the three relations behind the Bethe ansatz, in exact arithmetic.

    All the labels that the model covers are checked. If it covers any labels, it sees only their
    order, and three species then prove the relations for any number.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Integrability
    """
    check_type(model, Model, "model")
    family_of(model)  # This refuses a rule that has no R-matrix.
    model = _plainest(model)
    labels = labels_to_check(model)
    copies = 2 if rule_of(model).reactions else 1  # two equal labels may react too
    family = scattering(model, tuple(labels) * copies)
    matrix = ExactR(family.r, labels)
    unitarity = _residual(_UNITARITY, matrix, itertools.product(labels, repeat=2))
    yang_baxter = _residual(_YANG_BAXTER, matrix, itertools.product(labels, repeat=3))
    two_body = reducibility(family, labels)
    if family.obstacle is not None:
        witness: str | None = ", and ".join(filter(None, [family.obstacle, two_body.witness]))
        return Integrability(
            unitarity.size, yang_baxter.size, two_body.size or Fraction(1), witness
        )
    witness = unitarity.witness or yang_baxter.witness or two_body.witness
    return Integrability(unitarity.size, yang_baxter.size, two_body.size, witness)


def labels_to_check(model: Model) -> list[int]:
    """Return the labels that a rule covers. Three stand for all, if it treats them all alike."""
    labels = list(rule_of(model).labels or (1, 2, 3))
    return labels[:1] if rule_of(at_fastest_rates(model)).one_species else labels


@lru_cache(maxsize=32)
def yang_baxter_failure(model: Model, species: Word) -> str | None:
    """Say why particles with these labels have no contour formula, or return None if they have."""
    plainest = _plainest(model)
    rule = rule_of(plainest)
    if rule.r_matrix is None:
        return NO_R_MATRIX
    if declares_moves(plainest) and rule.labels is None:  # such a rule vouches for the equation
        return None
    family = scattering(plainest, species)
    if family.obstacle is not None or len(species) < 3:
        return family.obstacle
    matrix = ExactR(family.r, labels_from(plainest, species))
    triples = {
        triple
        for labels in multisets_from(plainest, species)
        for triple in itertools.permutations(labels, 3)
    }
    return _residual(_YANG_BAXTER, matrix, sorted(triples)).witness


def _plainest(model: Model) -> Model:
    """Return the model with the total rate 1 and without a mirror, which changes no relation."""
    at_unit_rate, _ = in_units(model)
    return unmirrored(at_unit_rate)


def _residual(relation: _Relation, matrix: ExactR, words: Iterable[Word]) -> Residual:
    """Compare the two sides in the columns `words`, until one differs."""
    zero = POLYNOMIALS.constant(0)
    for word in words:
        lefts, denominator = matrix.product(relation.left, word)
        rights = matrix.product(relation.right, word).over(denominator).numerators
        for row in sorted(lefts.keys() | rights.keys()):
            left = lefts.get(row, zero)
            right = rights.get(row, zero)
            if left != right:
                size = max(abs(to_fraction(c)) for c in (left - right).coeffs())
                where = f"row {spell(row)}, column {spell(word)}"
                example = _example(left, right, denominator)
                return Residual(size, f"{relation.name} fails in {where}: {example}")
    return Residual(Fraction(0), None)


def _example(left: fmpq_mpoly, right: fmpq_mpoly, denominator: fmpq_mpoly) -> str:
    """Describe a point at which left/denominator and right/denominator differ."""
    points = itertools.permutations(map(fmpq, _TRIAL_VALUES), 3)
    at = next(x for x in points if denominator(*x) and left(*x) != right(*x))
    one, other = (briefly(to_fraction(side(*at) / denominator(*at))) for side in (left, right))
    return f"at (ξ_α, ξ_β, ξ_γ) = ({at[0]}, {at[1]}, {at[2]}) its sides are {one} and {other}"
