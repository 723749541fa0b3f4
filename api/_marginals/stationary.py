"""`stationary_marginals` and its result, which asks a formula, or else the whole law."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from pushasep._core.arguments import Number
from pushasep._core.calls import called_as
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.caption import describe_stationary
from pushasep._law.flux import as_bond
from pushasep._law.height import Height, height_from, listed_error
from pushasep._law.law import as_label
from pushasep._law.marginal import Marginal
from pushasep._law.occupation import as_pattern
from pushasep._marginals.levels import Levels
from pushasep._marginals.marginals import missing_from_marginals
from pushasep._solving.stationary import stationary
from pushasep.bethe.stationary.choice import NoFormulaError
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.truncation.job import as_tol

Answer = TypeVar("Answer")


class StationaryMarginals:
    """The densities, fluxes and occupations of a stationary law.

    `stationary_marginals` makes this object. A method computes only what its question needs, and
    the object keeps that for later questions.
    """

    def __init__(
        self,
        model: Model,
        sector: Sector,
        tol: float,
        max_memory: Number | None = None,
        progress: bool | None = None,
    ) -> None:
        self._model = model
        self._sector = sector
        self._tol = tol
        self._max_memory = max_memory
        self._progress = progress
        self._whole: Distribution | None = None
        self._densities: dict[int | None, Marginal] = {}
        self._levels: Levels | None = None
        memory = Ledger(max_memory)
        try:
            self._levels = Levels(model, sector, tol, memory, progress)
        except NoFormulaError as error:
            self._solve_whole(error)

    @property
    def model(self) -> Model:
        """The dynamics."""
        return self._model

    @property
    def lattice(self) -> Lattice:
        """The ring or the segment."""
        return self._sector.lattice

    @property
    def t(self) -> float:
        """The time, which is infinite, as for the law of `stationary`."""
        return math.inf

    def density(self, species: int | None = None) -> Marginal:
        """Return the probability that each site holds a particle, or one of this species.

        Parameters
        ----------
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Marginal
        """
        label = self._label(species)
        if label not in self._densities:
            self._densities[label] = self._answer(
                lambda levels: _by_site(levels.densities(label)), lambda law: law.density(label)
            )
        return self._densities[label]

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        """Return the mean net number of particles that cross a bond in unit time.

        Parameters
        ----------
        bond : int
            It leads from this site to the next. In a stationary law, all the bonds have one flux.
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Bounded
        """
        bond = as_bond(bond, self.lattice)
        label = self._label(species)
        return self._answer(lambda levels: levels.flux(label), lambda law: law.flux(bond, label))

    def occupation(self, labels: Mapping[int, int | None]) -> Bounded:
        """Return the probability that each of some sites holds a given label.

        Parameters
        ----------
        labels : mapping
            From each site to its label, as in `{3: 1, 5: 0}`. 0 stands for a hole, and None for any
            particle.

        Returns
        -------
        Bounded

        Raises
        ------
        TooLargeError
            If no formula answers the question, and the whole law does not fit.
        """
        pattern = as_pattern(labels, self._sector.species, self.lattice)
        if not pattern:
            return exactly(1.0)
        return self._answer(
            lambda levels: levels.occupation(pattern), lambda law: law.occupation(pattern)
        )

    def height(self, species: int | None = None) -> Height:
        """Return the mean height function: the mean number of particles strictly right of each x.

        Parameters
        ----------
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Height
        """
        density = self.density(species)
        return height_from(density, listed_error(density), self.lattice)

    def __repr__(self) -> str:
        return f"<StationaryMarginals of {describe_stationary(self._model, self.lattice)}>"

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> object:
            raise missing_from_marginals(self, name, "stationary")

    def _answer(
        self, by_formula: Callable[[Levels], Answer], by_law: Callable[[Distribution], Answer]
    ) -> Answer:
        try:
            if self._levels is not None:
                return by_formula(self._levels)
        except NoFormulaError as error:
            self._solve_whole(error)
        assert self._whole is not None
        return by_law(self._whole)

    def _solve_whole(self, reason: NoFormulaError) -> None:
        """Solve for the whole law, if that has not been done."""
        try:
            self._whole = self._whole or stationary(
                self._model,
                self.lattice,
                self._sector.labels,
                tol=self._tol,
                max_memory=self._max_memory,
                progress=self._progress,
            )
        except TooLargeError as error:
            raise TooLargeError(
                f"No formula serves, because {reason}. So the whole law is needed, but {error}"
            ) from None

    def _label(self, species: int | None) -> int | None:
        return as_label(species, self._sector.species)


def sector_of(marginals: StationaryMarginals) -> Sector:
    return marginals._sector  # noqa: SLF001 (sectors are not public)


def has_formula(model: Model, sector: Sector) -> bool:
    """Say whether a formula gives at least the marginals of all the particles together."""
    try:
        Levels(model, sector, 1.0, Ledger(), progress=False)
    except NoFormulaError:
        return False
    return True


def _by_site(densities: list[Bounded]) -> Marginal:
    values, low, high = np.array([(each.value, each.low, each.high) for each in densities]).T
    return Marginal(np.arange(len(densities)), values, low, high, beyond=0.0)


@called_as("stationary_marginals(model, Ring(6), species=(1, 1, 2))")
def stationary_marginals(
    model: Model,
    lattice: Lattice,
    species: Iterable[int] | None = None,
    tol: Number = 1e-12,
    *,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> StationaryMarginals:
    """Return the stationary densities, fluxes and occupations of a ring or a segment.

    Where the stationary weights are known, no joint law is formed, and the lattice may have
    thousands of sites. Any other question goes to the whole law, as `stationary` gives it.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    species : sequence of int
        The labels of the particles, in any order. Left out if there are reservoirs.
    tol : number
        The widest that an interval from a formula may be, as far as floats allow.
    max_memory, progress
        As in `solve`.

    Returns
    -------
    StationaryMarginals

    Raises
    ------
    TooLargeError
        If there is no formula, and the whole law does not fit. The error says why there is none.

    Examples
    --------
    >>> from pushasep import Model, Segment
    >>> road = stationary_marginals(Model.tasep(), Segment(100, alpha="1/2", beta="1/3"))
    >>> round(road.density()[50], 12)
    0.666575972255
    """
    sector = Sector.of(model, lattice, species)
    return StationaryMarginals(model, sector, as_tol(tol), max_memory, progress)
