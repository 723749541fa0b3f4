"""A ring or a segment, where a law keeps all the states of a sector."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pushasep._core.arrays import Floats, Integers, read_only
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger, check_memory
from pushasep._law.domains.domain import Domain, Support
from pushasep._law.domains.numbered import Numbered, check_like
from pushasep._law.travel import Travel
from pushasep.generator.lattices.kinds import lattice_record
from pushasep.generator.lattices.lattice import Lattice, check_on, hides_crossings
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.space import Space
from pushasep.generator.state import State

_CONFIGURATION_BYTES = 9
"""Each site of each state takes one byte for its code, and eight for its label."""


class FiniteLattice(Domain):
    """What all the domains on a ring or a segment have in common."""

    sector: Sector
    lattice: Lattice
    has_stationary_laws = True
    can_be_shared = False
    format_version = 2

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.lattice = sector.lattice

    def species(self, space: Space) -> list[int]:
        return self.sector.species

    def check_state(self, space: Space, state: State) -> None:
        check_on(state, self.lattice)

    def support(self, model: Model, space: Space, origins: list[State]) -> Support:
        if not origins:
            return space
        indices = [space.index(origin) for origin in origins]
        return _Marked(space, LatticeJumps(model, self.sector).reachable(indices))

    def configurations(self) -> Integers:
        size = self.sector.size
        need = _CONFIGURATION_BYTES * size * self.lattice.L
        check_memory(need, "the configurations", "use `density`")
        label_by_code = np.array([0, *self.sector.species])
        return read_only(label_by_code[self.sector.rows(np.arange(size))])

    def place_text(self) -> str:
        return f" on {self.lattice}"

    def travel(self, on_z: Travel | None) -> Travel:
        return Travel.confined(0, self.lattice.L - 1)

    def check_current(self, is_stationary: bool) -> None:
        if hides_crossings(self.lattice) or is_stationary:
            raise InputError(
                f"on {self.lattice} the state does not tell how many particles have crossed a "
                "bond: use `currents.law` for that number, or `flux` for its mean rate"
            )

    def jumps_for_flux(self, model: Model) -> LatticeJumps:
        return LatticeJumps(model, self.sector)

    def check_size(
        self, model: Model, memory: Ledger, need: Callable[[Model, Sector], int]
    ) -> None:
        check_sector(model, self.sector, memory, need)

    def place_state(self, model: Model, state: State) -> tuple[Space, Floats]:
        return self.place_mixture({state: Fraction(1)})

    def place_mixture(self, weights: Mapping[State, Fraction]) -> tuple[Space, Floats]:
        space = self.sector.space
        values = np.full(space.shape, 0.0)  # written, so that it takes the memory that was counted
        for state, weight in weights.items():
            values.flat[space.index(state)] = float(weight)
        return space, values

    def check_start(self, model: Model, space: Space) -> None:
        """Accept, since `Sector.of` has checked the labels against the model."""

    def record(self) -> dict[str, object]:
        return {"lattice": lattice_record(self.lattice), "labels": list(self.sector.labels)}

    def can_have_shape(self, shape: tuple[int, int]) -> bool:
        return shape == self.sector.shape

    def loaded_space(self, rows: ArrayLike, words: ArrayLike) -> Space:
        return self.sector.space


class FixedLattice(FiniteLattice, Numbered):
    """The domain of one or more particles on a ring or a closed segment."""

    def check_state(self, space: Space, state: State) -> None:
        FiniteLattice.check_state(self, space, state)
        check_like(state, np.array([self.sector.labels]))  # The words need not be listed for this.

    def most_particles(self, space: Space) -> int:
        return len(self.sector.labels)


@dataclass(frozen=True, eq=False)
class _Marked:
    """The states of a `space` at whose indices `marks` is true."""

    space: Space
    marks: NDArray[np.bool_]

    def __contains__(self, state: State) -> bool:
        return state in self.space and bool(self.marks[self.space.index(state)])
