"""Jumps of a simple form, which a rule may declare in order to get the fast paths."""

from __future__ import annotations

from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from pushasep.generator.models.exchange import Exchange


class Move(NamedTuple):
    """All the jumps in one direction, which do not depend on the labels for where they end.

    A particle jumps by one site. If that site is taken, the jump either pushes the particles ahead
    by one site, or is blocked. In both cases `exchange` acts on the labels of each pair that meets.
    """

    rate: Fraction
    pushes: bool
    exchange: Exchange
    fading: Fraction = Fraction(0)
    """A push that moves n particles succeeds with the chance 1 / Σ fading^k, over k < n.

    Only a rule for one species may have a fading other than 0.
    """

    def shares(self, count: int) -> list[Fraction]:
        """Return the chance that a jump moves anything, if it meets 0 … `count` − 1 particles."""
        if not self.fading:
            return [Fraction(1)] + [Fraction(self.pushes)] * (count - 1)
        return [1 / total for total in accumulate(self.fading**k for k in range(count))]

    def reflected(self) -> Move:
        """Return the same move, seen in a mirror."""
        return self._replace(exchange=self.exchange.reflected())
