"""Rates by species: every particle tries at the fastest rate, and a slower one often gives up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.generator.models.by_label import ByLabel, by_label_text, check_covered
from pushasep.generator.models.collision import Outcome
from pushasep.generator.models.rule import RIGHT, Jump, Reactions, Rule
from pushasep.generator.state import Word


@dataclass(frozen=True)
class BySpecies(Rule):
    """Another `rule`, in which each label makes only a share of its tries in each direction."""

    name = "by-species"
    format_version = 3
    rule: Rule
    rightwards: ByLabel
    leftwards: ByLabel

    def __post_init__(self) -> None:
        if self.rule.has_piles:
            raise InputError(
                f"rates by species have no meaning for the rule {self.rule.name!r}, in which a "
                "whole pile jumps and no single particle does: give one rate for each direction"
            )
        for pair, images in self.rule.reactions.items():
            if set(pair) <= set(self.labels):
                check_covered((label for image in images for label in image), self.labels, "rate")

    def share(self, label: int, step: int) -> Fraction:
        return dict(self.rightwards if step == RIGHT else self.leftwards)[label]

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        if share := self.share(cluster[mover], step):
            for jump in self.rule.jumps(cluster, mover, step):
                yield jump._replace(chance=share * jump.chance)

    @property
    def r_matrix(self) -> str | None:  # type: ignore[override]
        has_collisions = self.labels and self.collide(self.labels[0], self.labels[0]) is not None
        return "collision" if has_collisions else None

    def collide(self, a: int, b: int) -> Sequence[Outcome] | None:
        return self.rule.collide(a, b)

    def alone(self, label: int) -> Rule | None:
        return self.rule.alone(label)

    @property
    def reactions(self) -> Reactions:
        return self.rule.reactions

    @property
    def labels(self) -> Sequence[int]:
        """The labels that have rates, and that the rule covers."""
        covered = self.rule.labels
        return [label for label, _ in self.rightwards if covered is None or label in covered]

    def check(self, word: Word) -> None:
        self.rule.check(word)
        check_covered(word, dict(self.rightwards), "rate")

    def call(self, rates: str) -> str:
        return self.rule.call(rates)

    def title(self) -> str:
        right = by_label_text(self.rightwards, show)
        left = by_label_text(self.leftwards, show)
        return f"{self.rule.title()} with the shares {right} of p and {left} of q"
