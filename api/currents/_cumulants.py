"""The cumulants of the current, per unit time."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import partial

from pushasep._core.arguments import Number, as_integer
from pushasep._core.balls import precision
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._law.bounded import Bounded, exactly, of_ball
from pushasep._law.flux import watched_in
from pushasep._solving.stationary import check_exact, recurrent_states
from pushasep.currents._setting import jumps_in_floats
from pushasep.expm.currents import cumulants as expansion
from pushasep.expm.stationary.in_floats import STAGES, of_matrix
from pushasep.expm.stationary.relaxation import AssembledRelaxation
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector, lattice_bytes
from pushasep.generator.q.listed import Watched
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.truncation.job import as_tol
from pushasep.truncation.stationary import iteration_effort, matrix_effort

_BITS_OF_THE_ENDS = 128  # with which the ends of a ball are computed, to be rounded to floats
_HIGHEST_ORDER = 100  # The cumulants grow like order!, and soon pass the largest float.
_FIRST_TOL = 1e-12  # of the stationary law in floats, from which the balls begin


@called_as("currents.cumulants(model, Ring(6), labels=(1, 1, 2))")
def cumulants(
    model: Model,
    lattice: Lattice,
    labels: Iterable[int] | None = None,
    *,
    order: int = 2,
    bond: int = 0,
    species: int | None = None,
    exact: bool = False,
    tol: Number = 1e-12,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> list[Bounded]:
    """Return the cumulants of the current through a bond, divided by the time, in the long run.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    labels : sequence of int
        The labels of the particles, in any order. Left out if there are reservoirs.
    order : int
        How many to return. The first is the flux, and the second the variance per unit time.
    bond : int
        Every bond gives the same.
    species : int, optional
        The one label to count; by default, all particles.
    exact : bool
        Give each `value` as a Fraction. Up to 6,000 states.
    tol : number
        The widest that an interval may be, relative to the cumulant if that is above 1. If every
        state's total rate of jumps is under 1, it is relative to the highest such rate.
    max_memory, progress
        As in `solve`.

    Returns
    -------
    list[Bounded]

    Raises
    ------
    InputError
        If the stationary law is not unique.
    ArithmeticError
        If the chain mixes too slowly for floats.

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> print(*cumulants(Model.tasep(), Ring(6), (1, 1, 1), order=3, exact=True))
    3/10 63/1000 759/100000
    """
    sector = Sector.of(model, lattice, labels, "labels")
    watched = watched_in(model, sector, bond, species)
    count = as_integer(order, "order", 1)
    if count > _HIGHEST_ORDER:
        raise InputError(f"order = {order} is too high: use at most {_HIGHEST_ORDER}")
    goal = as_tol(tol)
    memory = Ledger(max_memory)
    if not exact:
        return _in_balls(model, sector, watched, count, goal, memory, progress)

    check_exact(model, sector, memory)
    jumps = LatticeJumps(model, sector)
    recurrent = recurrent_states(jumps.graph(), jumps)
    counted = jumps.counted(recurrent, watched, exact=True)
    return list(map(exactly, expansion.exact_cumulants(counted, len(recurrent), count)))


def _in_floats(number: Fraction) -> Bounded:
    """Return the interval of floats round an exact number."""
    return exactly(number) * 1.0


def _in_balls(
    model: Model,
    sector: Sector,
    watched: Watched,
    order: int,
    tol: float,
    memory: Ledger,
    progress: bool | None,
) -> list[Bounded]:
    per_state = expansion.BYTES_PER_STATE_AND_ORDER * (order + 2)
    need = partial(lattice_bytes, per_jump=expansion.BYTES_PER_JUMP, per_state=per_state)
    check_sector(model, sector, memory, need)
    jumps = jumps_in_floats(model, sector)
    rates = jumps.off_diagonal()
    recurrent = recurrent_states(rates, jumps)
    counted = jumps.counted(recurrent, watched, exact=True)
    if len(recurrent) == 1:  # One state leaves no equation to solve.
        return list(map(_in_floats, expansion.exact_cumulants(counted, 1, order)))
    if not counted.crossings.any():
        return [_in_floats(Fraction(0))] * order

    rates = rates[:, recurrent][recurrent]
    roundings = jumps.roundings + 2  # SciPy may add up a jump that is listed twice.
    with Progress(progress, "iterating", STAGES + 1) as bar:
        effort = matrix_effort(model, sector, len(recurrent), memory)
        law, _, longest_time = of_matrix(
            rates, roundings, 0.0, max(tol, _FIRST_TOL), effort, bar.part
        )
        basis = iteration_effort(model, sector, memory).basis
        chain = AssembledRelaxation(rates)
        solver = expansion.BallCumulants(counted, chain, law, longest_time, basis)
        balls = solver.up_to(order, tol, bar.part(order))
    with precision(_BITS_OF_THE_ENDS):
        return list(map(of_ball, balls))
