"""The paper's R, for pushes one way and blocked jumps the other: large circles."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep.bethe.scattering.family import Boundary, Convert, Family, Grid, Polynomials, Radii, Xi
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import moves

_NESTING = 1.02  # each circle is this many times as far from the unit circle as the one before
_NEAR_POLE = 0.8  # the ratio above which nearness to a pole has a price


class Pushing(Family):
    """Here R_βα = −(I − B/ξ_β)⁻¹(I − B/ξ_α), and K = B is the exchange of a push.

    The poles lie in the unit disc, so a circle of radius r has the ratio 1/r.
    """

    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        push, _ = moves(self.model)
        return [(Fraction(1), push.exchange)]

    def polynomials(self, xi_alpha: Xi, xi_beta: Xi, convert: Convert) -> Polynomials[Xi]:
        return Polynomials(xi_alpha * xi_beta, xi_alpha, xi_beta)

    def matrix(self, xi_alpha: Grid, xi_beta: Grid, K: Floats) -> Grid:
        """Return R_βα on a grid, computed as the paper prints it."""
        identity = np.eye(len(K))
        return -np.linalg.inv(identity - K / xi_beta) @ (identity - K / xi_alpha)

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        s = r_alpha * r_beta
        return (s + r_beta) / (s - r_alpha) if r_beta > 1 else math.inf

    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        radii = tuple(1 + (1 / ratio - 1) * _NESTING**i for i in range(particles))
        price = -math.log(1 - ratio) if ratio > _NEAR_POLE else 0.0
        return radii, price

    def ratio(self, radii: Radii) -> float:
        if min(radii) <= 1:
            raise InputError(
                f"radii = {radii}: every radius must be above 1, so that the circles enclose the "
                "poles of R; smaller circles give a different integral, which is not the "
                "probability"
            )
        return 1 / min(radii)

    def boundary(self, step: int) -> Boundary:
        """Return U(x, x) = B·U(x − 1, x), which serves the jumps in both directions."""
        push, _ = moves(self.model)
        return Boundary((-1, 0), push.exchange)
