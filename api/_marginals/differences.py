"""What one species does, as the difference between the labels from it up and those above it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep._marginals.determinant import ByDeterminant
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma


def density_difference(both: Marginal, higher: Marginal) -> Marginal:
    sites = np.union1d(both.values, higher.values)

    def on_sites(marginal: Marginal) -> Floats:
        table = np.zeros((3, len(sites)))
        table[2] = marginal.beyond
        table[:, np.searchsorted(sites, marginal.values)] = (
            marginal.probabilities,
            marginal.low,
            marginal.high,
        )
        return table

    (value, low, high), (less, least, most) = on_sites(both), on_sites(higher)
    exact = (low == high) & (least == most)  # at time 0
    low = np.where(exact, low - most, np.nextafter(low - most, -1))
    high = np.where(exact, high - least, np.nextafter(high - least, 2))
    return Marginal(
        sites, np.maximum(value - less, 0), np.maximum(low, 0), np.minimum(high, 1), both.beyond
    )


def as_position(
    density: Marginal,
    systems: list[ByDeterminant | Distribution],
    span: tuple[int, int],
    jumps: Fraction,
) -> Variable:
    """The density of a species with one particle is its law. It errs as those of `systems` do."""
    distance = math.fsum(
        system.density_error()
        if isinstance(system, ByDeterminant)
        else system.words.size * (system.error.bound + gamma(system.words.size + 8))
        for system in systems
    )
    arrays = density.values, density.probabilities, density.low, density.high, density.beyond
    return Variable(*arrays, ErrorBudget(rounding=distance, relative=None), 1, span, jumps)


@dataclass(frozen=True)
class MeanOnly:
    """The current of a species that is not the highest. It has `mean()`, but no law."""

    _mean: Bounded
    _species: int

    def mean(self) -> Bounded:
        """The mean net number of the species' particles that have crossed."""
        return self._mean

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            f"the current of species {self._species} has only a mean here: it is the difference of "
            "two currents whose joint law is not known. Use mean(), or solve for its law."
        )

    values = probabilities = low = high = beyond = property(_refuse)
    variance = moment = __getitem__ = _refuse


def mean_difference(both: Variable, higher: Variable, species: int) -> MeanOnly:
    first, second = both.mean(), higher.mean()
    low, high = first.low - second.high, first.high - second.low
    ends = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
    return MeanOnly(Bounded(first.value - second.value, *ends), species)
