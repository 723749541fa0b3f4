"""Alimohammadi, Karimipour and Khorrami's rule: pushes both ways, the longer the rarer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.errors import InputError
from pushasep.generator.models._push import Push
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import RIGHT, Jump, Rule, particles_ahead
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import Word


@dataclass(frozen=True)
class TwoSided(Rule):
    name = "two-sided"
    sees_only_order = True
    r_matrix = "two-sided"
    one_species = True
    mu: Fraction

    @classmethod
    def of(cls, mu: Number) -> TwoSided:
        value = as_fraction(mu, "mu")
        if not 0 <= value <= 1:
            raise InputError(f"mu = {mu} is outside [0, 1]: 1 pushes right only, and 0 left only")
        return cls(value)

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        block = 1 + particles_ahead(cluster, mover, step)
        yield Jump(self.chance_of_block(block, step), cluster, moved=step * block)

    def chance_of_block(self, block: int, step: int) -> Fraction:
        """Return the chance that a try succeeds, if it has to move so many particles."""
        along = self.mu if step == RIGHT else 1 - self.mu
        # This is 1 / Σ ((1 − along)/along)^k over k < block, in a form that allows along = 0.
        weights = [along ** (block - 1 - k) * (1 - along) ** k for k in range(block)]
        return weights[0] / sum(weights)

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        chances = {Way.RIGHTWARDS: self.mu, Way.LEFTWARDS: 1 - self.mu}
        return [Outcome(way, (a, b), chance) for way, chance in chances.items() if chance]

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        def move(rate: Fraction, along: Fraction) -> Move:
            if not along:
                return Move(rate, pushes=False, exchange=Exchange())
            return Move(rate, pushes=True, exchange=Exchange(), fading=(1 - along) / along)

        return move(p, self.mu), move(q, 1 - self.mu)

    def stationary_weights(self, p: Fraction, q: Fraction) -> list[Weights]:
        return [Weights.UNIFORM]

    def check(self, word: Word) -> None:
        if len(set(word)) > 1:
            raise InputError(
                f"the two-sided model has one species, not the labels {sorted(set(word))}: the "
                "paper leaves the case of several open. Leave the labels out, or use "
                "Model.long_range_swap."
            )

    def simplest(self) -> tuple[Rule, bool]:
        if self.mu in (0, 1):  # only one direction pushes, which is the right one at mu = 1
            return Push(), self.mu == 0
        return self, False

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls.of(record["mu"])
