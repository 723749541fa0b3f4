"""What the quadrature and the algebra need to know of a rule. `families` lists the families.

Each particle has a variable ξ, which is integrated over a circle. When the variables ξ_α and ξ_β,
with α < β, change places, the matrix R_βα acts on the labels of the two particles.
docs/proofs/formula.md gives R for each family.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq_mpoly
from numpy.typing import NDArray

from pushasep.bethe.scattering.r_matrix import RMatrix
from pushasep.generator.models.collision import Way
from pushasep.generator.models.model import Model, float_rates
from pushasep.generator.models.tables import Pair
from pushasep.generator.state import Word

Radii: TypeAlias = tuple[float, ...]
Grid: TypeAlias = NDArray[np.complex128]
"""The values of a function of the ξ at the nodes of their circles."""


OFFSETS = {Way.RIGHTWARDS: (-1, 0), Way.LEFTWARDS: (0, 1), Way.APART: (-1, 1)}
"""In the condition for U(x, x), the sites of the U that each table multiplies, counted from x."""


class Term(NamedTuple):
    """The term `factor` · U(x + offsets[0], x + offsets[1]) of a condition on U(x, x).

    U solves the equation of free particles, which lets two of them share the site x. The term
    takes the entry of one pair of labels to that of the pair `after`.
    """

    offsets: tuple[int, int]
    after: Pair
    factor: Fraction


class Family(ABC):
    """The matrix R_βα = −D(α, β) D(β, α)⁻¹ of a model, for particles that start with this `word`.

    The model must be mirrored already if `mirrors` asks for that.
    """

    obstacle: str | None = None
    """Why the formula cannot hold, whatever R is."""

    def __init__(self, model: Model, word: Word) -> None:
        self.model = model
        self.word = word
        self.p, self.q = float_rates(model)
        self.leaving = 1.0
        """A free particle has the energy ε(ξ) = p/ξ + qξ − `leaving`."""
        self.gauge: dict[int, Fraction] = {}
        """With rates by species, the number b of each label. Its rates are p/b and q·b."""

    @property
    def centres(self) -> list[float]:
        """For each variable, the log of the radius on which a free particle's terms are least."""
        return [math.log(self.gauge.get(label, 1)) for label in self.word]

    @staticmethod
    def mirrors(model: Model) -> list[bool]:
        """List the ways to apply the formula: False to the model, and True to its mirror image."""
        return [model.is_mirrored]

    @abstractmethod
    def d(self, pair: Pair) -> dict[Pair, fmpq_mpoly]:
        """Return a column of D(α, β), times any factor that is symmetric in ξ_α and ξ_β."""

    @cached_property
    def r(self) -> RMatrix:
        return RMatrix(self.d)

    @abstractmethod
    def boundary(self, step: int, pair: Pair) -> Iterable[Term]:
        """List the column `pair` of the condition that serves for the jumps by `step`."""

    @abstractmethod
    def largest_norm(self, r_alpha: float, r_beta: float) -> float:
        """Bound the 1-norm of R_βα on circles of these radii. It is inf if no bound is known."""

    @abstractmethod
    def circles(self, ratio: float) -> tuple[Radii, float] | None:
        """Return radii that have about this `ratio`, and the price of being so near to the poles.

        The price is roughly the logarithm of the factor by which the rounding grows. None means
        that no such circles were found.
        """

    @abstractmethod
    def ratio(self, radii: Radii) -> float:
        """Say how near a user's circles come to a pole of R, from 0 (far) to 1 (touching).

        The trapezoid rule's error falls about like ratio**nodes. Circles that would give another
        integral are refused.
        """
