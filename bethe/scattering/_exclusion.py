"""Tracy and Widom's R, for blocked jumps both ways: small circles."""

from __future__ import annotations

import math
from fractions import Fraction

from pushasep._core.errors import InputError
from pushasep.bethe.scattering.family import Boundary, Convert, Family, Polynomials, Radii, Xi
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, float_rates, moves
from pushasep.generator.models.rule import RIGHT

_LEAST_RATE = 1e-6  # the radii are below p, so a smaller p leaves no room for the circles


class Exclusion(Family):
    """Here s = p + q·ξ_α·ξ_β and f = ξ, and K is p and q times the exchanges of the two moves.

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

    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        return [(move.rate, move.exchange) for move in moves(self.model)]

    def polynomials(self, xi_alpha: Xi, xi_beta: Xi, convert: Convert) -> Polynomials[Xi]:
        right, left = moves(self.model)
        s = convert(right.rate) + convert(left.rate) * xi_alpha * xi_beta
        return Polynomials(s, xi_alpha, xi_beta)

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        least_s = self.p - self.q * r_alpha * r_beta
        return (least_s + r_beta) / (least_s - r_alpha) if least_s > r_alpha else math.inf

    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        # This radius solves r + q·r² = p·ratio.
        radius = 2 * self.p * ratio / (1 + math.sqrt(1 + 4 * self.p * self.q * ratio))
        return (radius,) * particles, -math.log(1 - ratio)

    def ratio(self, radii: Radii) -> float:
        ratio = max(radii) * (1 + self.q * max(radii)) / self.p
        if min(radii) <= 0 or ratio >= 1:
            raise InputError(
                f"radii = {radii}: for the ASEP the circles must leave out the poles of R, so each "
                "radius r needs 0 < r + q·r² < p, with p the rate to the right; leave `radii` out "
                "to have them chosen"
            )
        return ratio

    def boundary(self, step: int) -> Boundary:
        """Return one direction's part of p·U(x, x) + q·U(x + 1, x + 1) = K·U(x, x + 1)."""
        right, left = moves(self.model)
        if step == RIGHT:
            return Boundary((0, 1), right.exchange)
        return Boundary((-1, 0), left.exchange)
