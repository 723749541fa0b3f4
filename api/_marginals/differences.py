"""What one species does, as the difference between the labels from it up and those above it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep._law.travel import Travel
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
    density: Marginal, systems: list[ByDeterminant | Distribution], travel: Travel | None
) -> Variable:
    """The density of a species with one particle is its law. It errs as those of `systems` do.

    Near the other particles the density is a difference of two equal numbers, and so is noise.
    A moment would multiply that by a power of the distance. So those sites are not listed, and
    what they held joins the error.
    """
    listed = np.zeros(len(density), bool)
    listed[_above_noise(density)] = True
    of_systems = math.fsum(
        system.density_error()
        if isinstance(system, ByDeterminant)
        else system.words.size * (system.error.bound + gamma(system.words.size + 8))
        for system in systems
    )
    left_out = math.fsum(density.probabilities[~listed])
    error = ErrorBudget(rounding=(of_systems + left_out) * (1 + gamma(4)), relative=None)
    beyond = float(density.high[~listed].max(initial=density.beyond))
    columns = (column[listed] for column in (density.probabilities, density.low, density.high))
    probabilities, low, high = columns
    return Variable(density.values[listed], probabilities, low, high, beyond, error, 1, travel)


def _above_noise(density: Marginal) -> slice:
    """The sites from the first to the last that is surely reached, and the tail on either side for
    as long as it falls from one site to the next."""
    sites = density.values
    chances = density.probabilities
    surely_reached = [int(chances.argmax()), *np.flatnonzero(density.low > 0).tolist()]

    def end_of_tail(k: int, step: int) -> int:
        while 0 <= k + step < len(sites):
            if sites[k + step] != sites[k] + step or not 0 < chances[k + step] < chances[k]:
                break
            k += step
        return k

    return slice(end_of_tail(min(surely_reached), -1), end_of_tail(max(surely_reached), 1) + 1)


@dataclass(frozen=True)
class MeanOnly:
    """The current of a species that is not the highest. It has `mean()`, but no law."""

    _mean: Bounded
    _species: int

    def mean(self) -> Bounded:
        """The mean net number of the species' particles that have crossed."""
        return self._mean

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<The current of species {self._species}, with only its mean: {self._mean}>"

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            f"the current of species {self._species} has only a mean here: it is the difference of "
            "two currents whose joint law is not known. Use mean(), or for its law, "
            f"solve(model, start, t).current(site, {self._species})."
        )

    # All else that a `Variable` has needs the law.
    values = probabilities = low = high = beyond = property(_refuse)
    variance = moment = cdf = quantile = keys = items = to_pandas = plot = _refuse
    __getitem__ = __iter__ = __len__ = _refuse


def mean_difference(both: Variable, higher: Variable, species: int) -> MeanOnly:
    return MeanOnly(both.mean() - higher.mean(), species)
