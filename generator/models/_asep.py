"""The multi-species ASEP: the higher label has priority both ways, and nobody pushes."""

from __future__ import annotations

from fractions import Fraction

from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.rule import Move, Rule


class Asep(Rule):
    name = "asep"
    constructor = "Model.asep({})"

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        return Move(p, False, Exchange(descending=False)), Move(q, False, Exchange())
