"""Stationary laws on a finite lattice."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arguments import Number
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._core.text import roughly
from pushasep._distribution.distribution import Distribution
from pushasep._distribution.exact import ExactStationary
from pushasep._law.law import Law
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.classes import communicating_classes
from pushasep.expm.series import gamma
from pushasep.expm.stationary.exact import exact_stationary_vector
from pushasep.expm.stationary.in_floats import stationary_vector
from pushasep.generator.lattices.lattice import Lattice, is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector, lattice_bytes
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.truncation.job import as_tol

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MOST_EXACT_STATES = 6000
_MOST_FACTORED_STATES = 4000
_MOST_QUICKLY_FACTORED = 600
_QUICK_UPDATES = 2e9  # a few seconds of sweeps

# The matrix and the vectors in floats take this much.
_BYTES_PER_JUMP = 44
_BYTES_PER_STATE = 100

# The solvers take the following bytes beside the matrix, as measured.
_EXACT_BYTES = 70
"""Fractions take this for each pair of states, and one more byte for each bit of a rate."""
_FULL_FILL_BYTES = 16
"""Factors that fill in completely take this for each pair of states."""
_PLANAR_FILL_BYTES = 250
"""The factors of a line or a plane of states take this for each state, times log₂(states)."""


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
    graph = jumps.graph() if jumps.underflow else rates  # `rates` lacks the jumps that underflow
    recurrent = _recurrent_states(graph, jumps)
    del graph  # the solver needs its memory
    if exact:
        return _in_fractions(jumps, recurrent)

    if len(recurrent) < sector.size:
        rates = rates[recurrent][:, recurrent]
    direct = _is_direct(sector, len(recurrent), memory, _bytes_in_floats(model, sector))
    with Progress(progress, "iterating") as bar:
        solver = partial(stationary_vector, direct=direct, tol=goal, stage=bar.part)
        return Distribution(_in_floats(jumps, rates, recurrent, solver))


def stationary_if_quick(jumps: LatticeJumps, rates: csc_array) -> Law:
    """Return the stationary law of some `rates` between the states of `jumps`, for a diagnosis.

    That takes many such laws, so one that is slow to converge soon raises `ConvergenceError`.
    """
    recurrent = _recurrent_states(rates, jumps)
    if len(recurrent) < jumps.sector.size:
        rates = rates[recurrent][:, recurrent]
    direct = len(recurrent) <= _MOST_QUICKLY_FACTORED or _is_line_or_plane(jumps.sector)
    with Progress(False, "iterating") as bar:
        solver = partial(
            stationary_vector, direct=direct, tol=1e-12, stage=bar.part, updates=_QUICK_UPDATES
        )
        return _in_floats(jumps, rates, recurrent, solver)


def _in_floats(
    jumps: LatticeJumps,
    rates: csc_array,
    recurrent: Integers,
    solver: Callable[[csc_array, int, float], tuple[Floats, float]],
) -> Law:
    """Solve for the law on the `recurrent` states, which have these `rates` between them."""
    sector = jumps.sector
    roundings = jumps.roundings
    if len(recurrent) < sector.size:
        roundings += 2  # in picking the states, SciPy may add up a jump that is listed twice
    values = np.zeros(sector.size)
    values[recurrent], bound = solver(rates, roundings, jumps.underflow)
    error = ErrorBudget(rounding=bound, relative=None, certified=True)
    return _as_law(jumps.model, sector, values, error)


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


def _bytes_in_floats(model: Model, sector: Sector) -> int:
    return lattice_bytes(model, sector, per_jump=_BYTES_PER_JUMP, per_state=_BYTES_PER_STATE)


def _is_line_or_plane(sector: Sector) -> bool:
    """Say whether the states form a line or a plane, whose factors fill in little."""
    return not is_open(sector.lattice) and len(sector.labels) <= 2


def _is_direct(sector: Sector, states: int, memory: Ledger, held: int) -> bool:
    """Say whether to factorise the matrix of so many `states`, while `held` bytes are in use.

    Sweeps, the alternative, take no further memory.
    """
    if _is_line_or_plane(sector):
        return memory.fits(held + _PLANAR_FILL_BYTES * states * states.bit_length())
    return states <= _MOST_FACTORED_STATES and memory.fits(held + _FULL_FILL_BYTES * states**2)


def _check_exact(model: Model, sector: Sector, memory: Ledger) -> None:
    """Refuse a sector that has too many states for Fractions, or that would not fit in them."""
    site_rates = sector.lattice.site_rates or ()
    rates = [model.right, model.left, *reservoirs(sector.lattice), *site_rates]
    bits = max((rate.numerator * rate.denominator).bit_length() for rate in rates)

    def need(model: Model, sector: Sector) -> int:
        return _bytes_in_floats(model, sector) + (_EXACT_BYTES + bits) * sector.size**2

    if sector.size > _MOST_EXACT_STATES:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for Fractions: {_MOST_EXACT_STATES:,} "
            "would fit, or floats"
        )
    check_sector(model, sector, memory, need)


def _recurrent_states(graph: csc_array, jumps: LatticeJumps) -> Integers:
    """Return the states that the process keeps returning to, if no start changes them."""
    classes, is_closed = communicating_classes(graph)
    is_closed[classes[~jumps.in_use()]] = False  # no jump leads to such a state
    closed = np.flatnonzero(is_closed)
    sector = jumps.sector
    if len(closed) > 1:
        one = sector.space.state(int(np.argmax(classes == closed[0])))
        other = sector.space.state(int(np.argmax(classes == closed[1])))
        raise InputError(
            f"the stationary law is not unique, because {one} and {other} never reach each other: "
            "use solve, from the start that you mean"
        )
    return np.flatnonzero(classes == closed[0])
