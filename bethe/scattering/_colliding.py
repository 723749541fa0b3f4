"""The R of any collision rule: D(α, β) = I − B/ξ_α − B′·ξ_β − C·ξ_β/ξ_α."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

from flint import fmpq_mpoly

from pushasep._core.errors import InputError
from pushasep._core.rationals import to_fmpq
from pushasep.bethe.scattering._poles import Poles
from pushasep.bethe.scattering.family import OFFSETS, Family, Radii, Term
from pushasep.bethe.scattering.r_matrix import XI_ALPHA, XI_BETA, ZERO
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.models.model import Model, rates_of, rule_of
from pushasep.generator.models.reactions import changes_labels, labels_from
from pushasep.generator.models.tables import Pair
from pushasep.generator.state import Word

_POWERS = {Way.RIGHTWARDS: XI_BETA, Way.LEFTWARDS: XI_ALPHA * XI_BETA**2, Way.APART: XI_BETA**2}
"""The monomial that multiplies each table in ξ_α·ξ_β·D."""


class Colliding(Family):
    """The circles come from the poles that the word meets, unless a subclass knows them already."""

    def __init__(self, model: Model, word: Word) -> None:
        super().__init__(model, word)
        rates = {label: rates_of(model, label) for label in labels_from(model, word)}
        self.leaving = float(sum(sum(rates[label]) for label in word) / len(word))
        p, q = statistics.median_low(rates.values())
        self.p = float(p)
        self.q = float(q)
        if len(set(rates.values())) > 1:
            self.obstacle = self._obstacle_in(rates)
            if self.obstacle is None:
                self.gauge = {a: p / p_a if p else q_a / q for a, (p_a, q_a) in rates.items()}

    def _obstacle_in(self, rates: dict[int, tuple[Fraction, Fraction]]) -> str | None:
        """Say why these rates, which differ by species, allow no formula."""
        rights, lefts = zip(*rates.values(), strict=True)
        if len({p * q for p, q in rates.values()}) > 1:
            return "the product of the rates to the right and to the left differs by species"
        if not (all(rights) or all(lefts)):
            return "there is no direction in which all the species move"
        if changes_labels(self.model, self.word):
            return "the rates differ by species, and the labels change"
        if any(x.way is Way.APART for a in rates for b in rates for x in self._collide((a, b))):
            return "the rates differ by species, and C is not 0"
        return None

    def _collide(self, pair: Pair) -> Sequence[Outcome]:
        outcomes = rule_of(self.model).collide(*pair)
        assert outcomes is not None  # `with_rule` has checked that
        return outcomes

    def _gauged(self, pair: Pair) -> Iterator[Outcome]:
        """Yield a column of b⁽²⁾B, of B′/b⁽¹⁾ and of C."""
        for way, after, chance in self._collide(pair):
            if self.gauge:
                chance *= (
                    self.gauge[after[1]] if way is Way.RIGHTWARDS else 1 / self.gauge[after[0]]
                )
            yield Outcome(way, after, chance)

    def d(self, pair: Pair) -> dict[Pair, fmpq_mpoly]:
        column = defaultdict(lambda: ZERO, {pair: XI_ALPHA * XI_BETA})
        for way, after, chance in self._gauged(pair):
            column[after] = column[after] - to_fmpq(chance) * _POWERS[way]
        return dict(column)

    def boundary(self, step: int, pair: Pair) -> Iterator[Term]:
        """U(x, x) = B·U(x − 1, x) + B′·U(x, x + 1) + C·U(x − 1, x + 1), in both directions.

        With rates by species, each table T stands between the gauges as b⁽²⁾·T/b⁽¹⁾. Unlike in D,
        U still has the factors b^(−x) here.
        """
        for way, after, chance in self._collide(pair):
            if self.gauge:
                chance *= self.gauge[after[1]] / self.gauge[pair[0]]
            yield Term(OFFSETS[way], after, chance)

    @cached_property
    def _poles(self) -> Poles:
        return Poles(self.r, self.word, self.centres)

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        return math.inf

    def circles(self, ratio: float) -> tuple[Radii, float] | None:
        logs = self._poles.log_radii(ratio)
        if logs is None:
            return None
        offsets = [log - centre for log, centre in zip(logs, self.centres, strict=True)]
        price = len(logs) * (max(offsets) - min(offsets)) - math.log(1 - ratio)
        return tuple(map(math.exp, logs)), price

    def ratio(self, radii: Radii) -> float:
        ratio = self._poles.ratio(radii) if min(radii) > 0 else math.inf
        if ratio >= 1:
            raise InputError(
                f"radii = {radii}: on these circles some entry of R is not its power series in "
                "ξ_α and 1/ξ_β, so the integral is not the probability; leave `radii` out to have "
                "them chosen"
            )
        return ratio
