"""Stationary laws on a finite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arguments import Number
from pushasep._core.arrays import Floats, Integers
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress, Stage, no_progress
from pushasep._core.text import roughly
from pushasep._distribution.distribution import Distribution
from pushasep._distribution.exact import ExactStationary
from pushasep._law.law import Law
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.classes import communicating_classes
from pushasep.expm.dense.classes import Marks, closed_classes
from pushasep.expm.series import gamma
from pushasep.expm.stationary.candidate import Effort
from pushasep.expm.stationary.exact import exact_stationary_vector
from pushasep.expm.stationary.in_floats import STAGES, of_halves, of_matrix
from pushasep.generator.lattices.lattice import Lattice, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.truncation.job import as_tol
from pushasep.truncation.stationary import (
    assembled_bytes,
    checked_table_bytes,
    is_small_class,
    iteration_effort,
    least_bytes,
    matrix_effort,
    quick_effort,
    stationary_halves,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MOST_EXACT_STATES = 6000
_QUICK_TOL = 1e-12
_EXACT_BYTES = 70
"""Fractions take this for each pair of states, and one more byte for each bit of a rate."""


@called_as("stationary(model, Ring(6), species=(1, 1, 2))")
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
    """Return the stationary law on a ring or a segment, with a proven bound on its error.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    species : sequence of int
        The labels of the particles, in any order. Left out if there are reservoirs.
    exact : bool
        Give the probabilities, densities and fluxes as Fractions. Up to 6,000 states.
    tol : number
        The iteration stops once `error.bound` is within this, or once rounding keeps it higher.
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
        If no bound under 1e-3, or under a looser `tol`, can be proven in floats.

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
        check_exact(model, sector, memory)
        jumps = LatticeJumps(model, sector)
        return _in_fractions(jumps, recurrent_states(jumps.graph(), jumps))
    check_sector(model, sector, memory, least_bytes)
    with Progress(progress, "iterating", STAGES) as bar:
        return Distribution(_in_floats(LatticeJumps(model, sector), goal, memory, bar.part))


def stationary_if_quick(jumps: LatticeJumps, rates: csc_array) -> Law:
    """Return the stationary law of some `rates` between the states of `jumps`, for a diagnosis.

    That takes many such laws, so one that is slow to converge soon raises `ConvergenceError`.
    """
    recurrent = recurrent_states(rates, jumps)
    effort = quick_effort(jumps.sector, len(recurrent), rates.nnz)
    return _by_matrix(jumps, rates, recurrent, _QUICK_TOL, effort, no_progress)


def _in_floats(jumps: LatticeJumps, tol: float, memory: Ledger, stage: Stage) -> Law:
    """Find the recurrent states, and solve on them by the dense kernel or on their matrix."""
    model = jumps.model
    sector = jumps.sector
    halves = stationary_halves(model, sector)
    if halves is None:
        rates = jumps.off_diagonal()
        # `rates` lacks the jumps that underflow.
        recurrent = recurrent_states(jumps.graph() if jumps.underflow else rates, jumps)
    else:
        of_tables = checked_table_bytes(model, halves, memory)
        in_class = recurrent_marks(halves)
        if not is_small_class(sector, int(np.count_nonzero(in_class))):
            effort = iteration_effort(model, sector, memory, of_tables)
            values, bound, _ = of_halves(halves, jumps, in_class, tol, effort, stage)
            return _certified(jumps, values, bound)
        recurrent = np.flatnonzero(in_class)
        rates = jumps.off_diagonal(recurrent)
    on_matrix = matrix_effort(model, sector, len(recurrent), memory)
    return _by_matrix(jumps, rates, recurrent, tol, on_matrix, stage)


def _by_matrix(
    jumps: LatticeJumps,
    rates: csc_array,
    recurrent: Integers,
    tol: float,
    effort: Effort | None,
    stage: Stage,
) -> Law:
    """Solve for the law on the `recurrent` states. `rates` has at least the jumps out of those."""
    roundings = jumps.roundings
    if len(recurrent) < jumps.sector.size:
        rates = rates[:, recurrent][recurrent]
        roundings += 2  # in picking the states, SciPy may add up a jump that is listed twice
    values = np.zeros(jumps.sector.size)
    values[recurrent], bound, _ = of_matrix(rates, roundings, jumps.underflow, tol, effort, stage)
    return _certified(jumps, values, bound)


def _certified(jumps: LatticeJumps, values: Floats, bound: float) -> Law:
    error = ErrorBudget(rounding=bound, relative=None, certified=True)
    return _as_law(jumps.model, jumps.sector, values, error)


def _in_fractions(jumps: LatticeJumps, recurrent: Integers) -> ExactStationary:
    """Solve for the stationary law exactly. Only the `recurrent` states have any mass."""
    fractions = np.full(jumps.sector.size, Fraction(0))
    fractions[recurrent] = exact_stationary_vector(jumps.exact_block(recurrent))
    error_in_floats = ErrorBudget(rounding=gamma(1) + UNDERFLOW, relative=gamma(1))
    law = _as_law(jumps.model, jumps.sector, fractions.astype(float), error_in_floats)
    return ExactStationary(law, fractions.tolist())


def _as_law(model: Model, sector: Sector, values: Floats, error: ErrorBudget) -> Law:
    """Return the stationary law whose probabilities are the flat array `values`."""
    return Law(
        model=model,
        start=None,
        time=Fraction(0),
        space=sector.space,
        values=values.reshape(sector.shape),
        error=error,
        sector=sector,
        is_stationary=True,
    )


def check_exact(model: Model, sector: Sector, memory: Ledger) -> None:
    """Refuse a sector that has too many states for Fractions, or that would not fit in them."""
    site_rates = sector.lattice.site_rates or ()
    rates = [model.right, model.left, *reservoirs(sector.lattice), *site_rates]
    bits = max((rate.numerator * rate.denominator).bit_length() for rate in rates)

    def need(model: Model, sector: Sector) -> int:
        return assembled_bytes(model, sector) + (_EXACT_BYTES + bits) * sector.size**2

    if sector.size > _MOST_EXACT_STATES:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for Fractions: {_MOST_EXACT_STATES:,} "
            "would fit, or floats"
        )
    check_sector(model, sector, memory, need)


def recurrent_states(graph: csc_array, jumps: LatticeJumps) -> Integers:
    """Return the states that the process keeps returning to, if no start changes them."""
    classes, is_closed = communicating_classes(graph)
    is_closed[classes[~jumps.in_use()]] = False  # no jump leads to such a state
    closed = np.flatnonzero(is_closed)
    if len(closed) > 1:
        one, other = (int(np.argmax(classes == each)) for each in closed[:2])
        raise _not_unique(jumps.sector, one, other)
    return np.flatnonzero(classes == closed[0])


def recurrent_marks(halves: Halves) -> Marks:
    """Do as `recurrent_states` does by the dense kernel, and mark those states."""
    in_class, *others = closed_classes(halves)
    if others:
        raise _not_unique(halves.sector, int(in_class.argmax()), int(others[0].argmax()))
    return in_class


def _not_unique(sector: Sector, one: int, other: int) -> InputError:
    """Return the error for two states, given by their indices, that are in different classes."""
    return InputError(
        f"the stationary law is not unique, because {sector.space.state(one)} and "
        f"{sector.space.state(other)} never reach each other: use solve, from the start that you "
        "mean"
    )
