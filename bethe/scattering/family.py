"""What the quadrature and the algebra need to know of a rule. `families` lists the families."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, float_rates

Radii: TypeAlias = tuple[float, ...]


class Family(ABC):
    """R_βα = −(s − f_α K)⁻¹(s − f_β K) for `model`, which is the way round that the formula needs.

    K acts on a pair of labels, and s and f are polynomials in ξ_α and ξ_β.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.p, self.q = float_rates(model)

    @staticmethod
    def mirrors(model: Model) -> list[bool]:
        """Whether to apply the formula to the mirror image: each choice that is valid."""
        return [model.is_mirrored]

    @abstractmethod
    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        """K, as a weighted sum."""

    @abstractmethod
    def polynomials(
        self, a: Any, b: Any, number: Callable[[Fraction], Any]
    ) -> tuple[Any, Any, Any]:
        """s, f_α and f_β at ξ_α = a and ξ_β = b. `number` converts their coefficients."""

    def matrix(self, a: Any, b: Any, K: Floats) -> Any:
        s, at_a, at_b = self.polynomials(a, b, float)
        identity = np.eye(len(K))
        return -np.linalg.solve(s * identity - at_a * K, s * identity - at_b * K)

    @abstractmethod
    def largest(self, a: float, b: float) -> float:
        """The most that R's 1-norm reaches on circles of these radii; inf if they meet a pole."""

    @abstractmethod
    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        """Radii that come within `ratio` of the poles, and the log of what that nearness costs."""

    @abstractmethod
    def ratio(self, radii: Radii) -> float:
        """How near a user's circles come to a pole, where 1 meets it. Raises if they are wrong."""

    def boundary(self, direction: int) -> tuple[tuple[int, int], Exchange]:
        """U(x, x), met in the term of jumps this way (0 is right), as an exchange times U at
        x + these offsets."""
        raise NotImplementedError("its boundary condition has more than one term")
