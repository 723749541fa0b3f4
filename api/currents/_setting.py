"""The jumps whose crossings are counted."""

from __future__ import annotations

from pushasep._core.errors import InputError
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import LatticeJumps


def jumps_in_floats(model: Model, sector: Sector) -> LatticeJumps:
    """Return the jumps, or refuse if floats lose digits of their rates."""
    jumps = LatticeJumps(model, sector)
    if jumps.underflow:
        raise InputError(
            f"some jumps of {model} on {sector.lattice} are too rare for floats: make the rarest "
            "rates 0, or larger"
        )
    return jumps
