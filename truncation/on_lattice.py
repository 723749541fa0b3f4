"""The plan of a job on a finite lattice, where only the series is cut short."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep._core.pace import Work
from pushasep.expm.assembled.on_states import StateChain
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.dense.chain import DenseChain
from pushasep.expm.method import Method
from pushasep.generator.lattices.lattice import reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, total_rate
from pushasep.generator.q.by_moves.dynamics import has_move_tables
from pushasep.generator.q.dense.halves import can_halve
from pushasep.generator.q.dense.tables import Count, least_table_bytes
from pushasep.generator.q.lattice_size import lattice_bytes
from pushasep.generator.q.on_lattice import LatticeJumps, lister_for
from pushasep.generator.rows import MOST_ROWS
from pushasep.truncation import timing
from pushasep.truncation.dense import bytes_beside_tables, lattice_halves
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import MOST_STEPS, Job
from pushasep.truncation.plan import Plan, on_listed_states

# SciPy's method takes these bytes, since it makes its own copies of the matrix and of the vector.
_SCIPY_PER_JUMP = 56
_SCIPY_PER_STATE = 120
_DENSE_BYTES = 24  # for each state, without the tables


def plan(job: Job, sector: Sector, memory: Ledger) -> Plan:
    """Keep every state of the sector, whose `evolution_need` has been checked to fit."""
    halves = None if job.method.assembles else lattice_halves(job.model, sector, job.horizon)
    if halves is None:
        jumps = LatticeJumps(job.model, sector)
        _check_underflow(job, sector, jumps.underflow)
        start = job.values.flatten()
        return on_listed_states(
            job, StateChain(sector.space, start, jumps.off_diagonal(), jumps.roundings)
        )
    _check_underflow(job, sector, halves.moves.underflow)
    count = Count(halves)
    need = bytes_beside_tables(halves, len(job.intervals)) + count.bytes
    memory.check(need, f"L = {sector.lattice.L}", "use fewer sites")
    return on_listed_states(job, DenseChain(count, sector.space, job.values))


def _check_underflow(job: Job, sector: Sector, underflow: float) -> None:
    """Refuse a job in which the rate that floats lose, `underflow`, would add up to too much."""
    if Fraction(underflow) * job.horizon > UNDERFLOW / 4:
        raise InputError(
            f"some jumps of {job.model} on {sector.lattice} are too rare for floats, and the "
            "time is long enough for them to matter: make the rarest rates 0, or larger"
        )


def evolution_need(method: Method, times: int = 1) -> Callable[[Model, Sector], int]:
    """Return the function that gives the peak bytes of a solve by this method, to so many times.

    For the dense kernel this is a low figure, since its tables are not counted yet.
    """
    if method.assembles:
        return partial(lattice_bytes, per_jump=_SCIPY_PER_JUMP, per_state=_SCIPY_PER_STATE)
    return partial(_default_bytes, times=times)


def _default_bytes(model: Model, sector: Sector, times: int) -> int:
    if sector.size > MOST_ROWS and can_halve(model, sector):  # Even its layout may be vast.
        return _DENSE_BYTES * sector.size
    halves = lattice_halves(model, sector)
    if halves is None:
        return lattice_bytes(model, sector)
    return bytes_beside_tables(halves, times) + least_table_bytes(halves)


def lattice_estimate(
    model: Model, sector: Sector, method: Method, t: Fraction, tol: float
) -> Estimate:
    """Return the size of a solve on a lattice, whose states are counted without being listed."""
    need = evolution_need(method)(model, sector)
    halves = None if method.assembles else lattice_halves(model, sector)
    table_bytes = 0
    if halves is not None and Ledger().fits(need):
        table_bytes = Count(halves).bytes
        need = max(need, bytes_beside_tables(halves, times=1) + table_bytes)
    steps = timing.likely_steps(_highest_rate(model, sector) * t, tol)
    work = _work(model, sector, method, steps, table_bytes)
    return Estimate(*sector.shape, need, counted=True, _work=work)


def rough_work(job: Job, sector: Sector) -> Work:
    """Return the work of a job, but for the dense kernel's tables. One too long has none."""
    jumps = _highest_rate(job.model, sector) * job.horizon
    if jumps > MOST_STEPS:
        return Work()
    steps = timing.likely_steps(jumps, job.tol, job.interval_count)
    return _work(job.model, sector, job.method, steps, table_bytes=0)


def _work(model: Model, sector: Sector, method: Method, steps: float, table_bytes: int) -> Work:
    """Return the work of so many steps on a lattice. The dense kernel has tables of that size."""
    if not method.assembles and can_halve(model, sector):
        return timing.on_dense(model, sector, table_bytes, steps)
    entries = sector.size * math.ceil(lister_for(model, sector).jumps_per_state())
    work = (timing.by_scipy if method.assembles else timing.on_matrix)(entries, steps)
    if has_move_tables(model, sector):
        return work
    return work.plus(timing.listing_in_fractions(sector))


def _highest_rate(model: Model, sector: Sector) -> Fraction:
    """Return about the highest rate at which a state of the sector is left."""
    lattice = sector.lattice
    particles = len(sector.labels) if sector.has_fixed_particles else (lattice.L + 1) // 2
    clocks = sorted(lattice.site_rates or (), reverse=True)[:particles] or [Fraction(particles)]
    return total_rate(model, 1) * sum(clocks) + sum(reservoirs(lattice))
