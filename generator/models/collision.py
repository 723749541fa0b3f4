"""What becomes of two particles on one site. docs/collisions.md explains the three tables."""

from __future__ import annotations

from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from pushasep.generator.models.tables import Pair


class Way(Enum):
    """Where the two particles go from the site x. The value is what each adds to x."""

    RIGHTWARDS = 0, 1
    LEFTWARDS = -1, 0
    APART = -1, 1

    def reflected(self) -> Way:
        first, second = self.value
        return Way((-second, -first))


TABLE_NAMES = {Way.RIGHTWARDS: "B", Way.LEFTWARDS: "B_prime", Way.APART: "C"}
"""The table that has the chances of each way, by its name in `Model.from_collision`."""


class Outcome(NamedTuple):
    """With this `chance`, two particles on one site go this `way` and have the labels `pair`."""

    way: Way
    pair: Pair
    chance: Fraction

    def reflected(self) -> Outcome:
        return Outcome(self.way.reflected(), self.pair[::-1], self.chance)
