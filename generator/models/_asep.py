"""The multi-species ASEP: the higher label has priority both ways, and nobody pushes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import Jump, Rule, by_label, particles_ahead, swapped
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import Word


def exclusion_jumps(cluster: Word, mover: int, step: int) -> Iterator[Jump]:
    """The mover steps into a hole, swaps with a lower label, and is blocked by any other."""
    if not particles_ahead(cluster, mover, step):
        yield Jump(1, cluster, moved=step)
    elif cluster[mover] > cluster[mover + step]:
        yield Jump(1, swapped(cluster, mover, mover + step))


class Asep(Rule):
    name = "asep"
    format_version = 1
    sees_only_order = True
    r_matrix = "exclusion"

    def jumps(self, cluster: Word, mover: int, step: int) -> Iterator[Jump]:
        return exclusion_jumps(cluster, mover, step)

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        right = Move(p, pushes=False, exchange=Exchange(descending=False))
        left = Move(q, pushes=False, exchange=Exchange(descending=True))
        return right, left

    def stationary_weights(self, p: Fraction, q: Fraction) -> list[Weights]:
        return [Weights.UNIFORM, Weights.EXCLUSION]

    def priorities(self, labels: Sequence[int]) -> dict[int, int]:
        return by_label(labels)
