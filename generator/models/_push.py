"""The paper's rule: pushes to the right, and the multi-species TASEP to the left."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from pushasep.generator.models._asep import exclusion_jumps
from pushasep.generator.models.collision import Outcome
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import LEFT, Jump, Rule, by_label
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import Word


class Push(Rule):
    name = "push"
    format_version = 1
    sees_only_order = True
    r_matrix = "pushing"
    factorises = True

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        if step == LEFT:
            yield from exclusion_jumps(cluster, mover, step)
            return
        # At each site on the way, the higher label stays, and the lower one goes on.
        word = list(cluster[:mover])
        going = cluster[mover]
        for label in cluster[mover + 1 :]:
            word.append(max(going, label))
            going = min(going, label)
        yield Jump(1, (*word, going), moved=len(cluster) - mover)

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        sort = Exchange(descending=True)
        return Move(p, pushes=True, exchange=sort), Move(q, pushes=False, exchange=sort)

    def collide(self, a: int, b: int) -> Sequence[Outcome]:
        return Exchange(descending=True).as_collision(a, b)

    def priorities(self, labels: Sequence[int]) -> dict[int, int]:
        return by_label(labels)

    def stationary_weights(self, p: Fraction, q: Fraction) -> list[Weights]:
        if not p:
            return [Weights.UNIFORM, Weights.EXCLUSION]
        return [Weights.UNIFORM] if q else [Weights.UNIFORM, Weights.BY_SITES]

    def call(self, rates: str) -> str:
        return f"Model({rates})"
