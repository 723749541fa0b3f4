"""Choose how a stationary law in floats is found, and say what that takes in memory."""

from __future__ import annotations

from pushasep._core.memory import Ledger
from pushasep._core.threads import thread_count
from pushasep.expm.dense.stepper import stepper_bytes
from pushasep.expm.stationary.candidate import Effort
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.dense.halves import Halves, can_halve
from pushasep.generator.q.dense.tables import Count, least_table_bytes
from pushasep.generator.q.lattice_size import lattice_bytes
from pushasep.generator.q.on_lattice import CELLS_AT_A_TIME
from pushasep.generator.rows import MOST_ROWS

MOST_FACTORED_STATES = 4000
_MOST_QUICKLY_FACTORED = 600
_QUICK_UPDATES = 2e9  # steps times jumps, which take a few seconds
_FIXED_UPDATES = 10**4  # what a step is charged beside its jumps
_SMALL_CLASS = 1 / 30  # of a sector; its matrix takes no more than the dense kernel would

# GMRES holds as many vectors as take `_BASIS_BYTES`, within these limits.
_LEAST_BASIS = 6
_MODEST_BASIS = 12
"""It holds fewer than this only if the limit on memory demands it."""
_MOST_BASIS = 40
_BASIS_BYTES = 2**31

# The solvers take the following bytes, as measured.
_FLOAT = 8
_BYTES_PER_JUMP = 44
_BYTES_PER_STATE = 100
"""The matrix and the vectors take these two."""
_BESIDE_BASIS = 68
"""The dense kernel takes this for each state, beside its own two vectors and the basis."""
_BYTES_PER_LISTED_CELL = 32
"""The proof takes this for each site of the states whose jumps it lists at a time."""
_FULL_FILL_BYTES = 16
"""Factors that fill in completely take this for each pair of states."""
_PLANAR_FILL_BYTES = 250
"""The factors of a line or a plane of states take this for each state, times log₂(states)."""


def stationary_halves(model: Model, sector: Sector) -> Halves | None:
    """Return the sector's halves if the dense kernel should iterate on it, without a matrix."""
    if not MOST_FACTORED_STATES < sector.size <= MOST_ROWS or _is_line_or_plane(sector):
        return None
    halves = Halves(model, sector, lists_failures=False) if can_halve(model, sector) else None
    return halves if halves and halves.moves.fit_floats else None


def is_small_class(sector: Sector, states: int) -> bool:
    """Say whether so many recurrent `states` are better assembled than left to the dense kernel."""
    return states <= max(MOST_FACTORED_STATES, _SMALL_CLASS * sector.size)


def assembled_bytes(model: Model, sector: Sector) -> int:
    """Return the peak memory of assembling Q, and of finding its classes."""
    return lattice_bytes(model, sector, per_jump=_BYTES_PER_JUMP, per_state=_BYTES_PER_STATE)


def least_bytes(model: Model, sector: Sector) -> int:
    """Return the peak memory with the smallest basis, and a low figure for any tables."""
    basis = _FLOAT * _LEAST_BASIS * sector.size
    halves = stationary_halves(model, sector)
    if halves is None:
        return basis + assembled_bytes(model, sector)
    listing = lattice_bytes(model, sector, per_jump=0, per_state=_BESIDE_BASIS)
    listed_cells = min(sector.size * sector.lattice.L, CELLS_AT_A_TIME * thread_count())
    iterating = basis + stepper_bytes(halves.layout)
    return (
        listing
        + 2 * least_table_bytes(halves)
        + max(iterating, _BYTES_PER_LISTED_CELL * listed_cells)
    )


def checked_table_bytes(model: Model, halves: Halves, memory: Ledger) -> int:
    """Count the tables, and return what they take beyond `least_bytes`, or refuse them.

    The iteration holds those of Q and of its transpose, which have the same entries.
    """
    further = 2 * max(Count(halves).bytes - least_table_bytes(halves), 0)
    need = least_bytes(model, halves.sector) + further
    memory.check(need, f"L = {halves.sector.lattice.L}", "use fewer sites")
    return further


def iteration_effort(model: Model, sector: Sector, memory: Ledger, held: int = 0) -> Effort:
    """Return what an iteration on this sector may spend, if `held` further bytes are in use."""
    vector = _FLOAT * sector.size
    basis = min(max(_BASIS_BYTES // vector, _MODEST_BASIS), _MOST_BASIS)
    least = least_bytes(model, sector) + held
    while basis > _LEAST_BASIS and not memory.fits(least + vector * (basis - _LEAST_BASIS)):
        basis -= 1
    return Effort(basis)


def matrix_effort(model: Model, sector: Sector, states: int, memory: Ledger) -> Effort | None:
    """Return None if the matrix of so many `states` should be factorised, or else the effort."""
    if _is_line_or_plane(sector):
        factors = _PLANAR_FILL_BYTES * states * states.bit_length()
    elif states <= MOST_FACTORED_STATES:
        factors = _FULL_FILL_BYTES * states**2
    else:
        return iteration_effort(model, sector, memory)
    fits = memory.fits(least_bytes(model, sector) + factors)
    return None if fits else iteration_effort(model, sector, memory)


def quick_effort(sector: Sector, states: int, jumps: int) -> Effort | None:
    """Do as `matrix_effort` does, for a law that is wanted only if it takes a few seconds."""
    if states <= _MOST_QUICKLY_FACTORED or _is_line_or_plane(sector):
        return None
    return Effort(_MODEST_BASIS, _QUICK_UPDATES / (jumps + _FIXED_UPDATES))


def _is_line_or_plane(sector: Sector) -> bool:
    """Say whether the states form a line or a plane, whose factors fill in little."""
    return not is_open(sector.lattice) and len(sector.labels) <= 2
