"""The mean height function, which is a density summed from the right."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb
from numpy.typing import DTypeLike

from pushasep._core.advice import missing_attribute
from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.balls import precision
from pushasep._core.errors import InputError
from pushasep._core.tables import data_frame
from pushasep._drawing.curves import draw_height
from pushasep._law import observables
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal, Variable
from pushasep.expm.series import gamma
from pushasep.generator.lattices.lattice import Lattice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_BITS = 128
_ROUNDINGS = 4
"""The roundings allowed for a sum that is taken in balls, and for forming its interval."""


@dataclass(frozen=True, eq=False, repr=False)
class Height(FrozenArrays):
    """The mean of the height function h(x): the number of particles strictly right of the site x.

    So h falls by 1 at each particle, and h(x − 1) − h(x) is the density at x. On Z, h(x) less its
    value at time 0 is the current from x to x + 1. On a lattice, x runs from −1 to L − 1.

    `height[x]` is a `Bounded`, for any x, whether or not it is listed.

    Attributes
    ----------
    sites : ndarray
        The listed x, increasing. The computed height is constant from each up to the next.
    means : ndarray
    low : ndarray
    high : ndarray
        The true mean at `sites[k]` lies between `low[k]` and `high[k]`.
    """

    sites: Integers
    means: Floats
    low: Floats
    high: Floats
    _lattice: Lattice | None

    def __getitem__(self, site: int) -> Bounded:
        """Return the mean number of particles that are strictly right of the `site`."""
        site = as_integer(site, "the site")
        if self._lattice is not None and not -1 <= site < self._lattice.L:
            raise InputError(
                f"{self._lattice} has no height at {site}: use −1…{self._lattice.L - 1}"
            )
        near_site = min(max(site, int(self.sites[0])), int(self.sites[-1]))
        k = int(np.searchsorted(self.sites, near_site, "right")) - 1
        return Bounded(self.means.item(k), self.low.item(k), self.high.item(k))

    def __len__(self) -> int:
        return len(self.sites)

    def __iter__(self) -> Iterator[int]:
        return iter(self.sites.tolist())

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        """Return the means. Without this method, NumPy would iterate, and so take the sites."""
        return np.array(self.means, dtype, copy=copy)

    def keys(self) -> list[int]:
        """Return the listed sites, so that `dict` converts a height.

        Returns
        -------
        list[int]
        """
        return list(self)

    def to_pandas(self) -> DataFrame:
        """Return a table with the columns site, mean, low and high.

        Returns
        -------
        pandas.DataFrame
        """
        bounds = {"mean": self.means, "low": self.low, "high": self.high}
        return data_frame({"site": self.sites, **bounds})

    def plot(self, ax: Axes | None = None, *, title: str | None = None, **line: Any) -> Axes:
        """Draw the mean height against the site.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, the axes of a new figure.
        title : str, optional
        **line
            Style arguments for `Axes.plot`.

        Returns
        -------
        matplotlib Axes
        """
        return draw_height(self.sites, self.means, ax, title, line)

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> object:
            is_of_a_law = not name.startswith("_") and hasattr(Variable, name)
            remedy = "a height has only its means. Its law at x is that of current(x), shifted"
            raise missing_attribute(self, name, remedy if is_of_a_law else None)

    def __repr__(self) -> str:
        return (
            f"<Height on the sites {self.sites[0]} to {self.sites[-1]}, falling from "
            f"{self.means[0]:.6g} to 0>"
        )


def height_from(density: Marginal, error: float, lattice: Lattice | None) -> Height:
    """Sum a density from the right. `error` bounds the density's error, added up over all sites."""
    with precision(_BITS):
        from_the_right = accumulate(density.probabilities[::-1].tolist(), initial=arb(0))
        means = np.array(list(map(float, from_the_right)))[::-1]
    sites = np.r_[density.values[0] - 1, density.values]
    slack = (error + np.abs(means) * gamma(_ROUNDINGS)) * (1 + gamma(_ROUNDINGS))
    return Height(sites, means, np.maximum(means - slack, 0), means + slack, lattice)


def height(law: Law, species: int | None) -> Height:
    """Return the mean height function of all the particles of a law, or of one species."""
    return height_from(observables.density(law, species), density_error(law), law.lattice)


def density_error(law: Law) -> float:
    """Bound the error of any density of a law, added up over all sites.

    The error of each state counts once for each of its particles.
    """
    of_states = law.error.bound + gamma(law.roundings) * (1 + law.error.bound)
    return law.domain.most_particles(law.space) * of_states


def listed_error(density: Marginal) -> float:
    """Do as `density_error` does, for a density that lists all the sites of a lattice."""
    above = density.high - density.probabilities
    below = density.probabilities - density.low
    return math.fsum(np.maximum(above, below))
