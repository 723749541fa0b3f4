"""The paper's R, for pushes one way and blocked jumps the other: large circles."""

from __future__ import annotations

import math

from pushasep._core.errors import InputError
from pushasep.bethe.scattering._colliding import Colliding
from pushasep.bethe.scattering.family import Radii

_NESTING = 1.02  # each circle is this many times as far from the unit circle as the one before
_NEAR_POLE = 0.8  # the ratio above which nearness to a pole has a price


class Pushing(Colliding):
    """Here B is the only table, so R_βα = −(I − B/ξ_β)⁻¹(I − B/ξ_α).

    The poles lie in the unit disc, so a circle of radius r has the ratio 1/r.
    """

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        s = r_alpha * r_beta
        return (s + r_beta) / (s - r_alpha) if r_beta > 1 else math.inf

    def circles(self, ratio: float) -> tuple[Radii, float]:
        radii = tuple(1 + (1 / ratio - 1) * _NESTING**i for i in range(len(self.word)))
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
