"""The paper's R, for pushes one way and blocked jumps the other: large circles."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep.bethe.scattering.family import Family, Radii
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import moves

_NESTING = 1.02


class Pushing(Family):
    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        return [(Fraction(1), moves(self.model)[0].exchange)]

    def polynomials(
        self, a: Any, b: Any, number: Callable[[Fraction], Any]
    ) -> tuple[Any, Any, Any]:
        return a * b, a, b

    def matrix(self, a: Any, b: Any, K: Floats) -> Any:
        """As the paper prints it."""
        identity = np.eye(len(K))
        return -np.linalg.inv(identity - K / b) @ (identity - K / a)

    def largest(self, a: float, b: float) -> float:
        return (a * b + b) / (a * b - a) if b > 1 else math.inf

    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        radii = tuple(1 + (1 / ratio - 1) * _NESTING**i for i in range(particles))
        return radii, -math.log(1 - ratio) if ratio > 0.8 else 0.0

    def ratio(self, radii: Radii) -> float:
        if min(radii) <= 1:
            raise InputError(
                f"radii = {radii}: every radius must be above 1, so that the circles enclose the "
                "poles of R; smaller circles give a different integral, which is not the "
                "probability"
            )
        return 1 / min(radii)

    def boundary(self, direction: int) -> tuple[tuple[int, int], Exchange]:
        return (-1, 0), moves(self.model)[0].exchange
