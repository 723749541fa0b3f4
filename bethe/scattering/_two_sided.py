"""Alimohammadi, Karimipour and Khorrami's S, for pushes both ways: nested circles."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from pushasep._core.errors import InputError
from pushasep.bethe.scattering._colliding import Colliding
from pushasep.bethe.scattering.family import Radii
from pushasep.generator.models.model import Model, moves
from pushasep.generator.state import Word

_FIRST_RADII = np.geomspace(0.01, 8, 120)  # the candidates for the innermost circle
_LEAST_ROOM = 1e-100  # where there is no room, this gives a radius so large that it is not chosen
_RATIO_WITHOUT_POLES = 0.3  # for a single particle


class TwoSidedPushing(Colliding):
    """With one species, R_βα is the number S_βα = −(1 − μ/ξ_α − λξ_β)/(1 − μ/ξ_β − λξ_α).

    Here μ is the model's `mu`, and λ = 1 − μ. For α < β the radii need u + v < 1, with u = λ·r_α
    and v = μ/r_β. The ratio of those two circles is the larger of u/(1 − v) and v/(1 − u).
    """

    def __init__(self, model: Model, word: Word) -> None:
        super().__init__(model, word)
        right, _ = moves(model)
        mu = 1 / (1 + right.fading)  # the fading is λ/μ
        self._mu = float(mu)
        self._lambda = float(1 - mu)

    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        most_above = 1 + self._mu / r_alpha + self._lambda * r_beta
        least_below = 1 - self._mu / r_beta - self._lambda * r_alpha
        return most_above / least_below if least_below > 0 else math.inf

    def circles(self, ratio: float) -> tuple[Radii, float]:
        particles = len(self.word)

        # From each candidate for the first radius, each next one is the least that keeps the ratio.
        radii = [_FIRST_RADII]
        for _ in range(1, particles):
            u = self._lambda * radii[-1]
            room_for_v = np.minimum(ratio * (1 - u), 1 - u / ratio)
            least = self._mu / np.maximum(room_for_v, _LEAST_ROOM)
            radii.append(np.maximum(radii[-1], least))

        # The candidate whose radii are nearest to 1 wins, since unequal circles amplify rounding.
        logs = np.log(radii)
        best = int(np.abs(logs).sum(axis=0).argmin())
        price = particles * float(np.ptp(logs[:, best])) - math.log(1 - ratio)
        return tuple(float(radius[best]) for radius in radii), price

    def ratio(self, radii: Radii) -> float:
        pairs = [
            (self._lambda * r_alpha, self._mu / r_beta)
            for r_alpha, r_beta in combinations(radii, 2)
            if r_beta > 0
        ]
        if min(radii) <= 0 or any(u + v >= 1 for u, v in pairs):
            raise InputError(
                f"radii = {radii}: the circles must keep clear of the poles of S, so any two in "
                "order need μ/R₂ + (1 − μ)R₁ < 1; leave `radii` out to have them chosen"
            )
        return max((max(u / (1 - v), v / (1 - u)) for u, v in pairs), default=_RATIO_WITHOUT_POLES)
