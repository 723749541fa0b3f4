"""Stationary laws on a finite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import Number
from pushasep._core.arrays import Integers, read_only
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._core.text import roughly
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.flux import exact_flux
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal
from pushasep._law.observables import label_of
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import gamma
from pushasep.expm.stationary import (
    communicating_classes,
    exact_stationary_vector,
    stationary_vector,
)
from pushasep.generator.lattices.lattice import Lattice, is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector, lattice_bytes
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.state import State
from pushasep.truncation.job import as_tol

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MOST_EXACT = 6000
_MOST_FACTORED = 4000
# What the solvers take beside the matrix, as measured.
_EXACT_BYTES = 70  # for each pair of states, and one more for each bit of a rate
_FULL_FILL_BYTES = 16  # for each pair of states
_PLANAR_FILL_BYTES = 250  # for each state, times log₂(states)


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
        return exact_flux(self._law, self._fractions.ravel(), bond, species)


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
    sector = Sector.of(model, lattice, species)
    goal = as_tol(tol)
    memory = Ledger(max_memory)
    if exact:
        _check_exact(model, sector, memory)
    else:
        check_sector(model, sector, memory, _bytes_in_floats)
    jumps = LatticeJumps(model, sector)
    rates = jumps.off_diagonal()
    recurrent = _recurrent_states(jumps.graph() if jumps.underflow else rates, sector)

    values = np.zeros(sector.size)
    if exact:
        fractions = np.full(sector.size, Fraction(0))
        fractions[recurrent] = exact_stationary_vector(jumps.exact_block(recurrent))
        values[:] = fractions
        error = ErrorBudget(rounding=gamma(1) + UNDERFLOW, relative=gamma(1))
    else:
        roundings = jumps.roundings
        if len(recurrent) < sector.size:
            rates = rates[recurrent][:, recurrent]
            roundings += 2  # SciPy may add up a jump that is listed twice
        direct = _is_direct(sector, len(recurrent), memory, _bytes_in_floats(model, sector))
        with Progress(progress, "iterating") as bar:
            values[recurrent], bound = stationary_vector(
                rates, roundings, jumps.underflow, direct, goal, bar.part
            )
        error = ErrorBudget(rounding=bound, relative=None, certified=True)
    law = Law(
        model, None, Fraction(0), sector.space, values.reshape(sector.shape), error, sector, True
    )
    return ExactStationary(law, fractions.tolist()) if exact else Distribution(law)


def _bytes_in_floats(model: Model, sector: Sector) -> int:
    return lattice_bytes(model, sector, per_jump=44, per_state=100)


def _is_direct(sector: Sector, states: int, memory: Ledger, held: int) -> bool:
    """Whether to factorise the matrix. Sweeps, the alternative, take no further memory."""
    if not is_open(sector.lattice) and len(sector.labels) <= 2:  # a line or a plane of states
        return memory.fits(held + _PLANAR_FILL_BYTES * states * states.bit_length())
    return states <= _MOST_FACTORED and memory.fits(held + _FULL_FILL_BYTES * states**2)


def _check_exact(model: Model, sector: Sector, memory: Ledger) -> None:
    rates = model.right, model.left, *reservoirs(sector.lattice), *(sector.lattice.site_rates or ())
    bits = max((rate.numerator * rate.denominator).bit_length() for rate in rates)

    def need(model: Model, sector: Sector) -> int:
        return _bytes_in_floats(model, sector) + (_EXACT_BYTES + bits) * sector.size**2

    if sector.size > _MOST_EXACT:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for Fractions: {_MOST_EXACT:,} would fit, "
            "or floats"
        )
    check_sector(model, sector, memory, need)


def _recurrent_states(graph: csc_array, sector: Sector) -> Integers:
    """The states that the process keeps returning to, if they do not depend on the start."""
    classes, is_closed = communicating_classes(graph)
    closed = np.flatnonzero(is_closed)
    if len(closed) > 1:
        one, other = (sector.space.state(int(np.argmax(classes == c))) for c in closed[:2])
        raise InputError(
            f"the stationary law is not unique, because {one} and {other} never reach each other: "
            "use solve, from the start that you mean"
        )
    return np.flatnonzero(classes == closed[0])
