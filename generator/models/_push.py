"""The paper's rule: pushes to the right, and the multi-species TASEP to the left."""

from __future__ import annotations

from fractions import Fraction

from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.rule import Move, Rule


class Push(Rule):
    name = "push"
    constructor = "Model({})"

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        return Move(p, True, Exchange()), Move(q, False, Exchange())
