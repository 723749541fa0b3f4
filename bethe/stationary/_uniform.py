"""A ring on which all the arrangements of some like particles are equally likely."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from flint import arb

from pushasep._core.balls import ball
from pushasep._core.progress import Stage
from pushasep.generator.models.move import Move


class Uniform:
    def __init__(self, moves: tuple[Move, Move], sites: int, particles: int) -> None:
        self._moves = moves
        self._sites = sites
        self._particles = particles

    def densities(self, stage: Stage) -> list[arb]:
        return [ball(Fraction(self._particles, self._sites))] * self._sites

    def chance(self, is_taken: Mapping[int, bool]) -> arb:
        taken = sum(is_taken.values())
        holes = self._sites - self._particles
        ways = math.perm(self._particles, taken) * math.perm(holes, len(is_taken) - taken)
        return arb(ways) / math.perm(self._sites, len(is_taken))

    def flux(self) -> arb:
        right, left = self._moves
        return self._flux_by(right) - self._flux_by(left)

    def _flux_by(self, move: Move) -> arb:
        """Add up the jumps that move a block of each length. Each crosses so many bonds."""
        sites = self._sites
        holes = sites - self._particles
        longest = self._particles if move.pushes else min(self._particles, 1)
        fading = ball(move.fading)
        all_taken = arb(1)  # the chance that `block` given sites are
        tries_per_success = arb(0)
        total = arb(0)
        for block in range(1, longest + 1):
            all_taken = all_taken * (self._particles - block + 1) / (sites - block + 1)
            tries_per_success = tries_per_success * fading + 1
            # On a full ring, a push ends on the site that it has left.
            can_end = arb(holes) / (sites - block) if block < sites else arb(int(move.pushes))
            total += block * all_taken * can_end / tries_per_success
        return ball(move.rate) * total
