"""Tracy and Widom's R, for blocked jumps both ways: small circles."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from pushasep._core.errors import InputError
from pushasep.bethe.scattering.family import Family, Radii
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, float_rates, moves


class Exclusion(Family):
    @staticmethod
    def mirrors(model: Model) -> list[bool]:
        return [bool(way) for way, rate in enumerate(float_rates(model)) if rate >= 1e-6]

    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        return [(move.rate, move.exchange) for move in moves(self.model)]

    def polynomials(
        self, a: Any, b: Any, number: Callable[[Fraction], Any]
    ) -> tuple[Any, Any, Any]:
        right, left = moves(self.model)
        return number(right.rate) + number(left.rate) * a * b, a, b

    def largest(self, a: float, b: float) -> float:
        least = self.p - self.q * a * b
        return (least + b) / (least - a) if least > a else math.inf

    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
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

    def boundary(self, direction: int) -> tuple[tuple[int, int], Exchange]:
        """p U(x, x) + q U(x + 1, x + 1) = K U(x, x + 1), term by term."""
        return (-direction, 1 - direction), moves(self.model)[direction].exchange
