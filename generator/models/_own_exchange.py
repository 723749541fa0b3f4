"""The paper's moves with a user's B."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep.generator.models._push import Push
from pushasep.generator.models.collision import Outcome
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import RIGHT, Jump, Rule
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import Word


@dataclass(frozen=True)
class OwnExchange(Rule):
    name = "exchange"
    format_version = 1
    r_matrix = "pushing"
    factorises = True
    exchange: Exchange

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        if step == RIGHT:  # the mover pushes, and B acts on each pair on the way
            bonds = range(mover, len(cluster) - 1)
            moved = len(cluster) - mover
        elif mover > 0:  # the mover is blocked, and B acts on the two that met
            bonds = range(mover - 1, mover)
            moved = 0
        else:
            bonds = range(0)
            moved = -1
        chances = {cluster: Fraction(1)}
        for bond in bonds:
            chances = self._after_meeting(chances, bond)
        for word, chance in chances.items():
            yield Jump(chance, word, moved)

    def _after_meeting(self, chances: dict[Word, Fraction], bond: int) -> dict[Word, Fraction]:
        """Apply B to the places `bond` and `bond` + 1 of words that have these `chances`."""
        after: dict[Word, Fraction] = defaultdict(Fraction)
        for word, chance in chances.items():
            for pair, share in self.exchange.outcomes(word[bond], word[bond + 1]).items():
                after[word[:bond] + pair + word[bond + 2 :]] += chance * share
        return after

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        right = Move(p, pushes=True, exchange=self.exchange)
        left = Move(q, pushes=False, exchange=self.exchange)
        return right, left

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        return self.exchange.as_collision(a, b)

    def priorities(self, labels: Sequence[int]) -> dict[int, int] | None:
        """B sorts if it swaps a pair just when the right label beats more labels than the left."""
        swap = self.exchange.swap
        beaten = {b: sum(swap(a, b) for a in labels) for b in labels}
        if any(swap(a, b) != (beaten[a] < beaten[b]) for a in labels for b in labels):
            return None
        scores = sorted(set(beaten.values()))
        return {label: scores.index(score) + 1 for label, score in beaten.items()}

    def stationary_weights(self, p: Fraction, q: Fraction) -> list[Weights]:
        return Push().stationary_weights(p, q)

    @property
    def highest_label(self) -> int:
        return len(self.exchange.table or ())

    def call(self, rates: str) -> str:
        return f"Model.from_exchange({rates}, B=<{self.highest_label} species>)"

    def title(self) -> str:
        digest = hashlib.sha256(repr(self.exchange.to_matrix()).encode()).hexdigest()
        return f"{self.name}-{digest[:12]}"

    def record(self) -> dict[str, Any]:
        return {"B": self.exchange.to_matrix()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls(Exchange.from_matrix(record["B"]))
