"""The plan of a job on a finite lattice, where only the series is cut short."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from pushasep._core.errors import InputError
from pushasep.expm.assembled.on_states import StateChain
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.method import Method
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import lattice_bytes
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job
from pushasep.truncation.plan import Plan, on_listed_states

# SciPy's method takes these bytes, since it makes its own copies of the matrix and of the vector.
_SCIPY_PER_JUMP = 56
_SCIPY_PER_STATE = 120


def plan(job: Job, sector: Sector) -> Plan:
    """Keep every state of the sector, which has been checked to fit."""
    jumps = LatticeJumps(job.model, sector)
    chain = StateChain(sector.space, job.values.flatten(), jumps.off_diagonal(), jumps.roundings)
    if Fraction(jumps.underflow) * job.horizon > UNDERFLOW / 4:
        raise InputError(
            f"some jumps of {job.model} on {sector.lattice} are too rare for floats, and the "
            "time is long enough for them to matter: make the rarest rates 0, or larger"
        )
    return on_listed_states(job, chain)


def evolution_need(method: Method) -> Callable[[Model, Sector], int]:
    """Return the function that gives the peak bytes of a solve by this method."""
    if method.assembles:
        return partial(lattice_bytes, per_jump=_SCIPY_PER_JUMP, per_state=_SCIPY_PER_STATE)
    return lattice_bytes


def lattice_estimate(model: Model, sector: Sector, method: Method) -> Estimate:
    """Return the size of a solve on a lattice, whose states are counted without being listed."""
    return Estimate(*sector.shape, evolution_need(method)(model, sector), counted=True)
