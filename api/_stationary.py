"""Stationary laws and spectra on a finite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pushasep._core.arguments import Number, as_integer
from pushasep._core.arrays import Floats, FrozenArrays, Integers, read_only
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._core.text import roughly
from pushasep._distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.flux import crossing_rates
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal
from pushasep._law.observables import label_of
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.eigenvalues import all_eigenvalues, slowest_eigenvalues
from pushasep.expm.series import gamma
from pushasep.expm.stationary import closed_classes, exact_stationary_vector, stationary_vector
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import LatticeJumps, check_sector, lattice_bytes
from pushasep.generator.state import State
from pushasep.truncation.job import as_tol

_MOST_EXACT, _MOST_FACTORED = 6000, 4000
_MOST_DENSE, _FEW_STATES = 8000, 1500


class ExactStationary(Distribution):
    """A stationary law whose probabilities, densities and fluxes are Fractions.

    Its other observables, and a saved file, have them in floats.
    """

    def __init__(self, law: Law, fractions: list[Fraction]) -> None:
        super().__init__(law)
        self._fractions = np.array(fractions, object).reshape(law.space.shape)

    @property
    def probabilities(self) -> Any:
        return read_only(self._fractions)

    def probability(self, state: State) -> Any:
        self._law.check_state(state)
        space = self._law.space
        return self._fractions.flat[space.index(state)] if state in space else Fraction(0)

    def interval(self, state: State) -> tuple[Any, Any]:
        return self.probability(state), self.probability(state)

    def likeliest(self, count: int = 10) -> list[tuple[State, Any]]:
        return [(state, self.probability(state)) for state, _ in super().likeliest(count)]

    def density(self, species: int | None = None) -> Marginal:
        label, rows = label_of(self._law, species), self.configurations
        holds = rows > 0 if label is None else rows == label
        totals = np.array([sum(self._fractions.ravel()[column], Fraction(0)) for column in holds.T])
        return Marginal(np.arange(len(totals)), totals, totals, totals, 0.0)

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        states, rates, _ = crossing_rates(self._law, bond, species, exact=True)
        total: Any = sum(rates * self._fractions.ravel()[states], Fraction(0))
        return Bounded(total, total, total)


def stationary(
    model: Model,
    lattice: Lattice,
    species: Iterable[int] | None = None,
    *,
    exact: bool = False,
    tol: Number = 1e-12,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Distribution:
    """The stationary law on a ring or a segment, with a proven bound on its error.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    species : sequence of int
        The labels of the particles, in any order. Left out if there are reservoirs.
    exact : bool
        Give the probabilities, densities and fluxes as Fractions. Up to 6,000 states.
    tol : number
        The iteration stops once it is about this near, or at rounding. `error.bound` is what holds.
    max_memory, progress
        As in `solve`.

    Returns
    -------
    Distribution
        Its `t` is infinite.

    Raises
    ------
    InputError
        If the stationary law is not unique.
    ArithmeticError
        If no bound under 1e-3 can be proven in floats.

    Examples
    --------
    >>> from pushasep import Model, Segment
    >>> road = Segment(4, alpha="1/2", beta="1/3")
    >>> stationary(Model.tasep(), road, exact=True).flux().value
    Fraction(113, 526)
    """
    sector, goal = Sector.of(model, lattice, species), as_tol(tol)
    check_sector(
        model, sector, Ledger(max_memory), partial(lattice_bytes, per_jump=44, per_state=100)
    )
    if exact and sector.size > _MOST_EXACT:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for Fractions: {_MOST_EXACT:,} would fit, "
            "or floats"
        )
    jumps = LatticeJumps(model, sector)
    matrix, values = jumps.off_diagonal(), np.zeros(sector.size)
    recurrent, *others = closed_classes(matrix)
    if others:
        one, other = (sector.space.state(int(states[0])) for states in (recurrent, others[0]))
        raise InputError(
            f"the stationary law is not unique, because {one} and {other} never reach each other: "
            "use solve, from the start that you mean"
        )
    if exact:
        fractions = _in_fractions(jumps, recurrent)
        values[:], error = fractions, ErrorBudget(rounding=gamma(1) + UNDERFLOW, relative=gamma(1))
    else:
        matrix = matrix if len(recurrent) == sector.size else matrix[recurrent][:, recurrent]
        few = not is_open(lattice) and len(sector.labels) <= 2
        with Progress(progress, "iterating") as bar:
            direct = len(recurrent) <= _MOST_FACTORED or few
            values[recurrent], bound = stationary_vector(
                matrix,
                jumps.roundings + 2 * (matrix.shape[0] < sector.size),
                direct,
                goal,
                bar.part,
            )
        error = ErrorBudget(rounding=bound, relative=None, certified=True)
    law = Law(
        model, None, Fraction(0), sector.space, values.reshape(sector.shape), error, sector, True
    )
    return ExactStationary(law, fractions) if exact else Distribution(law)


def _in_fractions(jumps: LatticeJumps, recurrent: Integers) -> list[Fraction]:
    listed, fractions = jumps.listed(exact=True), np.full(jumps.sector.size, Fraction(0))
    inside = np.isin(listed.sources, recurrent)
    ends = (np.searchsorted(recurrent, end[inside]) for end in (listed.sources, listed.targets))
    fractions[recurrent] = exact_stationary_vector(
        next(ends), next(ends), listed.rates[inside], len(recurrent)
    )
    return fractions.tolist()


@dataclass(frozen=True, eq=False)
class Spectrum(FrozenArrays):
    """Eigenvalues of Q, slowest first. It indexes, iterates and converts as `values` does.

    Attributes
    ----------
    values : ndarray of complex
    errors : ndarray of float
        An estimate for each, not a bound. It is large where eigenvalues coincide or nearly do.
    """

    values: Any
    errors: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        listed = ", ".join(f"{value:.6g}" for value in self.values[:4]) + ", …" * (len(self) > 4)
        return f"<Spectrum of {len(self):,}: {listed}; errors up to about {self.errors.max():.0e}>"


def spectrum(
    model: Model, lattice: Lattice, species: Iterable[int] | None = None, count: int | None = None
) -> Spectrum:
    """The eigenvalues of Q on a ring or a segment, slowest first, from the stationary 0 on.

    Parameters
    ----------
    model, lattice, species
        As in `stationary`.
    count : int, optional
        Only the slowest few. Past 1,500 states they come from ARPACK, which may list a repeated
        eigenvalue only once. All of them are given for up to 8,000 states.

    Returns
    -------
    Spectrum

    Raises
    ------
    ArithmeticError
        If ARPACK does not converge.

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> print(spectrum(Model(0.7), Ring(6), (1, 1, 1), count=2)[1].round(9))
    (-1.269749237+0.888455343j)
    """
    sector = Sector.of(model, lattice, species)
    wanted = sector.size if count is None else min(as_integer(count, "count", 1), sector.size)
    dense = sector.size <= _FEW_STATES or wanted > sector.size // 8
    if dense and sector.size > _MOST_DENSE:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for so many eigenvalues: the slowest few "
            "would fit, as with count=6"
        )
    columns = 10 * sector.size if dense else 12 * wanted + 120
    check_sector(
        model, sector, Ledger(), partial(lattice_bytes, per_jump=56, per_state=8 * columns)
    )
    matrix = LatticeJumps(model, sector).matrix
    values, errors = all_eigenvalues(matrix) if dense else slowest_eigenvalues(matrix, wanted)
    return Spectrum(values[:wanted], errors[:wanted])
