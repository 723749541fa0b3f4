"""Alimohammadi, Karimipour and Khorrami's S, for pushes both ways: nested circles."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from pushasep._core.errors import InputError
from pushasep.bethe.scattering.family import Family, Radii
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, moves

_FIRST_RADII = np.geomspace(0.01, 8, 120)


class TwoSidedPushing(Family):
    """S_βα = −(1 − μ/ξ_α − λξ_β)/(1 − μ/ξ_β − λξ_α), with μ/R_β + λR_α < 1 for α < β."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._exact = 1 / (1 + moves(model)[0].fading)
        self._mu, self._lambda = float(self._exact), float(1 - self._exact)

    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        return [(Fraction(1), Exchange())]

    def polynomials(
        self, a: Any, b: Any, number: Callable[[Fraction], Any]
    ) -> tuple[Any, Any, Any]:
        factor = number(self._exact) + number(1 - self._exact) * a * b
        return a * b, a * factor, b * factor

    def largest(self, a: float, b: float) -> float:
        least = 1 - self._mu / b - self._lambda * a
        return (1 + self._mu / a + self._lambda * b) / least if least > 0 else math.inf

    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        """From each first radius, each next one is the least that keeps the ratio. Of those
        choices, the nearest to 1 is taken, since unequal circles amplify the rounding."""
        radii = [_FIRST_RADII]
        for _ in range(1, particles):
            inner = self._lambda * radii[-1]
            room = np.maximum(np.minimum(ratio * (1 - inner), 1 - inner / ratio), 1e-100)
            radii.append(np.maximum(radii[-1], self._mu / room))
        logs = np.log(radii)
        best = int(np.abs(logs).sum(axis=0).argmin())
        cost = particles * float(np.ptp(logs[:, best])) - math.log(1 - ratio)
        return tuple(float(radius[best]) for radius in radii), cost

    def ratio(self, radii: Radii) -> float:
        pairs = [(self._lambda * a, self._mu / b) for a, b in combinations(radii, 2) if b > 0]
        if min(radii) <= 0 or any(u + v >= 1 for u, v in pairs):
            raise InputError(
                f"radii = {radii}: the circles must keep clear of the poles of S, so any two in "
                "order need μ/R₂ + (1 − μ)R₁ < 1; leave `radii` out to have them chosen"
            )
        return max((max(u / (1 - v), v / (1 - u)) for u, v in pairs), default=0.3)
