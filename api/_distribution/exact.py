"""The law that `stationary(..., exact=True)` returns."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import read_only
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.flux import exact_flux
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal
from pushasep._law.occupation import as_pattern, matching
from pushasep.generator.piles import as_kept
from pushasep.generator.state import State


class ExactStationary(Distribution):
    """A stationary law whose probabilities, densities, occupations and fluxes are Fractions.

    The law's other observables, and a file to which it is saved, are in floats. `Any` stands for a
    Fraction where `Distribution` declares a float.
    """

    def __init__(self, law: Law, fractions: list[Fraction]) -> None:
        super().__init__(law)
        self._fractions = np.array(fractions, object).reshape(law.space.shape)

    @property
    def probabilities(self) -> NDArray[Any]:
        return read_only(self._fractions)

    def probability(self, state: State) -> Any:
        self._law.check_state(state)
        state = as_kept(self.model, state, self.lattice)
        space = self._law.space
        return self._fractions.flat[space.index(state)] if state in space else Fraction(0)

    def interval(self, state: State) -> tuple[Any, Any]:
        exact = self.probability(state)
        return exact, exact

    def likeliest(self, count: int = 10) -> list[tuple[State, Any]]:
        return [(state, self.probability(state)) for state, _ in super().likeliest(count)]

    def density(self, species: int | None = None) -> Marginal:
        label = self._law.label(species)
        configurations = self.configurations
        holds = configurations > 0 if label is None else configurations == label
        fractions = self._fractions.ravel()
        totals = np.array([sum(fractions[at_site], Fraction(0)) for at_site in holds.T])
        return Marginal(np.arange(len(totals)), totals, low=totals, high=totals, beyond=0.0)

    def occupation(self, labels: Mapping[int, int | None]) -> Bounded:
        pattern = as_pattern(labels, self._law.species, self.lattice)
        total = Fraction(0)
        for piece, matches in matching(self._law, pattern):
            total += sum(self._fractions[piece.rows][matches])
        return exactly(total)

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        return exact_flux(self._law, self._fractions.ravel(), bond, species)
