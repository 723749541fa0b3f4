"""The plan of a job on a finite lattice, where only the series is cut short."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.matrix_chain import ClosedChain
from pushasep.expm.method import Method
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import LatticeJumps, lattice_bytes
from pushasep.generator.space import Space
from pushasep.truncation.cost import Estimate
from pushasep.truncation.job import Job


class LatticeChain(ClosedChain):
    def __init__(self, job: Job, sector: Sector) -> None:
        jumps, self._space = LatticeJumps(job.model, sector), sector.space
        super().__init__(jumps.off_diagonal(), jumps.roundings, job.values.flatten())
        if Fraction(jumps.underflow) * job.horizon > UNDERFLOW / 4:
            raise InputError(
                f"some jumps of {job.model} on {sector.lattice} are too rare for floats, and the "
                "time is long enough for them to matter: make the rarest rates 0, or larger"
            )

    def law(self) -> tuple[Space, Floats]:
        return self._space, self.vector.reshape(self._space.shape)


def evolution_need(method: Method) -> Callable[[Model, Sector], int]:
    return partial(lattice_bytes, per_jump=56, per_state=120) if method.assembles else lattice_bytes


def lattice_estimate(model: Model, sector: Sector, method: Method) -> Estimate:
    return Estimate(*sector.shape, evolution_need(method)(model, sector), counted=True)
