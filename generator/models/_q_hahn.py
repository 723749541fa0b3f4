"""The q-Hahn process with many species, in continuous time. ν = 0 is the q-Boson process."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.errors import InputError
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.models.rule import RIGHT, Jump, Rule
from pushasep.generator.state import Word


@dataclass(frozen=True)
class QHahn(Rule):
    name = "q-hahn"
    format_version = 3
    r_matrix = "collision"
    sees_only_order = True
    base: Fraction
    """The literature's q, which the formulas here call s."""
    nu: Fraction

    @classmethod
    def of(cls, base: Number, nu: Number) -> QHahn:
        rule = cls(as_fraction(base, "base"), as_fraction(nu, "nu"))
        least, most = sorted([rule.base, rule.nu])
        if not (least >= 0 and most < 1) and not least > 1:
            raise InputError(
                f"base = {base} and nu = {nu} are out of range: give both in [0, 1), or both "
                "above 1"
            )
        return rule

    @property
    def has_piles(self) -> bool:
        return True

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        """Any group may leave the pile, with the chance that docs/collisions.md gives."""
        s = self.base
        n = len(cluster)
        counts = Counter(cluster)  # the labels descend
        for taken in itertools.product(*(range(count + 1) for count in counts.values())):
            group = Counter(dict(zip(counts, taken, strict=True)))
            staying = counts - group
            j = group.total()
            if not j:
                continue
            chance = (1 - self.nu) * self._product(s, j - 1)
            chance /= self._product(self.nu * s ** (n - j), j)
            chance *= math.prod(self._binomial(counts[a], group[a]) for a in counts)
            passed = sum(
                group[a] * staying[b] for a in group for b in staying if (b - a) * step > 0
            )
            chance *= s**passed
            if step == RIGHT:
                word = (*staying.elements(), *group.elements())
                yield Jump(chance * self.nu ** (j - 1), word, moved=j)
            else:
                yield Jump(chance, (*group.elements(), *staying.elements()), moved=-j)

    def _product(self, first: Fraction, count: int) -> Fraction:
        """Return (first; s)_count = Π (1 − first·s^k), over k < count."""
        return math.prod((1 - first * self.base**k for k in range(count)), start=Fraction(1))

    def _binomial(self, n: int, j: int) -> Fraction:
        """Return Gauss's binomial coefficient in the base s."""
        return self._product(self.base ** (n - j + 1), j) / self._product(self.base, j)

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        s = self.base
        alpha = self.nu * (1 - s) / (1 - s * self.nu)
        beta = (s - self.nu) / (1 - s * self.nu)
        gamma = (1 - s) / (1 - s * self.nu)
        apart = {(a, b): beta}
        if a != b:
            low, high = sorted((a, b))
            apart = {(low, high): (1 + beta) / (1 + s), (high, low): (1 + beta) * s / (1 + s)}
            apart[a, b] -= 1
        outcomes = [Outcome(Way.RIGHTWARDS, (a, b), alpha), Outcome(Way.LEFTWARDS, (a, b), gamma)]
        outcomes += [Outcome(Way.APART, pair, chance) for pair, chance in apart.items()]
        return [outcome for outcome in outcomes if outcome.chance]

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls.of(record["base"], record["nu"])
