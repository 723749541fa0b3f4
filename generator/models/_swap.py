"""The long-range swap: a particle changes places with the nearest lower label, or hole."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.arguments import Number
from pushasep._core.text import literal, show
from pushasep.generator.models._two_sided import TwoSided
from pushasep.generator.models.by_label import ByLabel, as_by_label, by_label_text, check_covered
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.models.rule import RIGHT, Jump, Rule, swapped
from pushasep.generator.state import Word


@dataclass(frozen=True)
class LongRangeSwap(Rule):
    name = "long-range-swap"
    format_version = 3
    r_matrix = "collision"
    mu: Fraction | ByLabel

    @classmethod
    def of(cls, mu: Number | Mapping[int, Number]) -> LongRangeSwap:
        if isinstance(mu, Mapping):
            return cls(as_by_label(mu, "mu", lambda value: TwoSided.of(value).mu))
        return cls(TwoSided.of(mu).mu)

    def alone(self, label: int) -> TwoSided:
        return TwoSided(self.mu if isinstance(self.mu, Fraction) else dict(self.mu)[label])

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        label = cluster[mover]
        target = mover + step
        while 0 <= target < len(cluster) and cluster[target] >= label:
            target += step
        alike = [cluster[place] for place in range(mover, target, step)].count(label)
        chance = self.alone(label).chance_of_block(alike, step)
        others = cluster[:mover] + cluster[mover + 1 :]
        if 0 <= target < len(cluster):
            yield Jump(chance, swapped(cluster, mover, target))
        elif step == RIGHT:
            yield Jump(chance, (*others, label), moved=target - mover)
        else:
            yield Jump(chance, (label, *others), moved=target - mover)

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        if a == b:
            return self.alone(a).collide(a, b)
        return [Outcome(Way.RIGHTWARDS if a < b else Way.LEFTWARDS, (b, a), Fraction(1))]

    @property
    def labels(self) -> Sequence[int] | None:
        return None if isinstance(self.mu, Fraction) else list(dict(self.mu))

    def check(self, word: Word) -> None:
        if not isinstance(self.mu, Fraction):
            check_covered(word, dict(self.mu), "mu")

    def call(self, rates: str) -> str:
        mu = literal(self.mu) if isinstance(self.mu, Fraction) else by_label_text(self.mu)
        return f"Model.long_range_swap({rates}, mu={mu})"

    def title(self) -> str:
        mu = show(self.mu) if isinstance(self.mu, Fraction) else by_label_text(self.mu, show)
        return f"{self.name} mu={mu}"

    def record(self) -> dict[str, Any]:
        if isinstance(self.mu, Fraction):
            return {"mu": show(self.mu)}
        return {"mu": {str(label): show(mu) for label, mu in self.mu}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls.of(record["mu"])
