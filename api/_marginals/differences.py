"""What one species does, as the difference between the labels from it up and those above it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep._law.moments import OfTable
from pushasep._law.travel import Travel
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma


class Column(NamedTuple):
    """A density and its bounds at each of some sites."""

    value: Floats
    low: Floats
    high: Floats


def on_sites(density: Marginal, sites: Integers) -> Column:
    """Return the density at increasing `sites`, which include all those that it lists."""
    column = Column(
        value=np.zeros(len(sites)),
        low=np.zeros(len(sites)),
        high=np.full(len(sites), density.beyond, dtype=float),
    )
    listed = np.searchsorted(sites, density.values)
    column.value[listed] = density.probabilities
    column.low[listed] = density.low
    column.high[listed] = density.high
    return column


def density_difference(both: Marginal, higher: Marginal) -> Marginal:
    """Return the density of a species, from that of `both` it and the `higher` ones."""
    sites = np.union1d(both.values, higher.values)
    whole = on_sites(both, sites)
    part = on_sites(higher, sites)
    value = whole.value - part.value
    low = whole.low - part.high
    high = whole.high - part.low

    # The bounds are rounded outwards, unless both densities are exact, as at time 0.
    exact = (whole.low == whole.high) & (part.low == part.high)
    low = np.where(exact, low, np.nextafter(low, -1))
    high = np.where(exact, high, np.nextafter(high, 2))
    return Marginal(
        sites, np.maximum(value, 0), np.maximum(low, 0), np.minimum(high, 1), both.beyond
    )


def as_position(density: Marginal, density_error: float, travel: Travel | None) -> Variable:
    """Return the density of a species with one particle as the law of that particle.

    `density_error` bounds the error of the density, added up over all sites.

    Near the other particles the density is a difference of two equal numbers, and so is noise.
    A moment would multiply that by a power of the distance. So those sites are not listed, and
    what they held joins the error.
    """
    listed = np.zeros(len(density), bool)
    listed[_above_noise(density)] = True
    left_out = math.fsum(density.probabilities[~listed])
    error = ErrorBudget(rounding=(density_error + left_out) * (1 + gamma(4)), relative=None)
    beyond = float(density.high[~listed].max(initial=density.beyond))
    sites = density.values[listed]
    chances = density.probabilities[listed]
    moments = OfTable(sites, chances, error, roundings=1, travel=travel)
    return Variable(sites, chances, density.low[listed], density.high[listed], beyond, moments)


def _above_noise(density: Marginal) -> slice:
    """Return the entries of the density that are not rounding noise.

    They reach from the first to the last site that is surely visited, and on into the tail on
    either side for as long as the density falls from one site to the next.
    """
    sites = density.values
    chances = density.probabilities
    surely_reached = [int(chances.argmax()), *np.flatnonzero(density.low > 0).tolist()]

    def end_of_tail(k: int, step: int) -> int:
        while 0 <= k + step < len(sites):
            is_adjacent = sites[k + step] == sites[k] + step
            falls = 0 < chances[k + step] < chances[k]
            if not (is_adjacent and falls):
                break
            k += step
        return k

    first = end_of_tail(min(surely_reached), -1)
    last = end_of_tail(max(surely_reached), 1)
    return slice(first, last + 1)


@dataclass(frozen=True)
class MeanOnly:
    """The current of a species that is not the highest, which has a `mean()` but no law."""

    _mean: Bounded
    _species: int

    def mean(self) -> Bounded:
        """Return the mean net number of the species' particles that have crossed."""
        return self._mean

    def __bool__(self) -> bool:
        return True  # or Python would ask `__len__`, which refuses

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
    variance = std = moment = cdf = quantile = distance = _refuse
    keys = items = to_pandas = plot = _refuse
    __getitem__ = __iter__ = __len__ = _refuse


def mean_difference(both: Variable, higher: Variable, species: int) -> MeanOnly:
    """Return the mean current of a species, from that of `both` it and the `higher` ones."""
    return MeanOnly(both.mean() - higher.mean(), species)
