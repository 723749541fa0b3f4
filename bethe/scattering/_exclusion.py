"""Tracy and Widom's R, for blocked jumps both ways: small circles."""

from __future__ import annotations

import math

from flint import fmpq_mpoly

from pushasep._core.errors import InputError
from pushasep._core.rationals import to_fmpq
from pushasep.bethe.scattering.family import Family, Radii, Term
from pushasep.bethe.scattering.r_matrix import XI_ALPHA, XI_BETA, ZERO
from pushasep.generator.models.model import Model, float_rates, moves
from pushasep.generator.models.rule import RIGHT
from pushasep.generator.models.tables import Pair

_LEAST_RATE = 1e-6  # the radii are below p, so a smaller p leaves no room for the circles


class Exclusion(Family):
    """Here D(α, β) = p + q·ξ_α·ξ_β − ξ_β·K, where K is p and q times the two moves' exchanges.

    A circle of radius r has the ratio (r + q·r²)/p.
    """

    @staticmethod
    def mirrors(model: Model) -> list[bool]:
        right, left = float_rates(model)
        ways = []
        if right >= _LEAST_RATE:
            ways.append(False)
        if left >= _LEAST_RATE:
            ways.append(True)
        return ways

    def d(self, pair: Pair) -> dict[Pair, fmpq_mpoly]:
        right, left = moves(self.model)
        column = {pair: to_fmpq(right.rate) + to_fmpq(left.rate) * XI_ALPHA * XI_BETA}
        for move in right, left:
            for after, chance in move.exchange.outcomes(*pair).items():
                column[after] = column.get(after, ZERO) - to_fmpq(move.rate * chance) * XI_BETA
        return column

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        least_s = self.p - self.q * r_alpha * r_beta
        return (least_s + r_beta) / (least_s - r_alpha) if least_s > r_alpha else math.inf

    def circles(self, ratio: float) -> tuple[Radii, float]:
        # This radius solves r + q·r² = p·ratio.
        radius = 2 * self.p * ratio / (1 + math.sqrt(1 + 4 * self.p * self.q * ratio))
        return (radius,) * len(self.word), -math.log(1 - ratio)

    def ratio(self, radii: Radii) -> float:
        ratio = max(radii) * (1 + self.q * max(radii)) / self.p
        if min(radii) <= 0 or ratio >= 1:
            raise InputError(
                f"radii = {radii}: for the ASEP the circles must leave out the poles of R, so each "
                "radius r needs 0 < r + q·r² < p, with p the rate to the right; leave `radii` out "
                "to have them chosen"
            )
        return ratio

    def boundary(self, step: int, pair: Pair) -> list[Term]:
        """Return one direction's part of p·U(x, x) + q·U(x + 1, x + 1) = K·U(x, x + 1)."""
        right, left = moves(self.model)
        offsets, move = ((0, 1), right) if step == RIGHT else ((-1, 0), left)
        return [Term(offsets, *entry) for entry in move.exchange.outcomes(*pair).items()]
