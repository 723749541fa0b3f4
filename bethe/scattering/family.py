"""What the quadrature and the algebra need to know of a rule. `families` lists the families.

Each particle has a variable ξ, which is integrated over a circle. When the variables ξ_α and ξ_β,
with α < β, change places, the matrix R_βα acts on the labels of the two particles. docs/bethe.md
gives R for each family.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from flint import fmpq, fmpq_mpoly
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.model import Model, float_rates

Radii: TypeAlias = tuple[float, ...]
Grid: TypeAlias = NDArray[np.complex128]
"""The values of a function of the ξ at the nodes of their circles."""
Xi = TypeVar("Xi", Grid, fmpq_mpoly)
"""A function of the ξ: numbers for the quadrature, or an exact polynomial for the algebra."""
Convert: TypeAlias = Callable[[Fraction], float | fmpq]
"""Turns a coefficient into a number that can multiply an `Xi`."""


class Polynomials(NamedTuple, Generic[Xi]):
    """The scalars in R_βα = −(s − f_α K)⁻¹(s − f_β K)."""

    s: Xi
    f_alpha: Xi
    f_beta: Xi


class Boundary(NamedTuple):
    """The condition U(x, x) = exchange · U(x + offsets[0], x + offsets[1]).

    U solves the equation of free particles, which lets two of them share the site x.
    """

    offsets: tuple[int, int]
    exchange: Exchange


class Family(ABC):
    """The matrix R_βα = −(s − f_α K)⁻¹(s − f_β K) of a model.

    K acts on a pair of labels, and s, f_α and f_β are polynomials in ξ_α and ξ_β. The model must be
    mirrored already if `mirrors` asks for that. Its rates to the right and left are `p` and `q`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.p, self.q = float_rates(model)

    @staticmethod
    def mirrors(model: Model) -> list[bool]:
        """List the ways to apply the formula: False to the model, and True to its mirror image."""
        return [model.is_mirrored]

    @abstractmethod
    def exchanges(self) -> list[tuple[Fraction, Exchange]]:
        """Return K as a sum of weights times exchanges. The weights add up to 1."""

    @abstractmethod
    def polynomials(self, xi_alpha: Xi, xi_beta: Xi, convert: Convert) -> Polynomials[Xi]:
        """Return s, f_α and f_β at these values of ξ_α and ξ_β."""

    def matrix(self, xi_alpha: Grid, xi_beta: Grid, K: Floats) -> Grid:
        """Return R_βα on a grid, in the last two axes. Those axes of the ξ must have length 1."""
        s, f_alpha, f_beta = self.polynomials(xi_alpha, xi_beta, float)
        identity = np.eye(len(K))
        return -np.linalg.solve(s * identity - f_alpha * K, s * identity - f_beta * K)

    @abstractmethod
    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        """Bound the 1-norm of R_βα on circles of these radii. It is inf if they may meet a pole."""

    @abstractmethod
    def circles(self, particles: int, ratio: float) -> tuple[Radii, float]:
        """Return radii that have about this `ratio`, and the price of being so near to the poles.

        The price is roughly the logarithm of the factor by which the rounding grows.
        """

    @abstractmethod
    def ratio(self, radii: Radii) -> float:
        """Say how near a user's circles come to a pole of R, from 0 (far) to 1 (touching).

        The trapezoid rule's error falls about like ratio**nodes. Circles that would give another
        integral are refused.
        """

    def boundary(self, step: int) -> Boundary:
        """Return the condition that removes U(x, x) from the term of the jumps by `step`."""
        raise NotImplementedError("its boundary condition has more than one term")
